"""The keys of `[protocol]` that belong to `local`."""

from pydantic import Field

from distspin.section import Section


class LocalKeys(Section):
    """The settings of the `local` protocol, which `docs/local.md` explains."""

    local_interferers: int = Field(default=12, ge=1, le=1000)
    local_most_partners: int = Field(default=48, ge=1)
    local_rounds: int = Field(default=16, ge=0, le=1000)
    local_margin: float = Field(default=0.05, gt=0, le=100)
    local_tolerance: float = Field(default=0.08, ge=0, le=100)
