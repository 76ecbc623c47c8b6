"""Tests of each layer of the agent alone, and of a protocol without epochs under faults."""

import heapq
import itertools

import numpy as np
import pytest
from helpers import deploy

import distspin
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.load import load_scenario
from distspin.protocol.base import ContinuousProtocol
from distspin.protocol.host import StackSettings
from distspin.protocol.mstdp.messages import Connect
from distspin.protocol.registry import PROTOCOLS
from distspin.protocol.stack.liveness import Backlog, Liveness
from distspin.protocol.stack.messages import Ack, Busy, Goodbye, Heartbeat, Probe, Receipt
from distspin.protocol.stack.outbox import Outbox, QueuedPacket
from distspin.protocol.stack.peers import PeerTable
from distspin.protocol.stack.reliable import SEND_WINDOW, AirTransport, ReliableTransport
from distspin.protocol.stack.timeouts import Timeouts
from distspin.protocol.wire.packet import UNRELIABLE, Packet, Piece
from distspin.sim.deployment import Deployment
from distspin.study.campaign.schedules import fault_schedule


class FakeHost:
    """A host that records the packets that are sent, and whose clock the test advances."""

    def __init__(self):
        self.now, self.sent, self._timers, self._order = 0.0, [], [], itertools.count()

    def transmit(self, packet):
        self.sent.append(packet)

    def after(self, delay_ms, action):
        heapq.heappush(self._timers, (self.now + delay_ms, next(self._order), action))

    def run_until(self, time_ms):
        while self._timers and self._timers[0][0] <= time_ms:
            self.now, _, action = heapq.heappop(self._timers)
            action()
        self.now = time_ms

    def note(self, *_):
        pass

    note_held = note


def reliable_layer(on_timeout=lambda peer: None):
    """Return the host, timeouts and reliable transport of link 0, whose only peer is link 1."""
    host = FakeHost()
    timeouts = Timeouts(host, StackSettings(detects_failures=True, retransmit_ms=10), 1, [1])
    return host, timeouts, ReliableTransport(0, 0, host, timeouts, None, on_timeout)


def packet(message, seq=UNRELIABLE, **more):
    """Return a packet from link 1 to link 0."""
    return Packet(1, 0, message, 0, message.size(), seq, **more)


def test_reliable_hands_on_once_and_in_order_and_acknowledges_every_copy():
    host, _, reliable = reliable_layer()
    delivered = [[m.level for m in reliable.receive(packet(Connect(seq), seq))] for seq in (1, 1, 0, 0, 2)]
    assert delivered == [[], [], [0, 1], [], [2]]
    assert [p.message for p in host.sent] == [Ack(seq) for seq in (1, 1, 0, 0, 2)]


def test_a_late_ack_for_the_first_try_sets_the_timeout_by_that_try():
    timeouts_seen = []
    host, timeouts, reliable = reliable_layer(timeouts_seen.append)
    reliable.send(1, Connect(0))
    reliable.departs(host.sent[0], 0)
    host.run_until(10)
    reliable.departs(host.sent[1], 0)
    host.run_until(24)
    assert not reliable.is_idle() and not list(reliable.receive(packet(Ack(0), echo=0))) and reliable.is_idle()
    host.run_until(1000)
    assert timeouts_seen == [1] and timeouts.wait_ms(host.sent[0]) == 1.25 * 24


def test_a_receipt_tells_all_that_has_arrived_and_replaces_the_one_before():
    host, timeouts, _ = reliable_layer()
    transport = AirTransport(0, 0, host, timeouts, 64, None)
    delivered = [[m.level for m in transport.receive(packet(Connect(seq), seq))] for seq in (1, 3, 0, 0, 2)]
    assert delivered == [[], [], [0, 1], [], [2, 3]]
    assert [p.message for p in host.sent] == [Receipt(*r) for r in ((0, 1), (0, 0b101), (2, 1), (2, 1), (4, 0))]
    assert list(map(transport.needs_sending, host.sent)) == [False, False, False, False, True]


def test_only_what_a_receipt_lacks_is_repeated_and_counts_as_one_timeout():
    (host, timeouts, _), timeouts_seen = reliable_layer(), []
    transport = AirTransport(0, 0, host, timeouts, 64, timeouts_seen.append)
    for level in range(SEND_WINDOW + 5):
        transport.send(1, Connect(level))
    assert len(host.sent) == SEND_WINDOW
    for sent in host.sent[:6]:
        transport.departs(sent, 0)
    transport.receive(packet(Receipt(2, 0b101)))
    host.run_until(10)
    assert [p.seq for p in host.sent[SEND_WINDOW:]] == [SEND_WINDOW, SEND_WINDOW + 1, 2, 4] and timeouts_seen == [1]


def test_an_outbox_fills_the_slot_and_receipts_do_not_starve_a_large_packet():
    outbox, large = Outbox(64), Packet(1, 0, Connect(0), 0, 64, 0, part=Piece(0, 2, 0))
    outbox.add(QueuedPacket(packet(Probe()), lambda _: False, None))
    for queued in (large, *(packet(Receipt(seq, 0)) for seq in range(20)), Packet(1, 0, Connect(1), 0, 12, 1)):
        outbox.add(QueuedPacket(queued, lambda _: True, None))
    (first, in_first), (second, _), (_, in_third) = outbox.take(), outbox.take(), outbox.take()
    assert (first.size, len(in_first), second) == (64, 15, large)
    assert [type(waiting.packet.message) for waiting in in_third] == [Receipt] * 5 + [Connect]
    assert outbox.take() is None


def test_a_longer_backlog_is_announced_in_more_copies():
    host, timeouts, _ = reliable_layer()
    announced = []
    backlog = Backlog(host, timeouts, announced.append, most_copies=6)
    for for_ms in (12, 36, 200):  # The usual timeout is 10 ms.
        backlog.report(for_ms)
    assert announced == [Busy(25)] + 3 * [Busy(55)] + 6 * [Busy(260)]


def test_a_backlog_is_announced_as_it_grows_and_stops_the_timers():
    host, timeouts, reliable = reliable_layer()
    announced = []
    backlog = Backlog(host, timeouts, announced.append, most_copies=1)
    for for_ms in (5, 100, 120, 200):
        backlog.report(for_ms)
    assert announced == [Busy(135), Busy(260)]
    assert not backlog.filter(packet(Busy(500)))
    reliable.send(1, Connect(0))
    reliable.departs(host.sent[0], 0)
    host.run_until(505)
    assert len(host.sent) == 1
    host.run_until(510)
    assert [p.attempt for p in host.sent] == [0, 1]


def test_liveness_pings_suspects_probes_and_doubles_its_tries():
    (host, _, reliable), peers, reasons = reliable_layer(), PeerTable([1]), []
    liveness = Liveness(host, peers, 2, lambda: [1], lambda peer: reliable)
    peers.on_came.append(liveness.peer_came)
    peers.on_went.append(lambda peer, reason: reasons.append(reason))
    liveness.send_heartbeats()
    for tries in (2, 4):
        for _ in range(tries):
            assert peers.alive == {1}
            liveness.count_timeout(1)
        assert not peers.alive
        liveness.probe_suspects()
        assert peers.filter(packet(Probe()))
    assert [p.message for p in host.sent] == [Heartbeat(), Probe(), Probe()]
    assert not peers.filter(packet(Goodbye())) and reasons == ["suspicion", "suspicion", "goodbye"]


class NeighborCounter(ContinuousProtocol):
    """Keeps its neighbours told how many neighbours it has."""

    supports_cells = True

    def start(self):
        self.known, self.changes = {}, 0
        self.link.set_spin(0)
        self.neighbor_came(None)

    def receive(self, sender, message):
        assert sender in self.link.neighbors
        self.known[sender] = message.level

    def neighbor_came(self, peer):
        assert peer not in self.known
        self.link.send_to(self.link.neighbors, Connect(len(self.link.neighbors)))

    def neighbor_went(self, peer):
        self.known.pop(peer, None)
        self.neighbor_came(None)

    def measurement_changed(self):
        self.changes += 1


def run_to_convergence(deployment):
    """Return the outcome, and the protocol of each live link by its address."""
    outcome = deployment.run()
    assert outcome.convergence_ms is not None
    return outcome, {s.number: s.agent.session.protocol for s in deployment.channel.stations if s.agent}


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in (60, 120, 180))])
def test_a_protocol_with_no_epochs_ends_with_a_true_view_of_its_neighbours(first):
    PROTOCOLS["counter"] = NeighborCounter
    for keys in map(fault_schedule, range(first, first + 60)):
        if keys["network"].get("link_count", 99) < 10:
            keys["protocol"]["name"] = "counter"
            scenario = load_scenario(keys)
            _, protocols = run_to_convergence(Deployment(scenario, build_network(scenario)))
            for protocol in protocols.values():
                true_counts = {peer: len(protocols[peer].link.neighbors) for peer in protocol.link.neighbors}
                assert protocol.known == true_counts, keys["seed"]


def test_with_no_epochs_convergence_is_the_last_delivery_and_a_change_stays_local():
    PROTOCOLS["counter"] = NeighborCounter
    outcome, _ = run_to_convergence(deploy(6, protocol__name="counter", control__latency_ms=2.5))
    assert (outcome.convergence_ms, outcome.signalling["messages"]) == (2.5, 6)
    keys = {"network__links_per_hectare": 20, "protocol__neighbor_threshold_db": 10, "protocol__name": "counter"}
    outcome, protocols = run_to_convergence(deploy(100, events=[{"at_ms": 50, "crash": 0}], **keys))
    assert [c["cause"] for c in outcome.convergences] == ["start", "crash"]
    assert 0 < np.count_nonzero([protocol.changes for protocol in protocols.values()]) < 20


class FixedSpin(distspin.Protocol):
    def start(self):
        self.link.set_spin(self.link.options["spin"])
        self.link.finish()

    def receive(self, sender, message):
        raise AssertionError


def test_a_plug_in_keeps_a_name_that_is_now_built_in_and_is_refused_on_cells():
    with pytest.warns(UserWarning, match="takes the place"):
        distspin.register_protocol("dsa", FixedSpin)
    keys = {"protocol.name": "dsa", "protocol.options": {"spin": 1}, "data.frames": 10}
    result = distspin.run("tiny", keys)
    assert set(result.spins.values()) == {1} and not result.notes
    with pytest.raises(distspin.InputError, match="single links, and '0' and '1' are in one cell"):
        distspin.run("tiny", keys | {"network.links_per_cell": 2})


def test_a_link_that_joins_at_time_zero_makes_itself_known():
    assert deploy(30, protocol__name="local", events=[{"at_ms": 0, "join": 3}], time_limit_ms=500).run().convergence_ms


def test_a_goodbye_from_before_a_restart_is_ignored():
    peers = PeerTable([1])
    peers.filter(Packet(1, 0, Probe(), 4, 9))
    for epoch, alive in ((3, {1}), (4, set())):
        peers.filter(Packet(1, 0, Goodbye(), epoch, 9))
        assert peers.alive == alive


def test_a_protocol_that_does_not_say_when_it_rests_converges_after_its_last_timer():
    class Late(NeighborCounter):
        def start(self):
            super().start()
            self.link.after(50, lambda: self.link.set_spin(1))

    PROTOCOLS["counter"] = Late
    outcome, _ = run_to_convergence(deploy(3, protocol__name="counter"))
    assert outcome.convergence_ms == 50 and outcome.spins.all()


@pytest.mark.parametrize("victim", range(4))
def test_a_repair_lasts_from_the_crash_until_the_last_link_has_noticed_it(victim):
    keys = {"network__links_per_hectare": 20, "protocol__neighbor_threshold_db": 0, "protocol__name": "local"}
    outcome = deploy(30, events=[{"at_ms": 300, "crash": victim}], **keys).run()
    assert [(c["cause"], c["start_ms"]) for c in outcome.convergences] == [("start", 0), ("crash", 300)]
