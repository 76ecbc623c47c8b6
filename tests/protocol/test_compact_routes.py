"""The tree of `central-compact` when messages, timers and faults come in any order, without the simulator."""

import random
from collections import deque

import networkx as nx
import pytest
from helpers import drop, scenario

from distspin.protocol.base import Link
from distspin.protocol.central.compact import protocol
from distspin.sim.settings import tuning_of

LINKS = 9


class Parity(dict):
    """Stands in for the controller's optimizer, and gives each link the parity of its address."""

    def __init__(self, link):
        self.readings = {}

    def update(self, readings):
        self.readings = readings
        return {}

    def __missing__(self, link):
        return link % 2

    def __bool__(self):
        return True


class Network:
    """Links on a graph, with one queue for each direction of a connection. It is also the host of every link."""

    now = 0.0

    def __init__(self, graph, rng):
        self.rng, self.tuning, self.radio = rng, tuning_of(scenario()), drop(len(graph))
        self.queues, self.timers, self.links = {}, [], {}
        self.connection = {}
        """The connection that each link believes to have with each peer. The two ends may disagree."""
        for edge in graph.edges:
            self.connection[edge] = self.connection[edge[::-1]] = object()
        for number in graph:
            self.boot(number, sorted(graph[number]))

    def boot(self, number, neighbors):
        def send(peer, message):
            self.queues.setdefault((number, peer, self.connection[number, peer]), deque()).append(message)

        link = Link(number, self.radio.measurement(number), self.tuning, self, send)
        link.neighbors, link.hop_ms = neighbors, 1
        self.links[number] = protocol.CentralCompact(link)
        self.links[number].start()

    def after(self, delay_ms, action):
        self.timers.append((self.now + delay_ms, action))

    def set_spin(self, spin, why):
        pass

    def note(self, state, phase, detail):
        pass

    def lose(self, number, peer):
        if self.connection.pop((number, peer), None):
            self.links[number].link.neighbors.remove(peer)
            self.links[number].neighbor_went(peer)

    def cut(self, first, second):
        """Break a connection. Each end notices that after its own delay."""
        for ends in ((first, second), (second, first)):
            old = self.connection.get(ends)
            self.after(self.rng.uniform(0, 9), lambda e=ends, c=old: self.connection.get(e) is c and self.lose(*e))

    def connect(self, first, second):
        self.lose(first, second)
        self.lose(second, first)
        self.connection[first, second] = self.connection[second, first] = object()
        for number, peer in ((first, second), (second, first)):
            self.links[number].link.neighbors = sorted([*self.links[number].link.neighbors, peer])
            self.links[number].neighbor_came(peer)

    def crash(self, number):
        link = self.links.pop(number).link
        link.closed = True
        for peer in link.neighbors:
            del self.connection[number, peer]
        for peer in self.links:
            self.cut(number, peer)

    def step(self, haste):
        """Deliver any message, or run the next timer. With the chance `haste`, a timer overtakes the messages."""
        if self.queues and not (self.timers and self.rng.random() < haste):
            sender, receiver, connection = key = self.rng.choice(list(self.queues))
            message = self.queues[key].popleft()
            if not self.queues[key]:
                del self.queues[key]
            if self.connection.get((receiver, sender)) is connection:
                self.links[receiver].receive(sender, message)
        elif self.timers:
            self.timers.sort(key=lambda timer: timer[0])
            self.now, action = self.timers.pop(0)
            action()
        assert nx.is_directed_acyclic_graph(self.parents())

    def parents(self):
        """Return the graph of the parents to which a message can still get through."""
        edges = [(number, link._parent) for number, link in self.links.items() if link._parent is not None]
        return nx.DiGraph([edge for edge in edges if self.connection[edge] is self.connection.get(edge[::-1])])

    def settle(self, haste=0.0):
        """Run to the end, and check that each component has one controller, which knows just that component."""
        for _ in range(20_000):
            if not (self.queues or self.timers):
                break
            self.step(haste)
        assert not (self.queues or self.timers)
        graph, parents = nx.Graph(list(self.connection)), self.parents()
        graph.add_nodes_from(self.links)
        parents.add_nodes_from(self.links)
        for component in nx.connected_components(graph):
            (root,) = (number for number in component if self.links[number]._parent is None)
            assert self.links[root]._assignment.readings.keys() >= component
        for number, link in self.links.items():
            assert link.at_rest() and link._spin == number % 2
            assert link._readings().keys() == {number, *nx.ancestors(parents, number)}

    def waves(self):
        return {link._wave for link in self.links.values()}


@pytest.fixture(autouse=True)
def no_optimizer(monkeypatch):
    monkeypatch.setattr(protocol, "SpinAssignment", Parity)


def random_graph(seed):
    return (
        nx.connected_watts_strogatz_graph(LINKS, 2 + seed % 2 * 2, 0.3, seed=seed)
        if seed % 3
        else nx.cycle_graph(LINKS)
    )


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 1000), marks=pytest.mark.slow)])
def test_no_order_of_messages_timers_and_faults_makes_a_cycle_or_loses_a_link(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        network, haste = Network(random_graph(seed), rng), rng.choice([0, 0.02, 0.2])
        if rng.random() < 0.7:
            network.settle()
        for _ in range(12):
            roll, (first, second) = rng.random(), rng.sample(sorted(network.links), 2)
            if roll < 0.15 and len(network.links) > 3:
                network.crash(first)
            elif roll < 0.6 and network.links[first]._parent in network.links:
                network.cut(first, network.links[first]._parent)
            else:
                network.connect(first, second)
            for _ in range(rng.choice([0, 5, 20, 80])):
                network.step(haste)
        network.settle(haste)


@pytest.mark.parametrize("seed", range(6))
def test_a_crash_starts_a_wave_just_where_the_controller_is_out_of_reach(seed):
    graph = random_graph(seed)
    for crashed in graph:
        network = Network(graph, random.Random(seed))
        network.settle()
        (wave,) = network.waves()
        _, controller = wave
        network.crash(crashed)
        network.settle()
        rest = graph.subgraph(network.links)
        reached = nx.node_connected_component(rest, controller) if controller in rest else set()
        assert {number for number, link in network.links.items() if link._wave == wave} == reached
