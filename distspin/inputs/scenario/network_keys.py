"""The `[network]` table of a scenario, with one class for each `kind`. `docs/networks.md` explains the keys."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapValidator, field_validator, model_validator

from distspin.errors import suggestion
from distspin.inputs.text import Held
from distspin.section import Section

if TYPE_CHECKING:
    from distspin.radio.network.model import RadioNetwork

Dbm = Annotated[float, Field(ge=-200, le=100)]
Noise = Annotated[float, Field(ge=-200, lt=0)]
Exponent = Annotated[float, Field(ge=1, le=6)]
Shadowing = Annotated[float, Field(ge=0, le=20)]
Metres = Annotated[float, Field(ge=0.001, le=1e6)]
Loss = Annotated[float, Field(ge=0, le=200)]
Storage = Literal["auto", "dense", "sparse"]
File = Annotated[str, WrapValidator(lambda value, check: value if isinstance(value, Held) else check(value))]
"""The path of a file, or data from Python that stands in its place."""
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
"""A name, which may be written as a number."""
_AsList = BeforeValidator(lambda value: value if isinstance(value, list) else [value])

FILE_KEYS = ("gains", "links", "file", "sites", "radios")


class RandomNetwork(Section):
    """A drop: links placed at random, as in the paper."""

    kind: Literal["random"] = "random"
    link_count: int = Field(default=20, ge=1)
    side_m: Metres = 100
    links_per_hectare: float | None = Field(default=None, ge=1e-3, le=1e6)
    links_per_cell: int = Field(default=1, ge=1)
    asymmetric_fraction: float = Field(default=0, ge=0, le=1)
    path_loss_exponent: Exponent = 4
    shadowing_db: Shadowing = 8
    min_distance_m: Metres = 0.001
    storage: Storage = "auto"


class TableKeys(Section):
    """The keys that say how to read a user's files."""

    encoding: str | None = None
    columns: dict[str, Label] | None = None

    @field_validator("columns")
    @classmethod
    def _our_names(cls, columns: dict[str, str] | None) -> dict[str, str] | None:
        if columns:
            from distspin.inputs.tables.columns import NAMES

            for name in sorted(columns.keys() - NAMES):
                hint = f"Write our name = your header. {suggestion(name[:60], NAMES)}".removesuffix(".")
                raise ValueError(f"{name[:60]!r} is not one of our columns. {hint}")
        return columns


class MeasuredNetwork(TableKeys):
    """Measured powers, losses or gains between nodes."""

    kind: Literal["measured"]
    gains: File
    links: File | None = None
    noise_dbm: Noise = -95
    values: Literal["dbm", "path-loss", "db-gain", "linear-gain"] | None = None
    tx_power_dbm: Dbm | None = None
    average: Literal["mean", "median"] | None = None
    channels: Annotated[list[Label], Field(min_length=1), _AsList] | None = None
    max_rssi_dbm: Dbm | None = None
    not_heard: Annotated[list[float], _AsList] | None = None
    layout: Literal["list", "matrix", "labelled-matrix"] | None = None
    senders: Literal["rows", "columns"] | None = None
    variable: str | None = None
    pin_hubs: bool = False


class ModelledKeys(TableKeys):
    """The keys that `positions` and `sites` share. A key left as None gets a default that depends on the files."""

    links: File
    coordinates: Literal["metres", "degrees"] | None = None
    antenna: Literal["omni", "sector", "dish", "steered"] | None = None
    gain_dbi: float | None = Field(default=None, ge=-10, le=70)
    beamwidth_deg: float | None = Field(default=None, ge=0.1, le=360)
    frequency_mhz: float | None = Field(default=None, ge=30, le=1e6)
    channel_width_mhz: float | None = Field(default=None, gt=0, le=1e5)
    absorption_db_per_km: Loss | None = None
    shadowing_db: Shadowing = 0
    min_distance_m: Metres = 1

    @model_validator(mode="before")
    @classmethod
    def _one_reference_loss(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or keys.get("frequency_mhz") is None:
            return keys
        if keys.get("reference_loss_db") is not None:
            raise ValueError("frequency_mhz and reference_loss_db both give the loss over the first metre. Remove one")
        return keys | {"reference_loss_db": None}


class PositionsNetwork(ModelledKeys):
    """A table of node positions, with a path-loss model."""

    kind: Literal["positions"]
    tx_power_dbm: Dbm = 20
    right_power_dbm: Dbm | None = None
    noise_dbm: Noise = -95
    reference_loss_db: Loss | None = 40
    path_loss_exponent: Exponent = 3
    storage: Storage = "auto"


class SitesNetwork(ModelledKeys):
    """Sites, their radios and the links between them, from tables, a topology or a map."""

    kind: Literal["sites"]
    sites: File | None = None
    radios: File | None = None
    tx_power_dbm: Dbm | None = None
    noise_dbm: Noise | None = None
    reference_loss_db: Loss | None = None
    path_loss_exponent: Exponent = 2
    site_isolation_db: float = Field(default=70, ge=0, le=300)
    adjacent_channel_loss_db: float = Field(default=25, ge=0, le=300)
    site_radius_m: float = Field(default=1, ge=0, le=1e4)
    height_m: float | None = Field(default=None, ge=-1e4, le=1e5)
    pin_hubs: bool = False


class HeldNetwork(Held):
    """Stands in place of the file of a saved network, for a network that a `distspin.Network` holds in memory."""

    network: "RadioNetwork"
    sparse_threshold_db: float | None
    """The neighbour threshold for which weak pairs were left out, or None if all pairs are there."""

    def __deepcopy__(self, memo: object) -> Self:
        """Copies of a scenario share the network, which is large and never changes."""
        return self


class SavedNetwork(Section):
    """A network whose gains are fixed. `source` has the keys that made it, and `notes` what reading them noted."""

    kind: Literal["saved"]
    file: File
    source: dict[str, Any] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)


NetworkKeys = Annotated[
    RandomNetwork | MeasuredNetwork | PositionsNetwork | SitesNetwork | SavedNetwork, Field(discriminator="kind")
]


def as_saved(keys: NetworkKeys, file: str, notes: list[str]) -> SavedNetwork:
    """Return the keys that point to the network which `keys` made, now that it is kept in `file`."""
    if isinstance(keys, SavedNetwork):
        source = keys.source
    else:
        source = keys.model_dump(exclude_none=True)
        source |= {key: Path(source[key]).name for key in source.keys() & FILE_KEYS}
    return SavedNetwork(kind="saved", file=file, source=source, notes=notes)
