"""Turn an inventory into the radio model's input, by filling in whatever the files left blank.

A radio's setting comes from the files if they give it, else from the scenario's key, else from a default.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, counted
from distspin.inputs.scenario.network_keys import PositionsNetwork, SitesNetwork
from distspin.inputs.sites.channels import NARROW_MHZ, CellSettings, Channels, read_channels
from distspin.inputs.sites.inventory import Inventory, Radio
from distspin.inputs.sites.levels import with_measured_levels
from distspin.radio.arrays import Floats
from distspin.radio.network.sites import Propagation, Sites

GAINS_DBI = {"omni": 0.0, "sector": 16.0, "dish": 23.0, "steered": 30.0}
DEFAULTS = {
    "tx_power_dbm": 20.0,
    "noise_dbm": -95.0,
    "noise_width_mhz": NARROW_MHZ,  # the width of a channel that has this noise
    "frequency_mhz": 5500.0,
    "absorption_db_per_km": 0.0,
    "beamwidth_deg": 90.0,
}
_LIGHT_M_PER_US = 299.792458
_OXYGEN_MHZ = (55_000, 66_000)
"""The band in which oxygen absorbs strongly."""
_DOUBTFUL_LOSS_DB = 3
"""The user is told if `network.reference_loss_db` is further than this from the free-space loss."""


def free_space_loss_db(frequency_mhz: float) -> float:
    """Return the free-space path loss over the first metre."""
    return 20 * math.log10(4 * math.pi * frequency_mhz / _LIGHT_M_PER_US)


def complete(
    inventory: Inventory, keys: PositionsNetwork | SitesNetwork, account: Account
) -> tuple[Sites, Propagation]:
    """Return the network's sites with every setting filled in, and the model of propagation between them."""
    return _Completion(inventory, keys, account).result()


class _Completion:
    """Fills in the blanks of one inventory, and records in the account what it assumed."""

    def __init__(self, inventory: Inventory, keys: PositionsNetwork | SitesNetwork, account: Account) -> None:
        self.inventory, self.keys, self.account = inventory, keys, account
        self.ends = np.array(list(inventory.links.values()))
        self.site = np.array([radio.site for radio in inventory.radios])
        self.link_counts = np.bincount(self.ends.ravel()).tolist()  # how many links each radio serves
        self.defaults: dict[str, Any] = DEFAULTS | inventory.defaults
        self.assumed_antennas: Counter[str] = Counter()

    def note(self, text: str) -> None:
        self.account.note(f"{self.inventory.path.name}: {text}")

    def key(self, name: str) -> Any:
        """Return the value of a key of `[network]`, or its default."""
        return self.account.setting(self.keys, name, self.defaults.get(name))

    def result(self) -> tuple[Sites, Propagation]:
        inventory, radios = self.inventory, self.inventory.radios
        cell_settings = CellSettings(inventory.path, radios, inventory.links)
        frequencies = cell_settings.common("frequency_mhz")
        channels = read_channels(inventory.path, cell_settings, frequencies, self.keys, self.account)
        channel_index = {name: index for index, name in enumerate(dict.fromkeys(channels.names))}
        has_neighbours = len(channel_index) > 1 and not np.isnan(channels.centre_mhz).all()
        has_bands = has_neighbours or channels.has_own_widths
        antennas = [self.antenna(radio, links) for radio, links in zip(radios, self.link_counts, strict=True)]
        gains = [self.gain(radio, kind) for radio, kind in zip(radios, antennas, strict=True)]
        is_aimed = bool({"sector", "dish"} & set(antennas))
        north_deg = inventory.north_deg[self.site] if inventory.north_deg is not None and is_aimed else None
        slots, macs = cell_settings.slots(self.account), tuple(radio.mac for radio in radios)
        sites = Sites(
            site_ids=tuple(inventory.site_ids),
            position_m=np.column_stack([inventory.position_m, self.heights()]),
            lon_lat=inventory.lon_lat,
            radio_ids=tuple(radio.name for radio in radios),
            site=self.site,
            antenna=tuple(antennas),
            gain_dbi=np.array(gains),
            beamwidth_deg=np.array([self.beamwidth(*each) for each in zip(radios, antennas, strict=True)]),
            azimuth_deg=self.azimuths(antennas, north_deg),
            power_dbm=np.array([self.power(radio) for radio in radios]),
            channel=np.array([channel_index[name] for name in channels.names]),
            reference_loss_db=self.reference_losses(frequencies),
            slot=slots,
            channel_ids=tuple(channel_index),
            link_ids=tuple(inventory.links),
            ends=self.ends,
            pinned=cell_settings.pins(
                self.account, pin_hubs=isinstance(self.keys, SitesNetwork) and self.keys.pin_hubs
            ),
            radio_macs=macs if any(macs) else None,
            north_deg=north_deg,
            centre_mhz=channels.centre_mhz if has_bands else None,
            width_mhz=channels.width_mhz if has_bands else None,
        )
        isolation_db = self.key("site_isolation_db") if isinstance(self.keys, SitesNetwork) else 0.0
        leaks = has_neighbours and isinstance(self.keys, SitesNetwork)
        noise_dbm, noise_width_mhz = self.noise(channels)
        propagation = Propagation(
            noise_dbm=noise_dbm,
            exponent=self.key("path_loss_exponent"),
            absorption_db_per_km=self.key("absorption_db_per_km"),
            site_isolation_db=isolation_db,
            shadowing_db=self.key("shadowing_db"),
            min_distance_m=self.key("min_distance_m"),
            noise_width_mhz=noise_width_mhz,
            adjacent_channel_loss_db=self.key("adjacent_channel_loss_db") if leaks else None,
        )
        low, high = _OXYGEN_MHZ
        absorbed = any(low < (mhz or self.keys.frequency_mhz or 0) < high for mhz in set(frequencies))
        if absorbed and self.keys.absorption_db_per_km is None and not propagation.absorption_db_per_km:
            self.note("oxygen absorbs about 15 dB a kilometre near 60 GHz. Set network.absorption_db_per_km.")
        self.note_assumptions(sites, propagation)
        return with_measured_levels(sites, propagation, inventory, self.account), propagation

    def noise(self, channels: Channels) -> tuple[float, float | None]:
        """Return the noise in dBm and, if links have widths of their own, the width for which it holds.

        That is `network.channel_width_mhz`, or else the narrowest width. The default noise follows that width.
        """
        narrowest, widest = float(channels.width_mhz.min()), float(channels.width_mhz.max())
        width_mhz = self.keys.channel_width_mhz or (narrowest if channels.has_own_widths else None)
        noise_dbm = self.key("noise_dbm")
        if width_mhz and "noise_dbm" in self.account.assumed:
            noise_dbm += 10 * math.log10(width_mhz / self.defaults["noise_width_mhz"])
            self.account.assumed["noise_dbm"] = noise_dbm
        if not channels.has_own_widths:
            return noise_dbm, None
        widths = f"{narrowest:g}" if narrowest == widest else f"{narrowest:g} to {widest:g}"
        self.note(
            f"each link's width ({widths} MHz) sets its rate, in place of data.bandwidth_mhz. "
            f"It also sets its noise, which is {noise_dbm:.4g} dBm in {width_mhz:g} MHz."
        )
        return noise_dbm, width_mhz

    def antenna(self, radio: Radio, link_count: int) -> Any:
        """Return the radio's kind of antenna. If none is given, choose the one that fits what else is known."""
        if kind := radio.settings.get("antenna") or self.keys.antenna:
            return kind
        has_beamwidth, has_azimuth = "beamwidth_deg" in radio.settings, "azimuth_deg" in radio.settings
        if "antenna" in self.defaults and not (isinstance(self.keys, PositionsNetwork) and has_beamwidth):
            kind = self.defaults["antenna"]
        elif link_count == 1:
            kind = "sector" if has_beamwidth else "dish"
        else:
            kind = "sector" if has_azimuth else "omni"
        self.assumed_antennas[kind] += 1
        return kind

    def gain(self, radio: Radio, kind: str) -> float:
        gain = radio.settings.get("gain_dbi", self.keys.gain_dbi)
        if gain is None:
            self.account.assumed.setdefault("gain_dbi", {})[kind] = gain = GAINS_DBI[kind]
        return float(gain)

    def beamwidth(self, radio: Radio, kind: str) -> float:
        usual = self.key("beamwidth_deg") if kind == "sector" and "beamwidth_deg" not in radio.settings else 360
        return float(radio.settings.get("beamwidth_deg", usual))

    def power(self, radio: Radio) -> float:
        return float(radio.settings["power_dbm"] if "power_dbm" in radio.settings else self.key("tx_power_dbm"))

    def azimuths(self, antennas: list[str], north_deg: Floats | None) -> Floats:
        """Return each radio's azimuth from true north. A radio that has none points to the other end of its link."""
        peer = np.empty_like(self.site)
        peer[self.ends] = self.ends[:, ::-1]
        east, north = (self.inventory.position_m[self.site[peer]] - self.inventory.position_m[self.site]).T
        azimuths: Floats = np.degrees(np.arctan2(east, north)) - (0 if north_deg is None else north_deg)
        has_unused_azimuth = False
        for index, (radio, kind) in enumerate(zip(self.inventory.radios, antennas, strict=True)):
            if "azimuth_deg" in radio.settings:
                azimuths[index] = radio.settings["azimuth_deg"]
                if kind == "omni" and "antenna" not in radio.settings and self.keys.antenna is None:
                    has_unused_azimuth = True
            elif kind in ("sector", "dish") and self.link_counts[index] > 1:
                raise InputError(
                    f"{radio.where}: the {kind} {radio.name!r} serves {self.link_counts[index]} links and has no "
                    "azimuth_deg. Give one, or make its antenna omni or steered."
                )
        if has_unused_azimuth:
            self.note("azimuths do nothing for omni antennas. Add an antenna column, or set network.antenna.")
        return azimuths % 360

    def heights(self) -> list[float]:
        """Return each site's height. A site that has none gets `network.height_m`, or else the others' median."""
        heights = self.inventory.heights_m
        known = [height for height in heights if height is not None]
        if len(known) == len(heights) or isinstance(self.keys, PositionsNetwork):
            return [height or 0.0 for height in heights]
        usual = self.account.setting(self.keys, "height_m", float(np.median(known)) if known else 0.0)
        if known and self.keys.height_m is None:
            self.note(
                f"{counted(len(heights) - len(known), 'site')} with no height got the others' median, {usual:g} m."
            )
        return [usual if height is None else height for height in heights]

    def reference_losses(self, frequencies: list[float | None]) -> Floats:
        """Return each radio's path loss over the first metre, in dB."""
        keys = self.keys
        if keys.reference_loss_db is not None and "reference_loss_db" in keys.model_fields_set:
            losses_db = (free_space_loss_db(mhz) for mhz in set(frequencies) if mhz)
            if any(abs(loss_db - keys.reference_loss_db) > _DOUBTFUL_LOSS_DB for loss_db in losses_db):
                self.note(
                    "network.reference_loss_db holds at every frequency. Remove it, and the loss follows the frequency."
                )
            return np.full(len(frequencies), keys.reference_loss_db)
        default_db = 0.0
        if not all(frequencies):
            if keys.reference_loss_db is None:
                default_db = free_space_loss_db(self.key("frequency_mhz"))
            else:
                default_db = self.key("reference_loss_db")
        return np.array([free_space_loss_db(mhz) if mhz else default_db for mhz in frequencies])

    def note_assumptions(self, sites: Sites, propagation: Propagation) -> None:
        """Tell the user in every run which equipment and path loss were assumed, because they decide the result."""
        assumed = self.account.assumed
        if self.assumed_antennas:
            assumed["antenna"] = " or ".join(self.assumed_antennas)
        if isinstance(self.keys, PositionsNetwork) and set(sites.antenna) == {"omni"} and not sites.gain_dbi.any():
            return
        gains = assumed.get("gain_dbi", {})
        parts = [
            f"{kind} antennas" + (f" of {gains[kind]:g} dBi" if kind in gains else "")
            for kind in dict.fromkeys([*self.assumed_antennas, *gains])
        ]
        units = {"tx_power_dbm": "dBm", "frequency_mhz": "MHz"}
        parts += [f"{assumed[key]:g} {unit}" for key, unit in units.items() if key in assumed]
        if parts and "channel" in assumed:
            parts.append("one channel")
        if parts:
            law = "free space" if propagation.exponent == 2 else f"an exponent of {propagation.exponent:g}"
            if propagation.absorption_db_per_km:
                law += f", and {propagation.absorption_db_per_km:g} dB a kilometre"
            self.note(
                f"assumed {', '.join(parts)}. The path loss is that of {law}. "
                "`distspin check` lists each default and its key."
            )
