"""The summary and the plot of an evaluation of given spins."""

from typing import TYPE_CHECKING

from distspin.results.evaluation.baseline import NOTICEABLE_CHANGE
from distspin.results.evaluation.evaluate import Evaluation
from distspin.views.common.baseline import baseline_name, describe_baseline
from distspin.views.common.frames import frame_clause
from distspin.views.common.given_spins import rate_table, rates_verdict
from distspin.views.common.numbers import FADING_ONLY, counted, network_size
from distspin.views.common.parts import Facts, Paragraph, Summary
from distspin.views.common.traffic.summary import traffic_parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def summary(evaluation: Evaluation) -> Summary:
    """Return what `distspin evaluate` prints."""
    size = network_size(evaluation.link_count, evaluation.cell_count)
    title = f"{size}{frame_clause(evaluation.frame)}, given spins, seed {evaluation.seed}"
    verdict = Paragraph(rates_verdict(evaluation), "bold")
    parts = [Paragraph(title), *traffic_parts(evaluation), verdict, rate_table(evaluation, "given"), _facts(evaluation)]
    return Summary(parts, evaluation.notes)


def _facts(evaluation: Evaluation) -> Facts:
    facts = [("Utility", f"{evaluation.utility:,.2f} ({evaluation.utility_name})")]
    if evaluation.baseline and (against := evaluation.against_baseline):
        losers = f"{against['losing_links']:,} of {counted(evaluation.link_count, 'link')}"
        facts += [
            ("Baseline", describe_baseline(evaluation.baseline)),
            ("Changes", f"at least {counted(against['changed_radios'], 'radio')} must take the other slot"),
            ("Losers", f"{losers} lose over {NOTICEABLE_CHANGE:.0%} of their mean rate{_worst_loser(evaluation)}"),
        ]
    if (broken := evaluation.broken_pins) is not None:
        facts.append(("Pins", f"broken for {counted(len(broken), 'radio')}" if broken else "all kept"))
    return Facts([*facts, ("Precision", FADING_ONLY)])


def _worst_loser(evaluation: Evaluation) -> str:
    table = evaluation.tables["rates"]
    rows = zip(table["link"], table["mean_mbps"], table["baseline_mean_mbps"], strict=True)
    losses = {link: 1 - after / before for link, after, before in rows if after < (1 - NOTICEABLE_CHANGE) * before}
    if not losses:
        return ""
    link = max(losses, key=losses.__getitem__)
    return f", and {link} loses most, {losses[link]:.0%}"


def figures(evaluation: Evaluation) -> "dict[str, Figure]":
    """Draw the distribution of the rates, and with traffic those of the throughput per file and the delay."""
    from distspin.views.common.rate_cdf import plot_rate_cdf
    from distspin.views.common.traffic.plots import traffic_figures

    table, baseline = evaluation.tables["rate-cdf"], baseline_name(evaluation.baseline)
    rates = plot_rate_cdf(table, "given spins", baseline, "Two-way sum-rate (Mbit/s)")
    return {"rate-cdf": rates, **traffic_figures(evaluation)}
