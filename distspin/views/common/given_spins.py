"""The rates of spins that no protocol found, as an evaluation and a plan show them."""

from distspin.radio.rates.statistics import RateSummary
from distspin.results.evaluation.evaluate import Evaluation
from distspin.results.records import RateGains
from distspin.views.common.baseline import baseline_name
from distspin.views.common.frames import direction_rows
from distspin.views.common.numbers import exact_ratio, gain, number, rate
from distspin.views.common.parts import Table


def _references(evaluation: Evaluation) -> list[tuple[str, RateSummary, RateGains]]:
    """List what the spins are compared with: the operator's baseline first, if there is one, and random spins."""
    references = [("random", evaluation.random_rates, evaluation.against_random)]
    if evaluation.baseline and evaluation.against_baseline:
        references.insert(0, (evaluation.baseline["method"], evaluation.baseline["rates"], evaluation.against_baseline))
    return references


def rates_verdict(evaluation: Evaluation) -> str:
    """Set the rates against the operator's baseline, or else against random spins."""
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


def rate_table(evaluation: Evaluation, title: str) -> Table:
    """Tabulate the rates under the heading `title`, beside all that they are compared with."""
    rates, header = evaluation.rates, ["Per link", title]
    mean = ["Mean sum-rate, Mbit/s", number(rates["mean_mbps"])]
    p5 = ["5th percentile, Mbit/s", number(rates["p5_mbps"])]
    jain = ["Jain's index", number(rates["jain"])]
    for name, other, gains in _references(evaluation):
        header += [name, "gain"]
        mean += [number(other["mean_mbps"]), gain(rates["mean_mbps"], other["mean_mbps"], gains["mean_gain_error"])]
        p5 += [number(other["p5_mbps"]), gain(rates["p5_mbps"], other["p5_mbps"], gains["p5_gain_error"])]
        jain += [number(other["jain"]), exact_ratio(rates["jain"], other["jain"])]
    directions = direction_rows(rates, [other for _, other, _ in _references(evaluation)])
    return Table(header, [mean, p5, *directions, jain])
