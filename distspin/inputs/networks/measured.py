"""Networks from measured powers between nodes."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, some
from distspin.inputs.readings.powers import Powers, read_powers
from distspin.inputs.scenario.network_keys import MeasuredNetwork
from distspin.inputs.sites.rows import merge, name_links, read_rows, repeats, table_of_names
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import Source
from distspin.radio.arrays import Ints
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import RadioNetwork, by_spin, gather_pairs

Links = dict[str, tuple[str, str]]
"""Each link's left and right node."""

_MAX_PATHS = 16_000_000


def read_measured(keys: MeasuredNetwork, account: Account) -> RadioNetwork:
    """The network that `keys` describe."""
    source = Source(keys.gains, keys, account)
    powers, nodes = read_powers(source, keys)
    if keys.links is None:
        links = pair_nodes(powers)
        if not links:
            raise source.error("no two nodes are measured both ways, so there is no link. Add such rows.")
        if spare := len(nodes) - 2 * len(links):
            source.note(f"pairing made {len(links)} links and left out {spare} nodes.")
        account.assumed["links"] = "the nodes paired, strongest first"
    else:
        links = read_links(Source(keys.links, keys, account), Path(keys.gains).name, powers)
    used = {node for ends in links.values() for node in ends}
    account.leave_out("nodes", sorted(nodes - used, key=lambda node: (len(node), node)))
    for text in _look_alikes(nodes, used if keys.links else set())[:5]:
        source.note(text)
    noise_dbm = account.setting(keys, "noise_dbm", keys.noise_dbm)
    try:
        return _network(links, powers, 10 ** (noise_dbm / 10))
    except InputError as error:
        raise InputError(f"{keys.links or keys.gains}: {error}") from error


def read_links(source: Source, gains: str, powers: Powers) -> Links:
    """The links file, each of whose links is measured both ways."""
    table = table_of_names(source)
    if table is None:
        raise source.no_header(columns.ENDS)
    rows = read_rows(table, (), (), wired=False)
    rows = merge(table, rows, repeats(rows, lambda end: end.name))
    name_links(table, rows)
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
    return links


def _look_alikes(nodes: set[str], linked: set[str]) -> list[str]:
    """One node under two spellings loses interference. Those that a links file tells apart are meant to differ."""
    alike: dict[str, list[str]] = defaultdict(list)
    for node in sorted(nodes):
        alike[unicodedata.normalize("NFKC", node).casefold().removesuffix(".0").lstrip("0")].append(node)
    texts = []
    for names in alike.values():
        known = [name for name in names if name in linked]
        if known:
            slips = (name for name in names if name not in linked)
            texts += [f"ignored node {name!r}, which is in no link. Is it {known[-1]!r}?" for name in slips]
        if len(names) > 1 and (not known or len({name.casefold() for name in known}) < len(known)):
            texts.append(f"{some(names)} count as different nodes. If they are one, spell it one way.")
    return texts


def pair_nodes(powers: Powers) -> Links:
    """Pair the two free nodes whose weaker direction is strongest, again and again."""

    def natural(name: str) -> tuple[list[str], str]:
        return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name

    nodes = sorted({node for pair in powers for node in pair}, key=natural)
    rank = {node: place for place, node in enumerate(nodes)}
    channels = [
        (-min(power, powers[rx, tx]), rank[tx], rank[rx])
        for (tx, rx), power in powers.items()
        if rank[tx] < rank[rx] and (rx, tx) in powers
    ]
    partner: dict[int, int] = {}
    for _, left, right in sorted(channels):
        if left not in partner and right not in partner:
            partner[left], partner[right] = right, left
    links: Links = {}
    for left, right in sorted(partner.items()):
        if left < right:
            name = f"{nodes[left]}-{nodes[right]}"
            while name in links:  # a-b with c, and a with b-c
                name += "'"
            links[name] = nodes[left], nodes[right]
    return links


def _network(links: Links, powers: Powers, noise_mw: float) -> RadioNetwork:
    count, ids = len(links), tuple(links)
    number = {node: place for place, node in enumerate(dict.fromkeys(node for ends in links.values() for node in ends))}
    radios = np.array([[number[node] for node in ends] for ends in links.values()])
    snr = np.array([[powers[left, right], powers[right, left]] for left, right in links.values()]) / noise_mw
    used = [(number[tx], number[rx], power) for (tx, rx), power in powers.items() if tx in number and rx in number]
    entries = np.array(used)
    senders, receivers = entries.T[:2].astype(np.int64)
    served = np.bincount(radios.ravel())
    if (served[senders] * served[receivers]).sum() > _MAX_PATHS:
        raise InputError(f"the links hear each other over more than {_MAX_PATHS:,} paths. Use fewer links.")
    cells = Cells.of_radios(radios, ids, list(number))
    first, sending = _ends_at(senders, radios)
    second, receiving = _ends_at(receivers[first], radios)
    (source, sender), (victim, receiver) = np.divmod(sending[second], 2), np.divmod(receiving, 2)
    meet = (source != victim) & ((cells.of[source] != cells.of[victim]) | (cells.turn[source] == cells.turn[victim]))
    pairs, places = gather_pairs(count, source[meet], victim[meet])
    by_node = np.zeros((len(pairs), 2, 2, 2))
    by_node[*places, sender[meet], receiver[meet]] = entries[first[second[meet]], 2] / noise_mw
    return RadioNetwork(ids, snr, pairs, by_spin(by_node), np.zeros((count, 2)), np.ones((count, 2)), cells=cells)


def _ends_at(nodes: Ints, radios: Ints) -> tuple[Ints, Ints]:
    """For each link's end at each of `nodes`: the node's place in `nodes`, and the end, 2 × link + side."""
    served = np.bincount(radios.ravel())
    places = np.repeat(np.arange(len(nodes)), served[nodes])
    within = np.arange(len(places)) - (served[nodes].cumsum() - served[nodes])[places]
    return places, radios.ravel().argsort(kind="stable")[(served.cumsum() - served)[nodes[places]] + within]
