"""The keys of a study file's `[study]` table, with their ranges and defaults. `docs/studies.md` explains each."""

from typing import Annotated, Any

from pydantic import Field

from distspin.section import Section

MAIN = "main"
"""The name of the case that `[study.grid]` defines. A case is one grid of a study, which may have several."""

EVERY_POINT = "point"
"""With this as its key `along`, a plot joins all the points of each method, whichever keys they differ in."""

_NAME = r"^[A-Za-z0-9_-]+$"


class PlotKeys(Section):
    """The keys of one plot in `[[study.plots]]`."""

    name: str = Field(pattern=_NAME)
    x: str
    y: str
    title: str = ""
    along: str | None = None
    panels: str | None = None
    methods: list[str] | None = None
    log_x: bool = False
    log_y: bool = False
    cases: list[str] = Field(default=[MAIN], min_length=1)
    beside: str | None = None


class GridKeys(Section):
    """The keys that a study and a case share: a parameter grid, and what to run at each of its points."""

    drops: int = Field(default=100, ge=1)
    max_link_drops: int | None = Field(default=None, ge=1)
    methods: list[str] = Field(default_factory=lambda: ["random", "distributed"])
    optimal_max_links: int = Field(default=30, ge=1)
    max_links: dict[str, Annotated[int, Field(ge=1)]] = Field(default_factory=dict)
    gain_share: bool = True
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)


class CaseKeys(GridKeys):
    """The keys of one case in `[[study.cases]]`. It takes those that it leaves out from the study, except the grid."""

    name: str = Field(pattern=_NAME)
    set: dict[str, Any] = Field(default_factory=dict)


class StudyKeys(GridKeys):
    """The keys of `[study]` itself."""

    plots: list[PlotKeys] = Field(default_factory=list)
    cases: list[CaseKeys] = Field(default_factory=list)
    only: Annotated[list[str], Field(min_length=1)] | None = None
