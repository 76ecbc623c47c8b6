"""What to know before acting on a plan: what it gives in rates, and what that rests on."""

from collections import Counter

from distspin.results.evaluation.baseline import LOSS
from distspin.results.run.result import Result
from distspin.views.common.numbers import counted, listed

_FASTEST_MODEM_BPS_HZ = 10
"""In one direction: 4096-QAM at a code rate of 5/6."""


def own_rates(result: Result, usual: str) -> list[str]:
    """Where the plan is not the whole answer, or pays for its utility with a lower rate."""
    assert result.plan and result.against_baseline
    answer, (mean, fifth), said = result.against_baseline, _gains(result), []
    if left_out := answer["changed_radios"] - result.plan["whole"]["radios"]:
        said.append(
            f"The answer would change {counted(left_out, 'radio')} more, for no gain in utility. Without that, the "
            f"plan gives {mean:+.1%} in the mean rate and {fifth:+.1%} in the 5th percentile over {usual}."
        )
    figures = ("mean rate", mean, answer["mean_gain_error"]), ("5th percentile", fifth, answer["p5_gain_error"])
    if lower := [f"the {name} by {-gain:.0%}" for name, gain, error in figures if -gain > max(LOSS, error or 0)]:
        said.append(f"The plan raises the utility, but lowers {listed(lower)}.")
    return said


def _gains(result: Result) -> tuple[float, float]:
    """The plan's relative change in the mean rate and in the 5th percentile. It is 0 from a rate of zero."""
    links, cdf = result.tables["rates"], result.tables["rate-cdf"]
    at = cdf["quantile"].index(0.05)
    means = sum(links["plan_mean_mbps"]), sum(links["baseline_mean_mbps"])
    fifths = cdf["plan_rate_mbps"][at], cdf["baseline_rate_mbps"][at]
    mean, fifth = (after / before - 1 if before else 0.0 for after, before in (means, fifths))
    return mean, fifth


def caveats(result: Result) -> list[str]:
    """The guesses behind a plan that changes something."""
    radios, said = result.tables["plan"], []
    if guessed := sum(radios["baseline_assumed"]):
        said.append(
            f"Today's slot is a guess for {counted(guessed, 'radio')}: set each as plan.csv says, changed or not."
        )
    if "channel" not in radios:  # measured, so with no sites
        return said
    model = ["The interference is modelled, not measured."]
    if places := _parted_sites(result):
        model.append(
            f"At {counted(places, 'site')} the plan puts radios of one channel newly in opposite slots: "
            "try a lower network.site_isolation_db."
        )
    data, fastest = result.data, max(result.tables["rates"]["plan_mean_mbps"])
    if data and data["max_bps_hz"] is None and fastest > 2 * _FASTEST_MODEM_BPS_HZ * data["bandwidth_mhz"]:
        model.append("Some rates are beyond most modems, which may inflate the gain: set data.max_bps_hz.")
    return [*said, " ".join(model)]


def _parted_sites(result: Result) -> int:
    """How many sites have radios of one channel that sent together, and no longer do."""
    radios = result.tables["plan"]
    kinds = set(zip(*(radios[name] for name in ("site", "channel", "baseline_slot", "slot")), strict=True))
    return len({site for (site, *_), slots in Counter(kind[:3] for kind in kinds).items() if slots > 1})
