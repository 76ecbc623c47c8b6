"""The summary and the plot of an evaluation of given spins."""

from typing import TYPE_CHECKING

from distspin.radio.rates.statistics import RateSummary
from distspin.results.evaluation.baseline import LOSS
from distspin.results.evaluation.evaluate import Evaluation
from distspin.results.records import RateGains
from distspin.views.common.baseline import baseline_name, describe_baseline
from distspin.views.common.numbers import FADING_ONLY, counted, exact_ratio, gain, network_size, number, rate
from distspin.views.common.parts import Facts, Paragraph, Summary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def summary(evaluation: Evaluation) -> Summary:
    """Return what `distspin evaluate` prints."""
    size = network_size(evaluation.link_count, evaluation.cell_count)
    title = f"{size}, given spins, seed {evaluation.seed}"
    verdict = Paragraph(_verdict(evaluation), "bold")
    return Summary([Paragraph(title), verdict, _rate_table(evaluation), _facts(evaluation)], evaluation.notes)


def _references(evaluation: Evaluation) -> list[tuple[str, RateSummary, RateGains]]:
    """List what the spins are compared with: the operator's baseline first, if there is one, and random spins."""
    references = [("random", evaluation.random_rates, evaluation.against_random)]
    if evaluation.baseline and evaluation.against_baseline:
        references.insert(0, (evaluation.baseline["method"], evaluation.baseline["rates"], evaluation.against_baseline))
    return references


def _verdict(evaluation: Evaluation) -> str:
    _, other, gains = _references(evaluation)[0]
    rates, name = evaluation.rates, baseline_name(evaluation.baseline)
    p5_gain = gain(rates["p5_mbps"], other["p5_mbps"], gains["p5_gain_error"])
    mean_gain = gain(rates["mean_mbps"], other["mean_mbps"], gains["mean_gain_error"])
    return (
        f"The 5th-percentile rate is {rate(rates['p5_mbps'])} against {rate(other['p5_mbps'])} under {name}"
        f"{_in_brackets(p5_gain)}, and the mean {rate(rates['mean_mbps'])} against {rate(other['mean_mbps'])}"
        f"{_in_brackets(mean_gain)}."
    )


def _in_brackets(text: str) -> str:
    return f" ({text})" if text else ""


def _rate_table(evaluation: Evaluation) -> Table:
    rates, header = evaluation.rates, ["Per link", "given"]
    mean = ["Mean sum-rate, Mbit/s", number(rates["mean_mbps"])]
    p5 = ["5th percentile, Mbit/s", number(rates["p5_mbps"])]
    jain = ["Jain's index", number(rates["jain"])]
    for name, other, gains in _references(evaluation):
        header += [name, "gain"]
        mean += [number(other["mean_mbps"]), gain(rates["mean_mbps"], other["mean_mbps"], gains["mean_gain_error"])]
        p5 += [number(other["p5_mbps"]), gain(rates["p5_mbps"], other["p5_mbps"], gains["p5_gain_error"])]
        jain += [number(other["jain"]), exact_ratio(rates["jain"], other["jain"])]
    return Table(header, [mean, p5, jain])


def _facts(evaluation: Evaluation) -> Facts:
    facts = [("Utility", f"{evaluation.utility:,.2f} ({evaluation.utility_name})")]
    if evaluation.baseline and (against := evaluation.against_baseline):
        losers = f"{against['losing_links']:,} of {counted(evaluation.link_count, 'link')}"
        facts += [
            ("Baseline", describe_baseline(evaluation.baseline)),
            ("Changes", f"at least {counted(against['changed_radios'], 'radio')} must take the other slot"),
            ("Losers", f"{losers} lose over {LOSS:.0%} of their mean rate{_worst_loser(evaluation)}"),
        ]
    return Facts([*facts, ("Precision", FADING_ONLY)])


def _worst_loser(evaluation: Evaluation) -> str:
    table = evaluation.tables["rates"]
    rows = zip(table["link"], table["mean_mbps"], table["baseline_mean_mbps"], strict=True)
    losses = {link: 1 - after / before for link, after, before in rows if after < (1 - LOSS) * before}
    if not losses:
        return ""
    link = max(losses, key=losses.__getitem__)
    return f", and {link} loses most, {losses[link]:.0%}"


def figures(evaluation: Evaluation) -> "dict[str, Figure]":
    """Draw the distribution of the rates."""
    from distspin.views.common.rate_cdf import plot_rate_cdf

    table, baseline = evaluation.tables["rate-cdf"], baseline_name(evaluation.baseline)
    return {"rate-cdf": plot_rate_cdf(table, "given spins", baseline, "Two-way sum-rate (Mbit/s)")}
