"""The result of a comparison. `docs/compare.md` explains each field."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict

from distspin.display import Displayed
from distspin.radio.rates.statistics import Histogram, RateSummary
from distspin.results.records import AgainstBaseline, Baseline, Payoff
from distspin.sim.records import Signalling

FORMAT = 1


class Details(TypedDict, total=False):
    """What only some methods have to say."""

    tree: list[list[str]]
    max_children: int | None
    bounded_search: list[str]
    proven_optimal: bool
    bound: float
    nodes: int
    converged: bool
    convergence_ms: float | None
    convergences: int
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


class Method(Details):
    """One method's answer."""

    spins: dict[str, int] | None
    utility: float
    rates: RateSummary
    gain_share: float | None


class Reference(TypedDict):
    """What the shares of the gain are of."""

    kind: Literal["optimum", "best found"]
    method: str
    utility: float


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """The fields of `distspin compare --json`, and each method's rates once settled and over the window."""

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
    """What the method `distributed` ran."""
    baseline: Baseline | None = None
    """For a network with sites or shared radios."""

    def __repr__(self) -> str:
        return f"<Comparison: {self.link_count:,} links, seed {self.seed}, {', '.join(self.methods)}>"

    def to_dict(self) -> dict[str, Any]:
        """What `distspin compare --json` prints."""
        return {"format": FORMAT} | {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
