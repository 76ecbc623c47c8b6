"""The keys of `[protocol]` that belong to `central` and `central-compact`."""

from typing import Literal

from pydantic import Field

from distspin.section import Section


class ComputationKeys(Section):
    """The speed of a controller, which `docs/protocol.md` explains. With None, its computation takes no time."""

    controller_lookups_per_us: float | None = Field(default=None, ge=1e-6)


class CentralKeys(ComputationKeys):
    """The choice of the controller's optimizer, which `docs/protocol.md` explains."""

    controller: Literal["mst-dp", "local-search", "anneal"] = "mst-dp"


class CompactKeys(ComputationKeys):
    """The size and precision of a compact reading, which `docs/protocol.md` explains."""

    compact_interferers: int = Field(default=40, ge=1)
    compact_step_db: float = Field(default=2, ge=0.01, le=20)
