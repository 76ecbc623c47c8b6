"""Read links that name their ends, together with the table of sites and, if there is one, the table of radios."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distspin.errors import suggestion
from distspin.inputs.account import counted, first_few
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.geography import in_degrees, north_on_map, to_metres
from distspin.inputs.sites.inventory import Inventory, Radio, Settings, UniqueNames
from distspin.inputs.sites.loads import read_loads
from distspin.inputs.sites.rows import (
    LinkRow,
    find_repeats,
    measured_levels,
    merge_repeats,
    name_links,
    read_link_rows,
    without_loops,
)
from distspin.inputs.sites.settings import bind_settings, bind_site_settings, read_height, read_settings
from distspin.inputs.tables import columns
from distspin.inputs.tables.columns import Column
from distspin.inputs.tables.sheet import Row
from distspin.inputs.tables.source import Source
from distspin.inputs.tables.table import Table

_MAX_ID_COLUMNS = 20
"""How many columns are tried as the one that holds the names which other tables use."""


@dataclass(frozen=True)
class Tables:
    """The tables of one network. In those of the sites and the radios, no column is bound yet."""

    links: Table
    sites: Table
    radios: Table | None


class _Mention(NamedTuple):
    """The row that uses the name of a site or a radio. An error points there if the name is unknown."""

    table: Table
    line: int


class _RadioRow(NamedTuple):
    """What the table of radios says about one radio."""

    site: str
    line: int
    settings: Settings


def table_of_sites(source: Source) -> Table | None:
    """Find a table that gives each site a name and a position."""
    forms = ([columns.SITE, *axes] for axes in (columns.SITE_DEGREES, columns.SITE_METRES))
    return next((table for form in forms for table in source.tables_with(form)), None)


def table_of_radios(source: Source) -> Table | None:
    """Find a table that has one column for the radio and another for its site."""
    for table in source.tables_with([columns.RADIO, columns.RADIO_SITE]):
        if len({*table.candidates(columns.RADIO), *table.candidates(columns.RADIO_SITE)}) > 1:
            return table
    return None


def read_named(tables: Tables, keys: SitesNetwork) -> Inventory:
    """Read the tables into an inventory. The links name radios if there is a table of radios, and otherwise sites."""
    links = read_link_rows(tables.links, (), columns.SETTINGS, skip_wired=True, with_levels=True)
    for link in links:
        for end in link.ends:
            end.name = composed(end.name)
    if tables.radios is None:
        links = without_loops(tables.links, links, lambda end: end.name)
    links = merge_repeats(tables.links, links, find_repeats(links, lambda end: end.name))
    name_links(tables.links, links)
    # Going backwards leaves each name with its first mention.
    mentions = {end.name: _Mention(tables.links, link.line) for link in reversed(links) for end in link.ends}

    radio_rows = {}
    if tables.radios:
        radio_rows = _read_radios(tables.radios, mentions)
        mentions = {radio.site: _Mention(tables.radios, radio.line) for radio in reversed(radio_rows.values())}

    sites = tables.sites
    site_rows = _rows_by_name(sites, columns.SITE, mentions)
    axes = columns.SITE_DEGREES if all(map(sites.candidates, columns.SITE_DEGREES)) else columns.SITE_METRES
    bound = bind_site_settings(sites.bind(*axes, columns.HEIGHT))
    site_settings = [read_settings(sites, row, bound) for row in site_rows.values()]
    site_index = {name: index for index, name in enumerate(site_rows)}
    if tables.radios:
        radios = []
        for name, radio in radio_rows.items():
            site = site_index[radio.site]
            radios.append(Radio(name, site, tables.radios.where(radio.line), site_settings[site] | radio.settings))
        link_radios = join_radios(tables.links, links, radios)
    else:
        radios, link_radios = radio_for_each_end(tables.links, links, site_index, site_settings)

    positions = np.array([[sites.value(row, axis) for axis in axes] for row in site_rows.values()])
    link_sites = [[radios[radio].site for radio in pair] for pair in link_radios.values()]
    metres, lon_lat = positions, None
    if in_degrees(sites, axes, keys, positions[link_sites]):
        lines = [line for line, _ in site_rows.values()]
        metres, lon_lat = to_metres(sites, lines, positions[:, None], "site")[:, 0], positions
    heights = [read_height(sites, row, columns.HEIGHT) for row in site_rows.values()]
    return Inventory(
        tables.links.path,
        list(site_rows),
        metres,
        lon_lat,
        heights,
        radios,
        link_radios,
        north_deg=None if lon_lat is None else north_on_map(lon_lat),
        rssi_dbm=measured_levels(links),
        loads=read_loads(tables.links, links),
    )


def _read_radios(table: Table, mentions: dict[str, _Mention]) -> dict[str, _RadioRow]:
    """Read the radios that the links mention."""
    rows = _rows_by_name(table, columns.RADIO, mentions)
    bound = bind_settings(table.bind(columns.RADIO_SITE), {column.name: column for column in columns.SETTINGS})
    return {
        name: _RadioRow(composed(table.name(row, columns.RADIO_SITE)), row[0], read_settings(table, row, bound))
        for name, row in rows.items()
    }


def composed(name: str) -> str:
    """Return a name in Unicode's composed form, since tables from two systems may store an accent in two ways."""
    return unicodedata.normalize("NFC", name)


def _rows_by_name(table: Table, column: Column, mentions: dict[str, _Mention]) -> dict[str, Row]:
    """Return the row of each name that is mentioned, in the table's order.

    If several headers could be `column`, such as `id` and `name`, the one that holds the most of these names is bound.
    """
    all_rows = list(table.rows())

    def names_matched(index: int) -> int:
        return len(mentions.keys() & {composed(fields[index]) for _, fields in all_rows})

    table.bind_at(column, max(table.candidates(column)[:_MAX_ID_COLUMNS], key=names_matched))
    rows: dict[str, Row] = {}
    named = [row for row in all_rows if table.field(row, column)]
    if len(named) < len(all_rows):
        table.note(f"skipped {counted(len(all_rows) - len(named), 'row')} with a blank {column.name}.")
    for row in named:
        name = composed(table.name(row, column))
        first_line, first_fields = rows.setdefault(name, row)
        if first_fields != row[1] and name in mentions:
            earlier = table.row_name(first_line)
            raise table.error(row[0], f"the {column.name} {name!r} is on {earlier} too. Rename or remove one.")
    for name, mention in reversed(mentions.items()):
        if name not in rows:
            problem = f"there is no {column.name} {name[:60]!r} in {table.path.name}"
            raise mention.table.error(mention.line, f"{problem}. {_hint_for_unknown(name, rows)}")
    if unused := [name for name in rows if name not in mentions]:
        table.note(f"left out {counted(len(unused), column.name)} with no link: {first_few(unused)}.")
        table.account.leave_out(f"{column.name}s", unused)
    return {name: row for name, row in rows.items() if name in mentions}


def _hint_for_unknown(name: str, known: Collection[str]) -> str:
    """Suggest the known name that was probably meant. A spreadsheet may have turned `007` into `7` or `7.0`."""
    if not known:
        return "Add it."
    for other in known:
        if other.casefold().lstrip("0") == name.casefold().removesuffix(".0").lstrip("0"):
            return f"Did you mean {other!r}?"
    hint = suggestion(name[:60], [other[:60] for other in list(known)[:2000]])
    return hint if hint.startswith("Did") else f"Add it, or name one such as {first_few(known)}"


def join_radios(table: Table, links: list[LinkRow], radios: list[Radio]) -> dict[str, tuple[int, int]]:
    """Return the indices of each link's two radios, and give the radios the settings from the table of links."""
    radio_index = {radio.name: index for index, radio in enumerate(radios)}
    for link in links:
        if link.ends[0].name == link.ends[1].name:
            raise table.error(link.line, f"link {link.name!r} has one radio at both ends. Name two radios.")
        for end in link.ends:
            known = radios[radio_index[end.name]].settings
            for setting, value in end.settings.items():
                if known.setdefault(setting, value) != value:
                    problem = f"radio {end.name!r} has another {setting} here than elsewhere"
                    raise table.error(link.line, f"{problem}. Give it one.")
    ends = {link.name: (radio_index[link.ends[0].name], radio_index[link.ends[1].name]) for link in links}
    if inside := [name for name, (left, right) in ends.items() if radios[left].site == radios[right].site]:
        table.note(
            f"{counted(len(inside), 'link')} within one site will only have its isolation as loss: {first_few(inside)}."
        )
    return ends


def radio_for_each_end(
    table: Table, links: list[LinkRow], site_index: dict[str, int], site_settings: list[Settings]
) -> tuple[list[Radio], dict[str, tuple[int, int]]]:
    """Give each end of each link a radio of its own. The radio on site A that points to site B is named `A>B`.

    Return the radios, and the indices of each link's two radios.
    """
    names, radios = UniqueNames(), []
    for link in links:
        for end, far in (link.ends, link.ends[::-1]):
            site = site_index[end.name]
            name = names.new(f"{end.name}>{far.name}")
            radios.append(Radio(name, site, table.where(link.line), site_settings[site] | end.settings))
    return radios, {link.name: (2 * index, 2 * index + 1) for index, link in enumerate(links)}
