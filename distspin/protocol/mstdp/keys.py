"""The keys of `[protocol]` that belong to `mst-dp`, and that `refined` shares."""

from typing import Literal

from pydantic import Field

from distspin.section import Section


class MstDpKeys(Section):
    """The choice of tree algorithm, of discovery and of the rounding of μ, which `docs/protocol.md` explains."""

    tree: Literal["ghs", "lean"] = "ghs"
    discovery: Literal["exchange", "beacon", "silent"] = "exchange"
    mu_step: float = Field(default=0, ge=0, le=1e9)
