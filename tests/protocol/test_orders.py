"""Tests of whole agents without the simulator: one scripted exchange of messages, then every order of delivery."""

import dataclasses
import itertools

import numpy as np
import oracle
import pytest
from helpers import awkward_gains, network_of, scenario

from distspin.optimize.dp import mst_dp
from distspin.protocol.host import ProtocolSettings, StackSettings
from distspin.protocol.mstdp import messages as m
from distspin.protocol.registry import PROTOCOLS
from distspin.protocol.stack.agent import Agent
from distspin.protocol.wire.packet import Packet
from distspin.radio.utility import proportional_fair
from distspin.sim.settings import tuning_of


class RecordingHost:
    """A host that runs one agent, and records what it sends and the spin that it sets."""

    now = 0.0

    def __init__(self, gains, number, **keys):
        self._measurement, self.sent, self.spin = network_of(gains).measurement(number), [], None
        checked = scenario(**keys)
        kind, channels = PROTOCOLS[checked.protocol.name], list(oracle.graph(gains)[number])
        self.agent = Agent(number, channels, self, kind, tuning_of(checked), StackSettings())
        self.agent.start()

    def hear(self, sender, message):
        self.sent = []
        self.agent.receive(Packet(sender, self.agent.number, message, 0, message.size()))
        return self.sent

    def transmit(self, packet):
        self.sent.append((packet.dst, packet.message))

    def measure(self):
        return self._measurement

    def set_spin(self, spin, why):
        self.spin = spin

    def note(self, *_):
        pass

    note_held = note


def test_a_link_defers_what_it_cannot_answer_yet():
    link = RecordingHost(awkward_gains(0, 3, "complete"), 1)
    assert [peer for peer, _ in link.sent] == [0, 2]
    assert link.hear(0, m.Hello(9e9)) == []
    assert link.hear(2, m.Hello(8e9)) == [(0, m.Connect(0))]
    assert link.hear(2, m.Connect(0)) == []  # the same level, over an edge that we did not choose
    assert link.hear(0, m.Connect(0)) == [(0, m.Initiate(1, (0, 1), True))]
    assert link.hear(0, m.Initiate(1, (0, 1), True)) == [(2, m.Test(1, (0, 1))), (2, m.Initiate(1, (0, 1), True))]
    assert link.hear(0, m.Report(None)) == []  # the other half of the core is faster
    assert link.hear(2, m.Reject()) == []
    assert link.hear(2, m.Report(None)) == [(0, m.Report(None)), (2, m.Done())]


def snapshot(value, owners=()):
    """Return an object's whole state as a hashable value. `owners` are the objects that contain it."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, dict):
        return frozenset((key, snapshot(item, owners)) for key, item in sorted(value.items()))
    if isinstance(value, list | tuple):
        return tuple(snapshot(item, owners) for item in value)
    if isinstance(value, set):
        return frozenset(value)
    if callable(value) or isinstance(value, RecordingHost | ProtocolSettings | StackSettings):
        return None
    if hasattr(value, "__dict__"):
        is_cycle = any(value is owner for owner in owners)
        return None if is_cycle else snapshot(vars(value), (*owners, value))
    assert value is None or isinstance(value, int | float | str | bytes) or dataclasses.is_dataclass(value)
    return value


def every_ending(gains, **keys):
    """Try all delivery orders that keep each pair's order. Return the set of (spins, tree), and the number of states.

    A state of the network is the state of each agent, and the queue of messages from each link to each other link.
    For speed, agents' states and messages are replaced by numbers, and each step of an agent is computed only once.
    """
    link_count = len(gains) // 2
    queue_of_pair = {pair: queue for queue, pair in enumerate(itertools.permutations(range(link_count), 2))}
    state_numbers, histories, hosts = {}, [], []  # The two lists are indexed by the number of an agent's state.
    message_numbers, messages = {}, []
    steps = {}

    def replay(link, history):
        """Give a new agent the messages of `history`. Return its state, and what it sent in the last step."""
        host = RecordingHost(gains, link, **keys)
        for sender, message in history:
            host.hear(sender, message)
        state = state_numbers.setdefault((link, host.spin, snapshot(host.agent)), len(state_numbers))
        if state == len(histories):
            histories.append(history)
            hosts.append(host)
        for _, message in host.sent:
            if message not in message_numbers:
                message_numbers[message] = len(messages)
                messages.append(message)
        return state, [(queue_of_pair[link, peer], message_numbers[message]) for peer, message in host.sent]

    def enqueue(queues, sent):
        for queue, message_number in sent:
            queues[queue] += (message_number,)
        return tuple(queues)

    first_steps = [replay(link, ()) for link in range(link_count)]
    first_sent = [item for _, sent in first_steps for item in sent]
    start = tuple(state for state, _ in first_steps), enqueue([()] * len(queue_of_pair), first_sent)
    visited, todo, endings = {start}, [start], set()
    while todo:
        states, queues = todo.pop()
        if not any(queues):
            sessions = [hosts[state].agent.session for state in states]
            assert all(session.is_done() for session in sessions), "deadlock"
            tree = {tuple(sorted(edge)) for session in sessions for edge in session.protocol.tree_edges()}
            endings.add((tuple(hosts[state].spin for state in states), tuple(sorted(tree))))
        for (sender, receiver), queue in queue_of_pair.items():
            if queues[queue]:
                before, message_number = states[receiver], queues[queue][0]
                step = before, sender, message_number
                if step not in steps:
                    steps[step] = replay(receiver, (*histories[before], (sender, messages[message_number])))
                state, sent = steps[step]
                rest = [*queues[:queue], queues[queue][1:], *queues[queue + 1 :]]
                after = (*states[:receiver], state, *states[receiver + 1 :]), enqueue(rest, sent)
                if after not in visited:
                    visited.add(after)
                    todo.append(after)
    return endings, len(visited)


def ranked_gains(count, edges):
    """Return gains whose edges have rising weights in the order given."""
    gains = 50 * np.kron(np.eye(count), np.ones((2, 2)))
    for rank, (one, other) in enumerate(edges, start=1):
        gains[2 * one, 2 * other + rank % 2] = gains[2 * other + rank % 2, 2 * one] = 3.0**rank
    return gains


TRIANGLE = [(0, 1), (0, 2), (1, 2)]
GRAPHS_OF_THREE = [list(order) for size in (1, 2, 3) for order in itertools.permutations(TRIANGLE, size)]
GRAPHS_OF_FOUR = {
    "path of two cores": [(1, 2), (0, 1), (2, 3)],
    "rising path": [(0, 1), (1, 2), (2, 3)],
    "star": [(0, 3), (1, 3), (2, 3)],
    "ring of two cores": [(1, 2), (0, 3), (0, 1), (2, 3)],
    "rising ring": [(0, 3), (0, 1), (1, 2), (2, 3)],
    "triangle with a tail": [(0, 2), (1, 2), (0, 1), (2, 3)],
    "diamond": [(0, 2), (1, 2), (0, 3), (0, 1), (2, 3)],
    "complete, two cores": [(0, 2), (1, 2), (0, 3), (1, 3), (0, 1), (2, 3)],
    "complete, one core": [(0, 2), (1, 3), (0, 3), (0, 1), (1, 2), (2, 3)],
}
VARIANTS = {"ghs": {}, "lean": {"protocol__tree": "lean"}, "central": {"protocol__name": "central"}}


def check(gains, **keys):
    """Check that every delivery order gives the centralized answer, and return the number of states."""
    network = network_of(gains)
    endings, states = every_ending(gains, **keys)
    spins = mst_dp(network, proportional_fair, network.edges()).spins
    assert endings == {(tuple(spins.tolist()), tuple(oracle.tree(gains)))}
    return states


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_order_on_every_graph_of_three_links(variant):
    assert sum(check(ranked_gains(3, edges), **VARIANTS[variant]) for edges in GRAPHS_OF_THREE) > 3 * len(
        GRAPHS_OF_THREE
    )


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("graph", GRAPHS_OF_FOUR)
def test_every_order_on_four_links(graph, variant):
    assert check(ranked_gains(4, GRAPHS_OF_FOUR[graph]), **VARIANTS[variant]) >= 10


def test_refined_has_one_answer_in_every_order():
    for seed in range(4):
        endings, _ = every_ending(awkward_gains(seed, 3, "complete"), protocol__name="refined")
        assert len(endings) == 1
