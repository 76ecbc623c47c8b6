"""Read a network of the kind `measured`: the powers that nodes receive from each other, and the links among them."""

import json
import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, counted, first_few
from distspin.inputs.readings.powers import Powers, read_powers
from distspin.inputs.scenario.network_keys import MeasuredNetwork
from distspin.inputs.sites.channels import CellSettings
from distspin.inputs.sites.inventory import Radio
from distspin.inputs.sites.loads import read_loads
from distspin.inputs.sites.named import join_radios
from distspin.inputs.sites.rows import find_repeats, merge_repeats, name_links, read_link_rows, table_of_names
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import Source
from distspin.radio.network.from_paths import network_of_paths
from distspin.radio.network.loads import Loads
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.radios import Radios

Links = dict[str, tuple[str, str]]
"""Each link's left and right node."""

_MAX_SPELLING_NOTES = 5


def read_measured(keys: MeasuredNetwork, account: Account) -> RadioNetwork:
    """Read the network from the files that `keys` name. If they name no links, the nodes are paired by strength."""
    source = Source(keys.gains, keys, account)
    powers, nodes = read_powers(source, keys)
    if keys.links is None:
        links = pair_nodes(powers)
        if not links:
            raise source.error("no two nodes are measured both ways, so there is no link. Add such rows.")
        source.note(_pairing_note(links, len(nodes)))
        account.assumed["links"] = "the nodes paired, strongest first"
        radios, loads = _radios(links, dict.fromkeys(links, str(source.path))), None
    else:
        links, radios, loads = read_links(Source(keys.links, keys, account), Path(keys.gains).name, powers)
    used = {node for ends in links.values() for node in ends}
    account.leave_out("nodes", sorted(nodes - used, key=lambda node: (len(node), node)))
    for text in _spelling_notes(nodes, used if keys.links else set())[:_MAX_SPELLING_NOTES]:
        source.note(text)
    noise_dbm = account.setting(keys, "noise_dbm", keys.noise_dbm)
    try:
        network = _network(links, [radio.name for radio in radios], powers, 10 ** (noise_dbm / 10))
    except InputError as error:
        raise InputError(f"{keys.links or keys.gains}: {error}") from error
    ends = {name: (left, right) for name, (left, right) in zip(links, network.cells.radios.tolist(), strict=True)}
    settings = CellSettings(Path(keys.links or keys.gains), radios, ends)
    slots, pinned = settings.slots(account), settings.pins(account, pin_hubs=keys.pin_hubs)
    return replace(network, radios=Radios(tuple(radio.name for radio in radios), slots, pinned), loads=loads)


def _radios(links: Links, where: dict[str, str]) -> list[Radio]:
    """Make a radio of each node, in the order of the links. `where` has the file and line of each link."""
    radios: dict[str, Radio] = {}
    for link, ends in links.items():
        for node in ends:
            radios.setdefault(node, Radio(node, len(radios), where[link], {}))
    return list(radios.values())


def _pairing_note(links: Links, node_count: int) -> str:
    """Tell the user how the nodes were paired, and how to name the links instead."""
    outcome = f"{counted(len(links), 'link')} ({first_few(links)})"
    if unpaired := node_count - 2 * len(links):
        outcome += f" and left out {counted(unpaired, 'node')}"
    first_pair = [node[:60] for node in next(iter(links.values()))]
    example = json.dumps([first_pair], ensure_ascii=False)  # this is valid in both Python and TOML
    return (
        "no links were named, so the nodes were paired by strength, first the two that hear each other best. "
        f"That made {outcome}. To name the links, set network.links to a list of node pairs, such as {example}, "
        "or to a table of left,right."
    )


def read_links(source: Source, gains: str, powers: Powers) -> tuple[Links, list[Radio], Loads | None]:
    """Read the links, their radios and their loads. Check that each link is measured both ways in the file `gains`."""
    table = table_of_names(source)
    if table is None:
        raise source.no_header(columns.ENDS)
    rows = read_link_rows(table, (), columns.PLAN, skip_wired=False)
    rows = merge_repeats(table, rows, find_repeats(rows, lambda end: end.name))
    name_links(table, rows)
    loads = read_loads(table, rows)
    table.record("links between nodes")
    links: Links = {}
    for row in rows:
        left, right = links[row.name] = row.ends[0].name, row.ends[1].name
        if left == right:
            raise table.error(row.line, f"link {row.name!r} has node {left!r} at both ends. Name two nodes.")
        for tx, rx in ((left, right), (right, left)):
            if (tx, rx) not in powers:
                problem = f"link {row.name!r} has no measurement from {tx!r} to {rx!r} in {gains}"
                raise table.error(row.line, f"{problem}. Add one, check the spelling, or remove the link.")
    radios = _radios(links, {row.name: table.where(row.line) for row in rows})
    join_radios(table, rows, radios)
    return links, radios, loads


def _spelling_notes(nodes: set[str], linked: set[str]) -> list[str]:
    """Write notes on names that may be two spellings of one node, which would lose some of its interference.

    `linked` are the nodes that the user named in links. Two of those, such as `007` and `7`, are meant to differ,
    unless they differ only in case.
    """
    alike: dict[str, list[str]] = defaultdict(list)
    for node in sorted(nodes):
        alike[unicodedata.normalize("NFKC", node).casefold().removesuffix(".0").lstrip("0")].append(node)
    texts = []
    for names in alike.values():
        known = [name for name in names if name in linked]
        if known:
            unlinked = (name for name in names if name not in linked)
            texts += [f"ignored node {name!r}, which is in no link. Is it {known[-1]!r}?" for name in unlinked]
        if len(names) > 1 and (not known or len({name.casefold() for name in known}) < len(known)):
            texts.append(f"{first_few(names)} count as different nodes. If they are one, spell it one way.")
    return texts


def pair_nodes(powers: Powers) -> Links:
    """Make links by pairing the two free nodes whose weaker direction is strongest, again and again."""

    def natural_order(name: str) -> tuple[list[str], str]:
        """Sort `n2` before `n10`."""
        return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name

    nodes = sorted({node for pair in powers for node in pair}, key=natural_order)
    rank = {node: index for index, node in enumerate(nodes)}
    candidates = [
        (-min(power, powers[rx, tx]), rank[tx], rank[rx])
        for (tx, rx), power in powers.items()
        if rank[tx] < rank[rx] and (rx, tx) in powers
    ]
    partner: dict[int, int] = {}
    for _, left, right in sorted(candidates):
        if left not in partner and right not in partner:
            partner[left], partner[right] = right, left
    links: Links = {}
    for left, right in sorted(partner.items()):
        if left < right:
            name = f"{nodes[left]}-{nodes[right]}"
            while name in links:  # The nodes `a-b` and `c` give the same name as `a` and `b-c`.
                name += "'"
            links[name] = nodes[left], nodes[right]
    return links


def _network(links: Links, nodes: list[str], powers: Powers, noise_mw: float) -> RadioNetwork:
    """Build the network from the powers between nodes. Each node is a radio, which several links may share."""
    number = {node: index for index, node in enumerate(nodes)}
    radios = np.array([[number[node] for node in ends] for ends in links.values()])
    snr = np.array([[powers[left, right], powers[right, left]] for left, right in links.values()]) / noise_mw
    entries = np.array(
        [(number[tx], number[rx], power) for (tx, rx), power in powers.items() if tx in number and rx in number]
    )
    senders, receivers = entries.T[:2].astype(np.int64)
    return network_of_paths(
        tuple(links), nodes, radios, snr, senders=senders, receivers=receivers, powers=entries[:, 2] / noise_mw
    )
