"""Read a radio's *settings* from a row of a table: its antenna, power, channel, frequency, slot and pin."""

import re
import unicodedata
from collections.abc import Container, Mapping

from distspin.errors import InputError
from distspin.inputs.sites.inventory import Settings
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.numbers import is_missing, loose_number
from distspin.inputs.tables.sheet import Row
from distspin.inputs.tables.table import Table

_WORDS: dict[str, Mapping[str, str | int]] = {
    "antenna": {
        **dict.fromkeys(("omni", "omnidirectional", "isotropic"), "omni"),
        **dict.fromkeys(("sector", "sectoral"), "sector"),
        **dict.fromkeys(("dish", "parabolic"), "dish"),
        **dict.fromkeys(("steered", "phasedarray", "beamforming"), "steered"),
    },
    "slot": dict.fromkeys(("1", "odd", "a", "hybridodd"), 0) | dict.fromkeys(("2", "even", "b", "hybrideven"), 1),
    "pinned": dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False),
}
"""For the settings that are words, the value of each word that a user may write."""
_CHOICES = {
    "antenna": "omni, sector, dish or steered",
    "slot": "1 or 2, odd or even, A or B",
    "pinned": "true or yes, false or no",
}
_UNSET = ("unassigned", "unknown", "auto")
_MOST_GHZ, _LEAST_MHZ, _MOST_MHZ = 100, 100, 1e6
"""A carrier frequency with no unit is in GHz if it is below the first. The other two are its allowed range."""
_LEAST_SENT_DBM = -35
"""A transmit power below this is probably a received power."""


def channel_label(field: str) -> str:
    """Return a channel's name in one spelling, so that `6`, `06`, `6.0` and `ch6` are the same channel."""
    number = loose_number(re.sub(r"(?i)^ch(an(nel)?)?[ ._-]?(?=\d)", "", field))
    return field.casefold() if number is None else f"{number:.12g}"


def _as_word(field: str) -> str:
    """Spell a field as the keys of `_WORDS` are spelled."""
    return re.sub(r"[\s_-]|\.$", "", channel_label(unicodedata.normalize("NFKC", field)))


def _is_unset(field: str) -> bool:
    return is_missing(field) or field.lower() in _UNSET


def bind_settings(table: Table, wanted: Mapping[str, Column], vague_titles: Container[str] = ()) -> dict[Column, str]:
    """Bind the `wanted` column of each setting, and return the setting of each column that the table has.

    Unless the user mapped it, a column is ignored if its header is one of the `vague_titles`, or if it plainly holds
    something else, such as the names of products.
    """
    bound = {}
    for setting, column in wanted.items():
        if not table.bind(column).has(column):
            continue
        is_guess = column.name not in table.account.mapped
        if is_guess and (
            table.title(column).casefold() in vague_titles or _holds_something_else(table, column, setting)
        ):
            table.unbind(column)
        else:
            bound[column] = setting
    return bound


def bind_site_settings(table: Table) -> dict[Column, str]:
    """Bind the settings that a site gives all its radios. A plain `power` is ignored: it may be that of the mains."""
    wanted = {column.name: column for column in columns.SETTINGS if column is not columns.AZIMUTH}
    return bind_settings(table, wanted, vague_titles=("power", "gain"))


def _holds_something_else(table: Table, column: Column, setting: str) -> bool:
    """Tell whether a column of antennas or of numbers has entries, but not one that fits the setting."""
    if setting != "antenna" and not column.units:
        return False
    has_entries = False
    for row in table.rows():
        if not _is_unset(field := table.field(row, column)):
            fits = re.search(r"\d", field) if column.units else _as_word(field) in _WORDS[setting]
            if fits:
                return False
            has_entries = True
    return has_entries


def read_height(table: Table, row: Row, column: Column) -> float | None:
    """Return the row's height in metres, or None if it has none."""
    return None if is_missing(table.field(row, column)) else table.value(row, column)


def read_settings(table: Table, row: Row, bound: dict[Column, str]) -> Settings:
    """Return the row's settings that are not blank. If two columns give one setting, the later column wins."""
    settings: Settings = {}
    for column, setting in bound.items():
        field = table.field(row, column)
        if not field or (setting != "power_dbm" and _is_unset(field)):
            continue
        if setting in _WORDS:
            if _as_word(field) not in _WORDS[setting]:
                hint = f'Write {_CHOICES[setting]}, or ignore the column with network.columns.{column.name} = "".'
                raise table.error(row[0], f"{column.name} is {field[:40]!r}. {hint}")
            # Only a pin is kept, so that a radio is pinned if any row says so.
            if (value := _WORDS[setting][_as_word(field)]) is not False:
                settings[setting] = value
            if "hybrid" in _as_word(field):
                table.note(
                    "hybrid polarities count as odd or even; the airtime that they give up is not modelled. A plan and "
                    "its overrides for Terragraph set them to plain odd or even, also on radios that do not change."
                )
        elif column.units:
            settings[setting] = _quantity(table, row, column, setting)
        else:
            settings[setting] = channel_label(table.checked_name(row[0], field))
    return settings


def _quantity(table: Table, row: Row, column: Column, setting: str) -> float:
    """Read a setting that is a number. An error also says how to ignore the column."""
    ignore = f'network.columns.{column.name} = "" ignores the column.'
    try:
        if column.units is columns.HERTZ:
            return _megahertz(table, row, column, carrier=setting == "frequency_mhz")
        value = table.value(row, column)
    except InputError as error:
        raise InputError(f"{error} {ignore}") from error
    if setting == "power_dbm" and value < _LEAST_SENT_DBM:
        table.note(f"took {table.title(column)!r} as the power sent, though it looks like that received. {ignore}")
    return value


def _megahertz(table: Table, row: Row, column: Column, *, carrier: bool) -> float:
    """Read a carrier frequency or a channel width in MHz. The field or the header gives the unit, or else the size."""
    field = table.field(row, column)
    typed = re.search(r"(?i)[kmg]?hz$", field[-3:])
    unit = typed[0].lower() if typed else table.unit(column)
    text = field.removesuffix(typed[0] if typed else "").strip()
    value = table.number(row[0], text, column)
    if unit not in columns.HERTZ or not unit:
        if carrier and value < _MOST_GHZ:
            unit = "ghz"
            table.note(f"took {table.title(column)!r} to be in GHz.")
        elif value > 1e3 * _MOST_MHZ:
            unit = "hz"
            table.note(f"took {table.title(column)!r} to be in Hz.")
        else:
            unit = "mhz"
    if carrier and unit == "mhz" and re.fullmatch(r"[1-9]\d?[.,]\d{3}", text):
        value *= 1000  # 5,180 cannot be a fraction: no such radio works at 5 MHz
    value = round(value * columns.HERTZ[unit], 6)
    if not (_LEAST_MHZ if carrier else 1e-3) <= value <= _MOST_MHZ:
        raise table.error(row[0], f"{column.name} is {field[:40]!r}, which is {value:g} MHz. Give MHz, such as 5180.")
    return value
