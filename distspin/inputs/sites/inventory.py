"""The inventory of a network: its sites, radios and links as the files give them, before defaults are filled in."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distspin.radio.arrays import Floats
from distspin.radio.network.loads import Loads

Settings = dict[str, Any]
"""What is known about a radio, by the names of `columns.SETTINGS`."""


@dataclass
class Radio:
    """A radio, with the settings that the files give it."""

    name: str
    site: int
    """The index of its site in the inventory."""
    where: str
    """The file and the line that an error about this radio names."""
    settings: Settings
    mac: str = ""
    is_client: bool = False


@dataclass
class Inventory:
    """The links of a network, and those sites and radios that some link uses."""

    path: Path
    """The file of the links."""
    site_ids: list[str]
    position_m: Floats
    """Each site's metres east and north, in the shape (sites, 2)."""
    lon_lat: Floats | None
    heights_m: list[float | None]
    radios: list[Radio]
    links: dict[str, tuple[int, int]]
    """For each link id, the indices of its left and right radio."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """Defaults that the file's format implies in place of the usual ones, by their key in `[network]`."""
    north_deg: Floats | None = None
    """The direction of true north at each site, clockwise from the map's north, if the positions were in degrees."""
    rssi_dbm: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """For each link id, the levels that were measured at its left and right end."""
    loads: Loads | None = None
    """The loads that are offered to the links, in their order."""


class UniqueNames:
    """Hands out names that all differ, by putting a number after a name that is taken."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def new(self, wanted: str) -> str:
        """Return `wanted` if it is free, and otherwise `wanted (2)`, `wanted (3)` and so on."""
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted} ({self._uses[wanted]})"
        self._uses[name] = 1
        return name
