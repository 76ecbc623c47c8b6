"""Read a table with one link in each row, whose ends are given by name or by position, and tidy its links."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from distspin.errors import InputError
from distspin.inputs.account import counted, first_few
from distspin.inputs.budget import MAX_LINKS
from distspin.inputs.sites.inventory import Settings, UniqueNames
from distspin.inputs.sites.settings import bind_settings, read_height, read_settings
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

_WIRED = re.compile(r"\b(eth(ernet)?|wired?|fib(er|re)(optic)?|cabled?|copper|vpn|tun(nel)?|wireguard|dtd)\b")
_WIRELESS = re.compile(r"\b(air|wireless|radio|wi ?fi|microwave|mm ?wave|\d*ghz|non (fib(er|re)|wired|cabled?))\b")
_LEFT_ONLY = ("azimuth_deg", "slot")
"""Settings that a link's ends cannot share, so that a column for the whole link means its left end."""


@dataclass(eq=False)
class End:
    """One end of a link. What the table does not give is blank or None."""

    name: str
    position: tuple[float, ...]
    height_m: float | None
    settings: Settings
    site: int = -1
    """The number of the site at its position, once `by_coordinates.py` has grouped the ends."""
    rssi_dbm: float | None = None
    """The level of the link's signal that was measured at this end."""


@dataclass(eq=False)
class LinkRow:
    """A link as one row of the table gives it. `ends` are the left end and the right end."""

    line: int
    name: str
    ends: tuple[End, End]
    repeats: list["Repeat"] = field(default_factory=list)
    """The later rows that were merged into this one."""

    @property
    def band(self) -> tuple[str | None, float | None]:
        """The link's channel and frequency, as far as the row gives them."""
        known = self.ends[1].settings | self.ends[0].settings
        return known.get("channel"), known.get("frequency_mhz")


class Repeat(NamedTuple):
    """Two rows that join the same ends on the same channel."""

    first: LinkRow
    again: LinkRow
    is_reversed: bool
    """Whether the second row has the ends the other way round."""


def table_of_positions(source: Source, *forms: list[Column]) -> tuple[Table, list[Column]] | None:
    """Find a table of links that has one of these sets of coordinate columns. Return the table and that set."""
    for link_id in ([columns.LINK], []):
        for axes in forms:
            if table := source.find_table([*link_id, *axes]):
                return table, axes
    return None


def table_of_names(source: Source) -> Table | None:
    """Find a table of links that names the two ends of each."""
    if table := source.find_table([columns.LINK, *columns.ENDS]):
        return table
    table = next((table for table in source.tables_with(columns.ENDS) if not table.header_is_doubtful()), None)
    return None if table is None else table.bind(*columns.ENDS)


def bind_end_names(table: Table) -> Table:
    """Bind the names of the ends in a table of positions, if it has both."""
    return table.bind(*columns.ENDS) if all(map(table.candidates, columns.ENDS)) else table


def is_wired(link_type: str) -> bool:
    """Tell whether a link's type means a cable. `Fibre optic` does, but the radio called `Air Fiber` does not."""
    words = re.sub(r"[\W_]+", " ", link_type.casefold())
    return bool(_WIRED.search(words)) and not _WIRELESS.search(words)


def _bind_end_settings(table: Table, settings: Sequence[Column]) -> list[dict[Column, str]]:
    """Bind the columns of `settings`. Return for the left and the right end the setting that each column gives it."""
    left, right = (
        bind_settings(table, {column.name: columns.END_SETTINGS[column.name][side] for column in settings})
        for side in (0, 1)
    )
    whole_link = {column.name: columns.SHARED_POWER if column is columns.TX_POWER else column for column in settings}
    shared = bind_settings(table, whole_link, vague_titles=("gain", "gain (db)", "gain_db"))
    for column, setting in shared.items():
        if setting in _LEFT_ONLY:
            table.note(
                f"took {table.title(column)!r} for the left end. Columns left_{setting} and right_{setting} say which."
            )
    shared_by_right = {column: setting for column, setting in shared.items() if setting not in _LEFT_ONLY}
    return [shared | left, shared_by_right | right]


def _bind_levels(table: Table) -> list[dict[Column, str]]:
    """Bind the columns of measured levels, and return those of the left end and of the right end."""
    left, right, shared = (
        bind_settings(table, {columns.LEVEL.name: column}) for column in (*columns.END_LEVELS, columns.LEVEL)
    )
    return [shared | left, shared | right]


def read_link_rows(
    table: Table, axes: Sequence[Column], settings: Sequence[Column], *, skip_wired: bool, with_levels: bool = False
) -> list[LinkRow]:
    """Read the links, with the coordinates in `axes` and the `settings` of each end.

    If there are no `axes`, every end must have a name. With `skip_wired`, links whose type is a cable are left out.
    `with_levels` also reads the levels that were measured on the links.
    """
    if beyond := next(islice(table.rows(), MAX_LINKS, None), None):
        raise table.error(beyond[0], f"there are over {MAX_LINKS:,} rows of links. Use fewer, and list each link once.")
    by_side = _bind_end_settings(table, settings)
    levels = _bind_levels(table) if with_levels else [{}, {}]
    if skip_wired:
        table.bind(columns.MEDIUM)

    links, wired_links = [], []
    radio_types: dict[str, str] = {}
    wired_types: dict[str, None] = {}
    for row in table.rows():
        name = table.field(row, columns.LINK)
        if name or (table.has(columns.LINK) and table.has_own_header):
            name = table.name(row, columns.LINK)
        if axes and table.has_own_header and name.casefold().rstrip(":") in ("total", "sum", "average", "mean"):
            raise table.error(row[0], f"{name!r} looks like a summary row. Remove it, or rename the link.")
        if is_wired(link_type := table.field(row, columns.MEDIUM)):
            wired_links.append(name or table.row_name(row[0]))
            wired_types[link_type] = None
            continue
        if link_type:
            radio_types.setdefault(link_type.casefold(), link_type)
        left, right = (
            End(
                table.name(row, end) if not axes or table.field(row, end) else "",
                tuple(table.value(row, axis) for axis in axes[side::2]),
                read_height(table, row, height),
                read_settings(table, row, by_side[side]),
                rssi_dbm=read_settings(table, row, levels[side]).get(columns.LEVEL.name),
            )
            for side, (end, height) in enumerate(zip(columns.ENDS, columns.HEIGHTS, strict=True))
        )
        links.append(LinkRow(row[0], name, (left, right)))
    if len(radio_types) > 1:
        table.note(
            f"links whose {table.title(columns.MEDIUM)!r} is {first_few(radio_types.values(), 6)} "
            "all count as radio links alike. Remove any that are not."
        )
    if wired_links:
        title = table.title(columns.MEDIUM)
        left_out = f"{counted(len(wired_links), 'wired link')}: {first_few(wired_types)} under {title!r}"
        table.note(f"left out {left_out}.")
        table.account.leave_out("wired links", wired_links)
    elif table.has(columns.MEDIUM) and table.title(columns.MEDIUM).casefold() in ("type", "folder"):
        table.unbind(columns.MEDIUM)  # So vague a header, with no cable under it, probably means something else.
    if wired_links and not links:
        raise InputError(
            f"{table.path}: there are no wireless links, after leaving out {left_out}. "
            'If they are radio links, set network.columns.link_type = "".'
        )
    if not links:
        raise InputError(f"{table.path}: there are no links. Add a row for each.")
    return links


def find_repeats(links: list[LinkRow], identity: Callable[[End], Hashable]) -> list[Repeat]:
    """Find the rows that repeat an earlier row. Two ends are the same if `identity` gives the same for both."""
    first_rows: dict[Hashable, LinkRow] = {}
    repeats = []
    for link in links:
        left, right = map(identity, link.ends)
        first = first_rows.setdefault((frozenset((left, right)), link.band), link)
        if first is not link and left != right:
            repeats.append(Repeat(first, link, is_reversed=identity(first.ends[0]) != left))
    return repeats


def merge_repeats(table: Table, links: list[LinkRow], repeats: list[Repeat]) -> list[LinkRow]:
    """Return `links` without the repeated rows, whose settings fill the blanks of the first row.

    If a link is listed once each way, each row decides the settings of its own left end, and the level at its right.
    """
    for repeat in repeats:
        first, again, is_reversed = repeat
        first.repeats.append(repeat)
        left, right = first.ends
        if is_reversed:
            left.settings = again.ends[1].settings | left.settings
            right.settings = right.settings | again.ends[0].settings
            left.rssi_dbm = again.ends[1].rssi_dbm or left.rssi_dbm
            right.rssi_dbm = right.rssi_dbm or again.ends[0].rssi_dbm
        else:
            left.settings = again.ends[0].settings | left.settings
            right.settings = again.ends[1].settings | right.settings
            left.rssi_dbm = left.rssi_dbm or again.ends[0].rssi_dbm
            right.rssi_dbm = right.rssi_dbm or again.ends[1].rssi_dbm

    def describe(link: LinkRow) -> str:
        return f"{link.name!r} ({table.row_name(link.line)})" if link.name else table.row_name(link.line)

    for is_reversed, how in ((True, "once each way"), (False, "twice")):
        if alike := [repeat for repeat in repeats if repeat.is_reversed == is_reversed]:
            example = f"{describe(alike[0].first)} and {describe(alike[0].again)}"
            table.note(
                f"{counted(len(alike), 'link')} listed {how} counted once, such as {example}. "
                "Give parallel links different channels."
            )
    discarded = {repeat.again for repeat in repeats}
    return [link for link in links if link not in discarded]


def measured_levels(links: list[LinkRow]) -> dict[str, tuple[float | None, float | None]]:
    """Return for each link's id the levels that were measured at its left and right end."""
    return {link.name: (link.ends[0].rssi_dbm, link.ends[1].rssi_dbm) for link in links}


def without_loops(table: Table, links: list[LinkRow], identity: Callable[[End], Hashable]) -> list[LinkRow]:
    """Return `links` without those that begin and end at one site. `identity` gives the site of an end."""

    def is_loop(link: LinkRow) -> bool:
        return identity(link.ends[0]) == identity(link.ends[1])

    kept = [link for link in links if not is_loop(link)]
    if not kept:
        hint = "Check the ends, or lower network.site_radius_m."
        raise InputError(f"{table.path}: every link begins and ends at one site. {hint}")
    if loops := [link.name or table.row_name(link.line) for link in links if is_loop(link)]:
        table.note(f"left out {counted(len(loops), 'link')} with both ends at one site: {first_few(loops)}.")
        table.account.leave_out("links within a site", loops)
    return kept


def name_links(table: Table, links: list[LinkRow]) -> None:
    """Give each link an id of its own. A link that has none is named after its ends, or else numbered.

    An id that a table uses twice is refused. A label that a map uses twice gets a number after it.
    """
    first_rows: dict[str, LinkRow] = {}
    names = UniqueNames()
    for number, link in enumerate(links, start=1):
        if link.name and table.has_own_header and (first := first_rows.setdefault(link.name, link)) is not link:
            hint = 'Rename one, or have all links named anew with network.columns.link = "".'
            there, again = ({end.name or end.position for end in row.ends} for row in (first, link))
            if there == again and first.band != link.band:
                hint = (
                    "It joins the same ends on another frequency, so it is probably FDD, which has no spin. "
                    "Remove both rows. If they are two TDD links, rename one."
                )
            raise table.error(link.line, f"the link id {link.name!r} is on line {first.line} too. {hint}")
        left, right = (end.name for end in link.ends)
        link.name = names.new(link.name or (f"{left}-{right}" if left and right else str(number)))
