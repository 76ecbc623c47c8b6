"""The result of a run. `docs/formats.md` explains each field."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

from distspin.display import Displayed
from distspin.radio.rates.statistics import RateSummary
from distspin.results.records import (
    AgainstBaseline,
    BaselineSummary,
    Centralized,
    DataSetting,
    Payoff,
    PlanSummary,
    Setting,
)
from distspin.results.traffic.records import Traffic
from distspin.sim.records import Convergence, Signalling, Wait

FORMAT = 1

Columns = dict[str, list[Any]]
"""A table, as the values of each column by its title."""

POSITIONS = ("left_x_m", "left_y_m", "right_x_m", "right_y_m")
"""The columns that the table `rates` has where the network has positions."""

_LEFT_OUT_IF_NONE = ("data", "baseline", "against_baseline", "plan", "traffic")
OPTIONAL = (*_LEFT_OUT_IF_NONE, "last_spin_change_ms", "restarts")
"""The fields that a `result.json` may lack, because they do not apply or because an earlier release wrote it."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Displayed):
    """The result of one simulated run, as `run` and `load_result` return it.

    `print(result)` gives the summary that the command prints, and `result.figures()` draws the plots. All attributes
    but `tables` are the fields of `result.json`, which `docs/formats.md` explains in full.

    Attributes
    ----------
    format, version, seed
        The version of the stored format, and the release of distspin and the seed that made the run.
    protocol
        The protocol's `name`, `tree` and `utility`, and in `control` the kind of control channel.
    data
        The bandwidth, the modem and the fading. It is None only if a saved run does not tell them.
    link_count, cell_count, edge_count
        The number of links at the end, of cells (groups of links that share radios), and of pairs of neighbours.
    converged, convergence_ms
        Whether the network settled before the time limit, and when it last did. The time is None if it did not.
    last_spin_change_ms
        When a link last chose its first spin or another one. The network may need much longer to settle. It is None
        if no link got a spin, or if a saved run does not tell it.
    end_ms
        When the measured frames begin.
    spins
        The last spin of each link, 0 or 1, by link id.
    tree
        The edges of the spanning tree, as pairs of link ids. It is empty if the protocol builds none.
    utility
        The true long-term utility of the spins.
    rates, random_rates
        `mean_mbps`, `p5_mbps`, `jain` and `throughput_mbps`, with the last spins and with random spins.
    payoff
        The rates from time zero, with the time to converge and the cost of control in them.
    centralized
        How the spins compare with those of the paper's centralized method, MST-DP.
    signalling
        The control messages and their bytes, in total, by phase and by type, and the bytes a second at rest.
    convergences
        One entry for each time that the network settled.
    restarts
        How often the links started their protocol again, by reason, such as `{"suspicion": 1}`. It is empty if they
        never did, and None if a saved run does not tell it.
    bounded_search
        The links that had too many children in the tree for an exact step. It is normally empty.
    waiting
        If the run did not converge, what each link was waiting for.
    notes
        Warnings about the input and the figures.
    baseline, against_baseline, plan
        What the operator would do anyway, how the spins compare with that, and what to change. They are None unless
        the network has sites or shared radios.
    traffic
        The throughput and the delay of files from time zero on, `against` the baseline and dynamic TDD. It is None
        unless the scenario has `[traffic]`.
    tables
        The run's CSV files by name, such as `rates` and `timeline`. Each is a dict of columns.

    Examples
    --------
    >>> result = distspin.run("tiny", {"data.frames": 100})
    >>> result.converged, result.convergence_ms
    (True, 11.0)
    >>> result.rates["mean_mbps"] > result.random_rates["mean_mbps"]
    True
    >>> result.tables["rates"]["link"]
    ['0', '1', '2']
    >>> print(result)
    3 links, 3 edges, mst-dp with ghs on a backhaul, seed 5
    Converged in 11 ms. ...
    """

    format: int = FORMAT
    version: str
    seed: int
    protocol: Setting
    link_count: int
    edge_count: int
    converged: bool
    convergence_ms: float | None
    last_spin_change_ms: float | None = None
    end_ms: float
    utility: float
    rates: RateSummary
    random_rates: RateSummary
    payoff: Payoff
    centralized: Centralized
    signalling: Signalling
    convergences: list[Convergence]
    restarts: dict[str, int] | None = None
    spins: dict[str, int]
    tree: list[list[str]]
    bounded_search: list[str]
    waiting: list[Wait]
    notes: list[str]
    cell_count: int
    data: DataSetting | None = None
    baseline: BaselineSummary | None = None
    against_baseline: AgainstBaseline | None = None
    plan: PlanSummary | None = None
    traffic: Traffic | None = None
    tables: dict[str, Columns] = field(default_factory=dict)

    def __repr__(self) -> str:
        settled = f"converged at {self.convergence_ms:,g} ms" if self.converged else "not converged"
        return f"<Result: {self.link_count:,} links, {self.protocol['name']}, seed {self.seed}, {settled}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that `distspin run --json` prints."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "tables"}
        return {name: value for name, value in values.items() if value is not None or name not in _LEFT_OUT_IF_NONE}

    def to_json(self) -> str:
        """Return the text of `result.json`."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
