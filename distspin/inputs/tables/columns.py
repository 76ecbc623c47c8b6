"""The columns that distspin knows: what each may be called in a header, and in which units it may come.

Headers are compared by their *bare name*, which is the header in lower case without its unit, spaces and punctuation.
All the spellings in this file are bare names.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from distspin.inputs.tables.bit_rates import split_rate

UNITS = "dbm|dbw|dbi|dbd|db|mw|w|km|cm|mm|m|meters?|metres?|ft|feet|mi|miles?|yd|deg|degrees?|rad|radians?|[kmg]?hz"
_LONGEST_HEADER = 120

# The units of each kind of quantity, with the factor that converts each to the usual unit.
LENGTH = {"": 1.0, "m": 1.0, "km": 1e3, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048} | dict.fromkeys(
    ("meter", "meters", "metre", "metres"), 1.0
)
ANGLE = dict.fromkeys(("", "deg", "°", "degree", "degrees", "wgs84", "dd", "dd format", "decimal degrees", "dms"), 1.0)
POWER = dict.fromkeys(("", "dbm"), 1.0)
RATIO = dict.fromkeys(("", "db"), 1.0)
HERTZ = {"": 1.0, "mhz": 1.0, "ghz": 1e3, "khz": 1e-3, "hz": 1e-6}


@dataclass(frozen=True, eq=False)
class Column:
    """A column that distspin knows. `name` is its documented name, and `synonyms` are the spellings that mean it."""

    name: str
    synonyms: tuple[str, ...]
    fallbacks: tuple[str, ...] = ()
    """Vaguer spellings, the best first. They count only in a table that has none of the synonyms."""
    units: dict[str, float] = field(default_factory=dict)
    """For a column of numbers, the factor of each unit. A header that names no unit has the unit ''."""
    span: tuple[float, float] = (-math.inf, math.inf)
    """The lowest and the highest value allowed."""
    hint: str = ""
    """What to tell the user about a number outside the span."""


def split_header(header: str) -> tuple[str, str]:
    """Return a header's bare name and its unit. `RSSI (dBm)` and `rssi_dbm` both give `("rssi", "dbm")`."""
    text = " ".join(header.casefold().lstrip("#% ").split())
    if len(text) > _LONGEST_HEADER:
        return "", ""
    match = None
    if text.endswith((")", "]")):  # a unit in brackets
        match = re.fullmatch(r"(.+?) ?[(\[] ?(.*?) ?[)\]]", text)
    if match is None:  # a known unit as the last word
        match = re.fullmatch(rf"(.+?)(?:[ _/.,-]++(?:in[ _])?({UNITS})|(dbm))", text)
    name, unit = (match[1], match[match.lastindex or 2]) if match else (text, "")
    return re.sub(r"[\W_]+", "", name), unit


def bare_name(header: str) -> str:
    """Return the bare name of a header. That of a load ends in `/s`, and it has one only if it names a rate's unit.

    So `Load (Mbit/s)` and `load_kbps` are both `load/s`, while `Load (%)` and `Uplink` may be anything.
    """
    rest, unit = split_rate(header) if len(header) <= _LONGEST_HEADER else ("", "")
    as_load = re.sub(r"[\W_]+", "", rest.casefold()) + "/s"
    return as_load if unit and any(as_load in load.synonyms for load in LOADS) else split_header(header)[0]


def bare_names(header: list[str]) -> list[str]:
    """Return the bare names of a header row. Ends that are numbered 0 and 1, as in `x0,x1`, become 1 and 2."""
    names = [bare_name(field) for field in header]
    present = set(names)
    shifted: dict[str, str] = {}
    for name in present:
        with_1, with_2 = name.replace("0", "1"), name.replace("0", "2")
        if re.fullmatch(r"[a-z]*0[a-z]*", name) and name != "0" and with_1 in present and with_2 not in present:
            shifted |= {name: with_1, with_1: with_2}
    return [shifted.get(name, name) for name in names]


def _id_spellings(*names: str) -> tuple[str, ...]:
    """Return the spellings of a column of node ids, such as `tx`, `tx id`, `tx node`, `node tx` and `tx name`."""
    return tuple(form for name in names for form in (name, f"{name}id", f"{name}node", f"node{name}", f"{name}name"))


_SIDES = {
    "left": ("left", "l", "a", "1", "tx", "src", "source", "from", "start", "bs", "ap", "local"),
    "right": ("right", "r", "b", "2", "rx", "dst", "destination", "to", "end", "ue", "sta", "z", "target", "remote"),
}
SIDE_WORDS = {word for words in _SIDES.values() for word in words}
_END_NOUNS = ("site", "node", "radio", "tower", "end", "point", "endpoint", "station", "device")


def _with_end_nouns(sides: tuple[str, ...]) -> tuple[str, ...]:
    """Combine the words for one side of a link with the nouns for its end, as in `site a` and `tx site`."""
    return tuple(form for side in sides for noun in _END_NOUNS for form in (noun + side, side + noun))


def _per_side(column: Column) -> list[Column]:
    """Make a column for each end of a link: `x` gives `left_x` and `right_x`, also spelled `x1` or `Site A X`."""

    def forms(sides: tuple[str, ...]) -> tuple[str, ...]:
        every = (form for side in sides for word in column.synonyms for form in (side + word, word + side))
        # These four mean the power that is sent or received, and not the power of one end.
        return tuple(form for form in every if form not in ("txpower", "rxpower", "powertx", "powerrx"))

    return [
        replace(
            column,
            name=f"{side}_{column.name}",
            synonyms=forms(words[:1]),
            # `rx` comes last, as it is more often the receiver's name than the right end's x.
            fallbacks=tuple(sorted(forms(words[1:] + _with_end_nouns(words)), key=lambda form: form == "rx")),
        )
        for side, words in _SIDES.items()
    ]


# The columns of a list of measurements.
TX = Column(
    "tx", _id_spellings("tx", "src", "source", "transmitter", "sender"), (*_id_spellings("from"), "txsite", "txradio")
)
RX = Column(
    "rx",
    _id_spellings("rx", "dst", "dest", "destination", "receiver", "target"),
    (*_id_spellings("to"), "rxsite", "rxradio"),
)
RSSI = Column(
    "rssi_dbm",
    ("rssi", "meanrssi", "rssimean", "avgrssi", "rssiavg", "averagerssi", "rss", "rxpower", "receivedpower"),
    ("rsrp", "signalstrength", "signal", "signallevel", "rxlevel", "prx", "level", "power", "dbm", "rsl"),
    POWER,
)
PATH_LOSS = Column("path_loss_db", ("pathloss",), ("loss", "pl", "attenuation"), RATIO)
PATH_GAIN = Column("gain", ("pathgain", "channelgain", "linkgain"), ("gain",), RATIO | {"linear": 1.0})
WEIGHT = Column("value", (), ("weight", "value"), POWER | RATIO)
PDR = Column("pdr", (), ("pdr", "prr"))
"""The packet delivery ratio."""

# The columns that name links, sites and radios.
LINK = Column("link", ("link", "linkid"), ("linkname", "id", "name", "label"))
ENDS = [
    Column(
        side,
        _id_spellings(side),
        _id_spellings(*words[1:]) + tuple(f + s for f in _with_end_nouns(words) for s in ("", "id", "name")),
    )
    for side, words in _SIDES.items()
]
MEDIUM = Column("link_type", (), ("linktype", "medium", "type", "folder"))
SITE = Column(
    "site", (), (*_id_spellings("site", "node", "tower", "station"), "id", "name", "label", "hostname", "location")
)
RADIO = Column(
    "radio", (), (*_id_spellings("radio", "device", "sector"), "id", "name", "label", "mac", "node", "nodeid")
)
RADIO_SITE = Column("site", (), (*_id_spellings("site", "tower"), "location", "node", "nodeid"))

# The columns of positions.
_X = Column("x", ("x", "easting"), ("posx", "xpos", "xcoord", "east"), LENGTH, (-1e8, 1e8), "Give metres.")
_Y = replace(_X, name="y", synonyms=("y", "northing"), fallbacks=("posy", "ypos", "ycoord", "north"))
_LON = Column("lon", ("lon", "lng", "long", "longitude"), (), ANGLE, (-180, 180), "Give degrees, negative to the west.")
_LAT = Column(
    "lat",
    ("lat", "latitude"),
    (),
    ANGLE,
    (-90, 90),
    "Give degrees, and check that latitude and longitude are not swapped.",
)
SITE_METRES = [_X, _Y]
SITE_DEGREES = [
    replace(axis, fallbacks=tuple(of + word for of in ("site", "node", "gps", "base") for word in axis.synonyms))
    for axis in (_LON, _LAT)
]
METRES, DEGREES = _per_side(_X) + _per_side(_Y), _per_side(_LON) + _per_side(_LAT)
"""The positions of a link's ends, in the order left x, right x, left y, right y."""
HEIGHT = Column(
    "height_m",
    ("height", "antennaheight", "towerheight"),
    ("altitude", "alt", "elevation", "z"),
    LENGTH,
    (-1e4, 1e5),
    "Give metres.",
)
HEIGHTS = _per_side(replace(HEIGHT, synonyms=(*HEIGHT.synonyms, "altitude", "alt")))

# The columns that describe a radio.
TX_POWER = Column(
    "power_dbm", ("txpower", "transmitpower"), ("power",), POWER, (-100, 100), "Give the transmit power in dBm."
)
CHANNEL = Column("channel", ("channel",), ("chan", "ch", "channelid", "channelnumber"))
FREQUENCY = Column("frequency_mhz", ("frequency", "freq"), ("centerfrequency", "centrefrequency", "mhz"), HERTZ)
AZIMUTH = Column(
    "azimuth_deg",
    ("azimuth", "az"),
    ("antazimuth", "bearing", "heading"),
    ANGLE,
    (-360, 360),
    "Give degrees clockwise from north.",
)
SLOT = Column("slot", ("slot", "polarity", "gender"))
PINNED = Column("pinned", ("pinned", "ispinned"))
PLAN = [SLOT, PINNED]
"""The columns that give today's plan, and say what must stay as it is."""
SETTINGS = [
    Column("antenna", ("antenna", "antennatype")),
    Column(
        "gain_dbi",
        ("gain", "antennagain", "antgain"),
        (),
        {"": 1.0, "dbi": 1.0, "db": 1.0},
        (-10, 70),
        "Give the antenna's gain in dBi.",
    ),
    Column("beamwidth_deg", ("beamwidth",), ("hpbw",), ANGLE, (0.1, 360), "Give degrees."),
    AZIMUTH,
    TX_POWER,
    CHANNEL,
    FREQUENCY,
    Column("channel_width_mhz", ("channelwidth", "channelbandwidth"), (), HERTZ, (1e-3, 1e5), "Give MHz."),
    *PLAN,
]
"""The columns of all the settings that a table may give a radio."""

SHARED_POWER = replace(TX_POWER, name="tx_power_dbm")
"""In a table of links, the transmit power of both ends."""
END_SETTINGS = {
    column.name: _per_side(replace(column, synonyms=("power", "txpower")) if column is TX_POWER else column)
    for column in SETTINGS
}
"""For each setting, its two columns in a table of links: that of the left end, and that of the right end."""

LEVEL = Column(
    "rssi_dbm",
    RSSI.synonyms,
    ("rsl", "signal", "signallevel", "signalstrength", "rxlevel"),
    POWER,
    (-150, -1),
    "Give the received level in dBm, or leave it blank.",
)
"""In a table of links, the level that was measured on the link."""
END_LEVELS = _per_side(replace(LEVEL, synonyms=("rssi", "rsl", "signal", "signallevel", "rxpower", "rxlevel")))
"""The levels that were measured at the left end, and at the right end."""

_LOAD_WORDS = ("load", "offered", "offeredload", "traffic", "offeredtraffic", "trafficload", "demand", "trafficdemand")


def _load(name: str, alone: Sequence[str], qualifiers: Sequence[str]) -> Column:
    """Make a column of loads. It is called one of the words `alone`, or a word for a load and a qualifier."""
    qualified = (form for word in _LOAD_WORDS for other in qualifiers for form in (other + word, word + other))
    return Column(name, tuple(f"{spelling}/s" for spelling in (*alone, *qualified)))


LOAD = _load("load_mbps", _LOAD_WORDS, ("total", "link"))
"""In a table of links, the load that is offered in both directions together."""
LOADS = [
    LOAD,
    _load("downlink_mbps", ("downlink",), ("downlink", "dl")),
    _load("uplink_mbps", ("uplink",), ("uplink", "ul")),
]

NAMES = list(
    dict.fromkeys(
        column.name
        for column in (
            *(TX, RX, RSSI, PATH_LOSS, PATH_GAIN, PDR, LINK, *ENDS, MEDIUM, SITE, RADIO, HEIGHT, SHARED_POWER),
            *(SITE_METRES + SITE_DEGREES + METRES + DEGREES + HEIGHTS + SETTINGS + END_LEVELS + LOADS),
            *(column for sides in END_SETTINGS.values() for column in sides),
        )
    )
)
"""The keys of `network.columns`."""

MAY_MATTER = re.compile(
    "power|pwr|eirp|gain|loss|noise|freq|chan|band|azim|bearing|heading|beam|anten|tilt|height|^alt|elev|^z[12ab]?$"
    "|rssi|polar|slot|pinned|gender|status|active|enabled|width|^bw|radio|sector|wireless|wired|technology"
    "|(?<!down)(?<!up)(?<!pay)load|traffic|offered|demand|/s$"
)
"""Matches the bare names of columns that could change the result. The user is told if such a column is ignored."""
MAY_BE_A_LOAD = re.compile(r"(?i)(down|up)(link|load)|b(it)?(ps|/s|_s)")
"""Matches the headers of columns that may matter only under traffic."""
