"""The result of a comparison. `docs/compare.md` explains each field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict

from distspin.display import Displayed
from distspin.radio.rates.statistics import Histogram, RateSummary
from distspin.results.evaluation.performance import Performance, rate_cdf
from distspin.results.records import AgainstBaseline, BaselineSummary, FrameSetting, Payoff
from distspin.results.run.result import Columns
from distspin.results.traffic.judge import TrafficComparison
from distspin.results.traffic.records import FILE_FIGURES, Traffic
from distspin.results.traffic.tables import link_columns, quantile_columns
from distspin.sim.records import Signalling

FORMAT = 1


class Details(TypedDict, total=False):
    """The fields that only some methods have."""

    tree: list[list[str]]
    max_children: int | None
    bounded_search: list[str]
    proven_optimal: bool
    bound: float
    nodes: int
    converged: bool
    convergence_ms: float | None
    last_spin_change_ms: float | None
    convergences: int
    restarts: dict[str, int]
    mean_convergence_ms: float
    cold_start_ms: float
    cold_start_messages: int
    repair_ms: float
    repair_messages: int
    repair_spins_changed: int
    spins_changed: int
    signalling: Signalling
    payoff: Payoff
    against_baseline: AgainstBaseline
    traffic: Traffic


class Method(Details):
    """The spins of one method, and what they give."""

    spins: dict[str, int] | None
    utility: float
    rates: RateSummary
    gain_share: float | None


class Reference(TypedDict):
    """The best spins that are known. Their gain in utility over random spins counts as the whole gain."""

    kind: Literal["optimum", "best found"]
    method: str
    utility: float


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Several methods on one network. `compare` returns it, and `print` shows its summary.

    Attributes
    ----------
    methods
        By name, each method's `spins`, `utility`, `rates` and `gain_share`. A protocol also has its `signalling`
        and `convergence_ms`. If the scenario has `[traffic]`, every method has `traffic`.
    utility
        The name of the utility.
    random_utility, reference
        The mean utility of random spins, and the best spins that are known. A `gain_share` of 0 is the first, and
        of 1 the second.
    protocol
        The protocol that the method `distributed` ran.
    baseline
        What an operator would use anyway. It is None unless the network has sites or shared radios.
    frame
        The `downlink_share` and `guard_share` where they are not the paper's, or None.
    notes
        What a reader of these figures must know.
    tables
        The columns of three tables by name. `methods` has a row for each method, `rates` one for each method and
        link, and `rate-cdf` one for each method and quantile. Traffic adds `traffic` and `traffic-cdf`, which have
        such rows too.

    Examples
    --------
    >>> comparison = distspin.compare("tiny", methods=["random", "optimal"])
    >>> table = comparison.tables["methods"]
    >>> table["method"], table["gain_share"]
    (['random', 'optimal'], [0.0, 1.0])
    """

    seed: int
    link_count: int
    utility: str
    random_utility: float
    reference: Reference
    methods: dict[str, Method]
    notes: list[str]
    histograms: dict[str, Histogram] = field(compare=False)
    network_changes: bool = False
    window_histograms: dict[str, Histogram] = field(default_factory=dict, compare=False)
    cell_count: int | None = None
    protocol: str | None = None
    baseline: BaselineSummary | None = None
    tables: dict[str, Columns] = field(default_factory=dict, compare=False)
    traffic: dict[str, TrafficComparison] = field(default_factory=dict, compare=False)
    frame: FrameSetting | None = None

    def __repr__(self) -> str:
        return f"<Comparison: {self.link_count:,} links, seed {self.seed}, {', '.join(self.methods)}>"

    def to_dict(self) -> dict[str, Any]:
        """Return what `distspin compare --json` prints."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        if self.frame is None:
            del values["frame"]
        return {"format": FORMAT} | values


def comparison_tables(
    link_ids: Sequence[str], methods: Mapping[str, Method], performances: Mapping[str, Performance]
) -> dict[str, Columns]:
    """Return `Comparison.tables`. A method has None in the columns that do not apply to it."""
    rows = [_flat_row(name, method) for name, method in methods.items()]
    titles = dict.fromkeys(title for row in rows for title in row)
    by_link: Columns = {"method": [], "link": [], "spin": [], "mean_mbps": []}
    by_quantile: Columns = {"method": [], "quantile": [], "rate_mbps": []}
    for name, method in methods.items():
        by_link["method"] += [name] * len(link_ids)
        by_link["link"] += link_ids
        by_link["spin"] += method["spins"].values() if method["spins"] else [None] * len(link_ids)
        by_link["mean_mbps"] += performances[name].rates.link_mean_mbps.tolist()
        for title, column in performances[name].rates.direction_columns().items():
            by_link.setdefault(title, []).extend(column)
        cdf = rate_cdf({"rate_mbps": performances[name]})
        by_quantile["method"] += [name] * len(cdf["quantile"])
        by_quantile["quantile"] += cdf["quantile"]
        by_quantile["rate_mbps"] += cdf["rate_mbps"]
    by_method = {title: [row.get(title) for row in rows] for title in titles}
    return {"methods": by_method, "rates": by_link, "rate-cdf": by_quantile}


def traffic_tables(traffic: Mapping[str, TrafficComparison]) -> dict[str, Columns]:
    """Return the tables that traffic adds, in which the rows of the methods follow each other."""
    tables: dict[str, Columns] = {}
    for method, found in traffic.items():
        for name, columns in (("traffic", link_columns(found.own)), ("traffic-cdf", quantile_columns(found.own))):
            row_count = len(next(iter(columns.values())))
            for title, values in ({"method": [method] * row_count} | columns).items():
                tables.setdefault(name, {}).setdefault(title, []).extend(values)
    return tables


def _flat_row(name: str, method: Method) -> dict[str, Any]:
    row = {"method": name, "utility": method["utility"], "gain_share": method["gain_share"], **method["rates"]}
    if signalling := method.get("signalling"):
        row |= {"converged": method["converged"], "convergence_ms": method["convergence_ms"]}
        row |= {"messages": signalling["messages"], "bytes": signalling["bytes"]}
    if payoff := method.get("payoff"):
        row |= {"net_gain": payoff["net_gain"], "break_even_ms": payoff["break_even_ms"]}
    if against := method.get("against_baseline"):
        row |= {"mean_over_baseline": against["mean_gain"], "p5_over_baseline": against["p5_gain"]}
        row |= {"changed_radios": against["changed_radios"], "losing_links": against["losing_links"]}
    if traffic := method.get("traffic"):
        row |= {name: traffic.get(name) for name in ("offered_mbps", "served_mbps", "busy_share", *FILE_FIGURES)}
        row["overloaded_links"] = len(traffic["overloaded_links"])
    return row
