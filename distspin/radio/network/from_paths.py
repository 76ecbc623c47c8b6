"""A network from the power that each radio receives from each other radio.

A *path* runs from one radio to another. A radio that serves several links is an *end* of each of them, so one path
may carry interference between several pairs of links. Link l has the ends 2l (left) and 2l + 1 (right).
"""

from collections.abc import Sequence

import numpy as np

from distspin.errors import InputError
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.by_cell import gather_pairs
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import RadioNetwork, by_spin

_MAX_PATHS = 16_000_000


def network_of_paths(
    link_ids: tuple[str, ...],
    radio_ids: Sequence[str],
    radios: Ints,
    snr: Floats,
    *,
    senders: Ints,
    receivers: Ints,
    powers: Floats,
) -> RadioNetwork:
    """Return the network whose links join the (M, 2) `radios`, and have the (M, 2) `snr`.

    Path i runs from the radio `senders[i]` to `receivers[i]`, which gets `powers[i]` over the noise.
    """
    count = len(link_ids)
    link_counts = np.bincount(radios.ravel())
    if (link_counts[senders] * link_counts[receivers]).sum() > _MAX_PATHS:
        raise InputError(f"the links hear each other over more than {_MAX_PATHS:,} paths. Use fewer links.")
    cells = Cells.of_radios(radios, link_ids, radio_ids)

    # Repeat each path for every end at its sender, and then for every end at its receiver.
    path, sending_end = _ends_at(senders, radios)
    repeat, receiving_end = _ends_at(receivers[path], radios)
    path, sending_end = path[repeat], sending_end[repeat]
    source, sending_side = np.divmod(sending_end, 2)
    victim, receiving_side = np.divmod(receiving_end, 2)

    # Two links of one cell are on the air together only if they have the same turn.
    together = (cells.of[source] != cells.of[victim]) | (cells.turn[source] == cells.turn[victim])
    interferes = (source != victim) & together
    pairs, places = gather_pairs(count, source[interferes], victim[interferes])
    by_node = np.zeros((len(pairs), 2, 2, 2))
    by_node[*places, sending_side[interferes], receiving_side[interferes]] = powers[path[interferes]]
    return RadioNetwork(link_ids, snr, pairs, by_spin(by_node), np.zeros((count, 2)), np.ones((count, 2)), cells=cells)


def _ends_at(chosen: Ints, radios: Ints) -> tuple[Ints, Ints]:
    """List every end at each of the `chosen` radios, as the radio's place in `chosen` and the end's number."""
    link_counts = np.bincount(radios.ravel())
    ends_by_radio, first_end = radios.ravel().argsort(kind="stable"), link_counts.cumsum() - link_counts
    places = np.repeat(np.arange(len(chosen)), link_counts[chosen])
    offsets = np.arange(len(places)) - (link_counts[chosen].cumsum() - link_counts[chosen])[places]
    return places, ends_by_radio[first_end[chosen[places]] + offsets]
