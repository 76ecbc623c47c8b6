"""The keys of `[protocol]` that belong to `refined`."""

from pydantic import Field

from distspin.section import Section


class RefinedKeys(Section):
    """The limits on the rounds and bytes of refinement, which `docs/protocol.md` explains."""

    refine_rounds: int | None = Field(default=None, ge=0)
    refine_bytes: int | None = Field(default=None, ge=0)
