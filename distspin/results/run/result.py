"""The result of a run. `docs/formats.md` explains each field."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

from distspin.display import Displayed
from distspin.radio.rates.statistics import RateSummary
from distspin.results.records import AgainstBaseline, Baseline, Centralized, DataSetting, Payoff, PlanSummary, Setting
from distspin.sim.records import Convergence, Signalling, Wait

FORMAT = 1

Columns = dict[str, list[Any]]

POSITIONS = ("left_x_m", "left_y_m", "right_x_m", "right_y_m")
"""Columns of the table `rates`, where the network has positions."""

OPTIONAL = ("cell_count", "data", "baseline", "against_baseline", "plan")
"""Fields that `result.json` lacks where they are None."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Displayed):
    """The fields of `result.json`, and in `tables` the columns of each CSV file by its name."""

    format: int = FORMAT
    version: str
    seed: int
    protocol: Setting
    link_count: int
    edge_count: int
    converged: bool
    convergence_ms: float | None
    end_ms: float
    utility: float
    rates: RateSummary
    random_rates: RateSummary
    payoff: Payoff
    centralized: Centralized
    signalling: Signalling
    convergences: list[Convergence]
    spins: dict[str, int]
    tree: list[list[str]]
    bounded_search: list[str]
    waiting: list[Wait]
    notes: list[str]
    cell_count: int | None = None
    """This and `data` are None in runs saved by 0.1.0, whose links are all lone."""
    data: DataSetting | None = None
    baseline: Baseline | None = None
    """This, `against_baseline` and `plan` are for networks with sites or shared radios."""
    against_baseline: AgainstBaseline | None = None
    plan: PlanSummary | None = None
    tables: dict[str, Columns] = field(default_factory=dict)

    def __repr__(self) -> str:
        settled = f"converged at {self.convergence_ms:,g} ms" if self.converged else "not converged"
        return f"<Result: {self.link_count:,} links, {self.protocol['name']}, seed {self.seed}, {settled}>"

    def to_dict(self) -> dict[str, Any]:
        """What `distspin run --json` prints."""
        own = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "tables"}
        return {name: value for name, value in own.items() if value is not None or name not in OPTIONAL}

    def to_json(self) -> str:
        """The text of `result.json`."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
