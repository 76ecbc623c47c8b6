"""What an operator says about the radios of a network that has no sites, such as a measured one."""

from dataclasses import dataclass

from distspin.radio.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class Radios:
    """The names, slots and pins of R radios. The fields mean the same as those of `Sites`.

    The names of this class and its fields are stored in `network.npz`, so they must not change.
    """

    radio_ids: tuple[str, ...]
    slot: Ints
    pinned: Mask | None = None

    def subset(self, radios: Ints) -> "Radios":
        """Return only the radios with these numbers."""
        pinned = None if self.pinned is None else self.pinned[radios]
        return Radios(tuple(self.radio_ids[radio] for radio in radios), self.slot[radios], pinned)
