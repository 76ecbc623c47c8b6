"""The root's decisions during refinement: which moves to propose, which to try together, and when to stop.

A *move* flips one link or one subtree. The root never sees a measurement. It sees only gains in utility that were
summed over the whole tree, counted in whole *steps*. `refine.py` describes the messages that bring them.
"""

from collections.abc import Sequence

import numpy as np

from distspin.protocol.base import Link
from distspin.protocol.refined.keys import RefinedKeys
from distspin.protocol.refined.messages import Map, Propose, Regroup, Settle, Try
from distspin.protocol.refined.moves import TreeMap
from distspin.protocol.wire.message import Message
from distspin.radio.arrays import Floats
from distspin.radio.forest import maximum_forest

FEWEST_CANDIDATES, MOST_CANDIDATES, LINKS_PER_CANDIDATE = 8, 32, 6
"""These set the number of moves in a Propose. More moves find more in a round, but answers grow with their square."""
LEAST_STEPS = 1.0
"""A move that is expected to gain fewer steps is not worth trying."""
LEAST_KEPT_STEPS = 1 / 8
"""A Try is kept only if it gains more steps. This is far above the rounding of the sum, so the gain is real."""
MOST_FAILURES = 3
"""After this many rounds in a row without a gain, the expected gains that remain are rounding errors."""
REGROUP_ABOVE_LINKS = 24
"""In a smaller network, a second tree gains too little to be worth its bytes."""


class Coordinator:
    """Chooses each question that the root sends down the tree. One step is 2 to the power `step_exponent`."""

    def __init__(self, link: Link, tree: TreeMap, step_exponent: int) -> None:
        self._link, self._tree, self._step_exponent = link, tree, step_exponent
        self._expected_gains = np.zeros(tree.move_count)
        """The gain of each move in steps, or minus infinity for a move that must not be proposed."""
        self._rounds = self._failures = self._bytes_spent = 0
        self._may_regroup = len(tree.links) > REGROUP_ABOVE_LINKS

    def count_bytes(self, question: Message, answer_bytes: int) -> None:
        """Count the bytes of one question, which every other link received, and of all answers to it."""
        self._bytes_spent += answer_bytes + question.size() * (len(self._tree.links) - 1)

    def next_question(self, question: Message, steps: Floats, exact_gain: float | None) -> Message:
        """Return the message to send next, given the sums of the Gains that answered `question`."""
        if isinstance(question, Propose):
            chosen = self._compatible_moves(question.moves, steps)
            return Try(chosen) if chosen else self._regroup_or_settle(keep=False)
        keep = exact_gain is not None and exact_gain > 2.0**self._step_exponent * LEAST_KEPT_STEPS
        if isinstance(question, Try):
            self._rounds += 1
            self._failures = 0 if keep else self._failures + 1
            self._expected_gains[question.moves[0]] = -np.inf  # so that a failed round is not repeated
            gain, move_count = (exact_gain, len(question.moves)) if keep else (0.0, 0)
            self._link.host.note("round", "refine", {"round": self._rounds, "gain": gain, "moves": move_count})
        if keep or isinstance(question, Map):
            self._expected_gains = np.where(self._tree.redundant, -np.inf, steps)
        count = np.clip(len(self._tree.links) // LINKS_PER_CANDIDATE, FEWEST_CANDIDATES, MOST_CANDIDATES)
        best = np.argsort(-self._expected_gains, kind="stable")[:count]
        moves = tuple(best[self._expected_gains[best] > -np.inf].tolist())
        if not moves or self._failures >= MOST_FAILURES or self._over_budget():
            return self._regroup_or_settle(keep=keep)
        return Propose(keep, moves)

    def new_map(self, tree: TreeMap, couplings: Sequence[tuple[int, int, int]]) -> Map:
        """Return the maximum spanning tree of the couplings that `Bonds` reported. Its subtrees are new moves.

        The edges of the old tree take part with weight 0, so the new tree is always connected.
        """
        weights = dict.fromkeys(tree.edges(), 0)
        for position, other, steps in couplings:
            pair = min(position, other), max(position, other)
            weights[pair] = weights.get(pair, 0) + steps
        pairs = sorted(weights)
        edges = maximum_forest(len(tree.links), np.array(pairs), np.array([weights[pair] for pair in pairs]))
        message = Map(tree.rooted_at_centre(edges), self._step_exponent)
        self._tree, self._failures = TreeMap(message.shape), 0
        return message

    def _regroup_or_settle(self, *, keep: bool) -> Message:
        """Return the message that ends the search on this tree. A network regroups at most once."""
        regroup = self._may_regroup and not self._over_budget()
        self._may_regroup = False
        return Regroup(keep) if regroup else Settle(keep)

    def _over_budget(self) -> bool:
        budgets = self._link.keys(RefinedKeys)
        limits = (self._rounds, budgets.refine_rounds), (self._bytes_spent, budgets.refine_bytes)
        return any(limit is not None and used >= limit for used, limit in limits)

    def _compatible_moves(self, moves: tuple[int, ...], interactions: Floats) -> tuple[int, ...]:
        """Choose moves that gain when they are made together.

        The choice is greedy: it adds the move, or the pair of moves, that gains most beside those already chosen.
        After a failed round it stops at the first move or pair.
        """
        interaction = np.zeros((len(moves), len(moves)))
        interaction[np.triu_indices(len(moves), 1)] = interactions
        interaction += interaction.T
        gains = self._expected_gains[list(moves)]
        chosen: list[int] = []
        while not (chosen and self._failures):
            # Single moves are on the diagonal, and pairs off it. A second move must add at least LEAST_STEPS.
            options = gains[:, None] + gains + interaction - LEAST_STEPS
            np.fill_diagonal(options, gains)
            if options.max() < LEAST_STEPS:
                break
            row, column = divmod(int(options.argmax()), len(moves))
            for index in sorted({row, column}):
                chosen.append(moves[index])
                gains += interaction[index]
                gains[index] = -np.inf
        return tuple(chosen)
