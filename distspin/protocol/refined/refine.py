"""Refinement: the links improve the tree's spins on the true utility, using sums that travel along the tree.

First all links learn the tree's shape and spins: Outline goes up, and Map comes down. A *move* flips one link or one
subtree. From its own measurement, each link can now compute what any move would do to its utility.

The root then sends *questions* down the tree, and the answers are summed on the way up. A round has two questions:

1. Propose names the most promising moves. The answers, Gains, say how each pair of them interacts. The root picks a set
   of moves that do not conflict.
2. Try names that set. The Gains give its exact total gain, and what every move would gain after it.

The next question keeps the set only if its exact gain is positive, so the utility never falls. The gains of single
moves are counted in whole *steps*. Only their changes are sent, and most of those are zero.

When no move helps, a large network regroups once. Each link reports its strongest *couplings* in the message Bonds:
the links whose flip would matter most to it. A second Map, built from those, gives new subtrees to flip. Messages still
travel along the first tree. No SNR or INR leaves a link.
"""

import math
from collections.abc import Sequence

import numpy as np

from distspin.protocol.base import Link
from distspin.protocol.refined.coordinator import Coordinator
from distspin.protocol.refined.messages import Bonds, Gains, Map, Outline, Propose, Regroup, Settle, Try
from distspin.protocol.refined.moves import MoveGains, TreeMap
from distspin.protocol.wire.message import Message
from distspin.radio.arrays import Floats

STEPS_PER_STAKE = 32
"""A step is about this many times smaller than the mean of the links' largest stakes."""
COUPLINGS_PER_LINK = 4
DEAD_BAND = 0.75
"""A sum must change by this many steps before it is sent again."""


class _MapState:
    """The state of a link that belongs to one Map. It starts again when the network regroups."""

    def __init__(self, link: Link, message: Map) -> None:
        self.tree, self.step = TreeMap(message.shape), 2.0**message.step
        self.gains = MoveGains(self.tree, link.number, link.measurement, link.utility)
        self.from_children = np.zeros(self.tree.move_count)
        """The gain of each move in the children's subtrees, in steps, as they have reported it."""
        self.sent_to_parent = np.zeros(self.tree.move_count)
        """The gain of each move in this link's subtree, in steps, as this link has reported it."""
        self.tried: tuple[int, ...] = ()
        """The moves of the last Try."""


class Refiner:
    """Runs refinement on one link, starting from the `spin` that the tree gave it.

    `largest_stake` is the most that the spin of one interferer can change this link's utility.
    """

    def __init__(self, link: Link, parent: int | None, children: list[int], spin: int, largest_stake: float) -> None:
        self._link, self._parent, self._children = link, parent, children
        self._spin, self._largest_stake = spin, largest_stake
        self._question: Message | None = None
        self._answers: dict[int, Outline | Gains | Bonds] = {}
        self._collecting = True
        self._unreported_bytes = 0
        """The bytes of the answers within this subtree that the parent has not been told of."""
        self._map: _MapState | None = None
        self._round = 0
        self._coordinator: Coordinator | None = None
        """Only the root has one."""

    def start(self) -> None:
        """Send the Outline at once if this link is a leaf."""
        self._answer()

    def receive(self, sender: int, message: Message) -> None:
        """Take a child's answer or the next question."""
        if isinstance(message, Outline | Gains | Bonds):
            self._answers[sender] = message
            if not isinstance(message, Outline):
                self._unreported_bytes += message.size() + message.spent
            self._answer()
        else:
            self._ask(message)

    def waiting_for(self) -> dict[int, str]:
        """Return what this link waits for, by neighbour."""
        if self._collecting or self._parent is None:
            return {child: "its subtree's gains" for child in self._children if child not in self._answers}
        return {self._parent: "the next round"}

    def _ask(self, question: Message) -> None:
        """Pass a question down, and act on it."""
        for child in self._children:
            self._link.send(child, question)
        if isinstance(question, Propose | Regroup | Settle) and question.keep and self._map:
            self._keep_tried_moves(self._map)
        if isinstance(question, Settle):
            self._link.finish()
            return
        if isinstance(question, Map):
            self._adopt_map(question)
        elif isinstance(question, Try) and self._map:
            self._map.tried = question.moves
            self._round += 1
        self._question, self._answers, self._collecting = question, {}, True
        self._answer()

    def _adopt_map(self, message: Map) -> None:
        """Use the moves of a new Map. The first Map also sets the tree along which messages travel, and its root."""
        self._map = _MapState(self._link, message)
        if self._question is not None:
            return
        tree, position = self._map.tree, self._map.gains.position
        self._children = [tree.links[child] for parent, child in tree.edges() if parent == position]
        parent_position = tree.parent[position]
        if parent_position is None:
            self._parent, self._coordinator = None, Coordinator(self._link, tree, message.step)
        else:
            self._parent = tree.links[parent_position]

    def _keep_tried_moves(self, state: _MapState) -> None:
        """Apply the last Try to the map. This link's spin changes if an odd number of the moves flip it."""
        tree, position = state.tree, state.gains.position
        flips_this_link = tree.flips(state.tried, np.array([position]))[:, 0]
        flipping_moves = [move for move, flips in zip(state.tried, flips_this_link, strict=True) if flips]
        tree.spins = tree.spins_after(state.tried)
        if len(flipping_moves) % 2:
            moves = [{"link": tree.links[move // 2], "subtree": bool(move % 2)} for move in flipping_moves]
            self._link.set_spin(int(tree.spins[position]), "refine", round=self._round, moves=moves)

    def _answer(self) -> None:
        """Once all children have answered, add this link's part and answer the parent. The root asks again instead."""
        if len(self._answers) < len(self._children):
            return
        self._collecting = False
        answers = [self._answers[child] for child in self._children]
        if self._question is None or self._map is None:
            self._send_outline([answer for answer in answers if isinstance(answer, Outline)])
            return
        spent, self._unreported_bytes = self._unreported_bytes, 0
        if self._coordinator:
            self._coordinator.count_bytes(self._question, spent)
        if isinstance(self._question, Regroup):
            self._send_couplings(self._map, [answer for answer in answers if isinstance(answer, Bonds)], spent)
        else:
            gains = [answer for answer in answers if isinstance(answer, Gains)]
            self._send_gains(self._map, self._question, gains, spent)

    def _send_couplings(self, state: _MapState, answers: Sequence[Bonds], spent: int) -> None:
        couplings = []
        for other, loss in state.gains.strongest_couplings(COUPLINGS_PER_LINK):
            if steps := round(loss / state.step):
                couplings.append((state.gains.position, other, steps))
        for answer in answers:
            couplings += answer.bonds
        if self._coordinator:
            self._ask(self._coordinator.new_map(state.tree, couplings))
        elif self._parent is not None:
            self._link.send(self._parent, Bonds(tuple(couplings), spent))

    def _send_gains(self, state: _MapState, question: Message, answers: Sequence[Gains], spent: int) -> None:
        steps, exact_gain = self._subtree_gains(state, answers)
        if self._coordinator:
            self._ask(self._coordinator.next_question(question, steps, exact_gain))
            return
        if not isinstance(question, Propose):
            change = steps - state.sent_to_parent
            steps = np.where(np.abs(change) >= DEAD_BAND, np.round(change), 0)
            state.sent_to_parent += steps
        indices = np.flatnonzero(np.round(steps))
        gaps = np.diff(indices, prepend=-1) - 1
        entries = zip(gaps.tolist(), map(round, steps[indices].tolist()), strict=True)
        assert self._parent is not None
        self._link.send(self._parent, Gains(tuple(entries), exact_gain, spent))

    def _send_outline(self, answers: Sequence[Outline]) -> None:
        first_entry = self._link.number, 2 * len(answers) + self._spin
        shape = (first_entry, *(entry for outline in answers for entry in outline.shape))
        stakes = float(np.float32(self._largest_stake)) + sum(outline.stakes for outline in answers)
        if self._parent is not None:
            self._link.send(self._parent, Outline(shape, stakes))
        elif len(shape) == 1 or not stakes:  # no spin matters, so there is nothing to refine
            self._ask(Settle(keep=False))
        else:
            tree = TreeMap(shape)
            step_exponent = round(math.log2(stakes / len(shape) / STEPS_PER_STAKE))
            self._ask(Map(tree.rooted_at_centre(tree.edges()), step_exponent))

    def _subtree_gains(self, state: _MapState, answers: Sequence[Gains]) -> tuple[Floats, float | None]:
        """Return the subtree's answer in steps, and its exact gain if the question was a Try."""
        exact_gain = None
        if isinstance(self._question, Propose):
            link_gains = state.gains.interactions(self._question.moves)
            from_children = np.zeros(len(link_gains))
        else:
            spins = state.tree.spins_after(state.tried)
            link_gains = state.gains.of_every_move(spins)
            from_children = state.from_children  # the answers are changes, and are added to this array in place
            if state.tried:
                children_gain = sum(answer.exact or 0 for answer in answers)
                exact_gain = float(np.float32(state.gains.exact_gain(spins) + children_gain))
        for answer in answers:
            gaps, steps = np.array(answer.entries, dtype=float).reshape(-1, 2).T
            indices = (gaps + 1).cumsum().astype(int) - 1
            from_children[indices] += steps
        return link_gains / state.step + from_children, exact_gain
