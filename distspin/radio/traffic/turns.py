"""How the links of a cell share their radios: in each part, the cell serves one turn that has something to send.

A *turn* is a set of links of which no two share a radio. Around one hub, each link is a turn of its own.
"""

import numpy as np

from distspin.radio.arrays import Ints, Mask
from distspin.radio.traffic.fading import KeyedFading
from distspin.radio.traffic.stretch import Stretch, differs_from_previous, either_direction, first_radios


def served(stretch: Stretch, wanting: Mask, frames: Ints, fading: KeyedFading) -> Mask:
    """Return which of the (S, A, 2) queues that are `wanting` to send may do so. `frames` has each part's frame.

    If k turns of a cell want to send, they are served in rotation, and the others are skipped. Each round of k frames
    begins with a random one of them. Otherwise cells of one size would keep in step, and the same links would meet.
    """
    if stretch.cells.all_lone:
        return wanting
    is_first_of_turn = stretch.is_first_of_cell | differs_from_previous(stretch.cells.turn[stretch.links])
    first_links = np.flatnonzero(is_first_of_turn)
    turn_wants = np.logical_or.reduceat(either_direction(wanting), first_links, axis=1)

    starts_cell = stretch.is_first_of_cell[first_links]
    first_turns, cell_of_turn = np.flatnonzero(starts_cell), starts_cell.cumsum() - 1
    wanting_before = turn_wants.cumsum(axis=1) - turn_wants
    count_in_cell = np.add.reduceat(turn_wants, first_turns, axis=1, dtype=np.int64)
    count = np.maximum(count_in_cell, 1)
    offset = fading.offset(
        frames[:, None] // count, first_radios(stretch.cells, stretch.links[first_links[first_turns]])
    )
    chosen_place = wanting_before[:, first_turns] + (frames[:, None] + offset) % count
    is_chosen = wanting_before == chosen_place.take(cell_of_turn, axis=1)
    allowed: Mask = wanting & is_chosen.take(is_first_of_turn.cumsum() - 1, axis=1)[:, :, None]
    return allowed
