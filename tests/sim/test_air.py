"""Control over the air: slotted ALOHA, capture, bundles, and convergence on a shared channel."""

import itertools
from collections import defaultdict

import numpy as np
import oracle
import pytest
from helpers import agree, awkward_gains, deploy, network_of, shared

import distspin
from distspin.protocol.host import AirSettings
from distspin.protocol.stack.access import Access
from distspin.protocol.stack.messages import Probe
from distspin.protocol.wire.fields import BROADCAST
from distspin.protocol.wire.packet import Packet
from distspin.radio.utility import proportional_fair
from distspin.results.run.simulate import against_centralized


class Talker:
    """Stands in for an agent. It always has a packet for `target`, and lists the senders that it hears."""

    def __init__(self, station, target, backoff_slots):
        self.station, self.target, self.heard = station, target, []
        self.access = Access(AirSettings(1 / 3, 64, backoff_slots, 0), station.measure(), station.random)

    def start(self):
        if self.target is not None:
            self.station.transmit(Packet(self.station.number, self.target, Probe(), 0, 9))

    def needs_sending(self, packet):
        self.station.after(0, self.start)
        return True

    def receive(self, packet):
        self.heard.append(packet.src)


def talk(gains, targets, backoff_slots, frames):
    """Run a `Talker` on each link, and return the talkers, the channel's ledger and the number of mini-slots."""
    deployment = deploy(network=network_of(gains), control__kind="air")
    talkers = [
        Talker(station, target, backoff_slots)
        for station, target in zip(deployment.channel.stations, targets, strict=True)
    ]
    for talker in talkers:
        talker.station.boot(talker)
    deployment.env.run(until=frames * 10**6)
    return talkers, deployment.ledger, 3 * frames


@pytest.mark.parametrize(("senders", "backoff_slots"), [(10, 10), (5, 20), (8, 3)])
def test_equal_powers_give_slotted_aloha(senders, backoff_slots):
    talkers, ledger, slots = talk(
        np.full((2 * senders + 2,) * 2, 1000.0), [None] + [0] * senders, backoff_slots, 600 * backoff_slots
    )
    p = 1 / backoff_slots
    assert ledger.totals()[0] / slots == pytest.approx(senders * p, rel=0.05)
    assert len(talkers[0].heard) / slots == pytest.approx(senders * p * (1 - p) ** (senders - 1), abs=0.015)


def test_a_much_stronger_packet_is_captured_and_a_sender_hears_nothing():
    gains = np.full((6, 6), 100.0)
    gains[2:4, 0:2] = 10_000
    talkers, _, slots = talk(gains, [None, 0, 0], 2, 2000)
    assert [talkers[0].heard.count(sender) / slots for sender in (1, 2)] == pytest.approx([0.5, 0.25], abs=0.025)
    talkers, _, slots = talk(np.full((4, 4), 100.0), [1, 0], 2, 2000)
    assert len(talkers[0].heard) / slots == pytest.approx(0.25, abs=0.025)


def test_one_broadcast_serves_every_link_in_range():
    gains = np.full((8, 8), 100.0)
    gains[0:2, 6:8] = 1
    talkers, ledger, _ = talk(gains, [BROADCAST, None, None, None], 4, 100)
    assert [len(talker.heard) for talker in talkers] == [0, ledger.totals()[0], ledger.totals()[0], 0]


@pytest.mark.parametrize("senders", [1, 4, 30])
def test_the_back_off_follows_the_number_of_senders_among_forty_links(senders):
    """A back-off fixed at 40 would use 2.5% of the mini-slots for one sender, and 9% for four."""
    targets = [None] + [0] * senders + [None] * (39 - senders)
    talkers, _, slots = talk(np.full((80, 80), 1000.0), targets, None, 1500)
    assert len(talkers[0].heard) / slots > 0.3
    assert min(map(talkers[0].heard.count, range(1, senders + 1))) > len(talkers[0].heard) / senders / 2


def test_a_trace_shows_what_was_in_each_bundle_and_its_fate(saved):
    events, packed, fates = list(distspin.read_trace(saved("air"))), defaultdict(list), defaultdict(list)
    for event in events:
        if event["event"] == "pack":
            packed[event["bundle"]].append(event)
        elif "bundle" in event:
            fates[event["bundle"], event["link"]].append(event)
    assert max(event["bytes"] for event in events if event["event"] == "send") == 64
    assert packed and all(events[send]["bytes"] == 4 + sum(e["bytes"] for e in packs) for send, packs in packed.items())
    for event in events:
        if event["type"] == "Bundle" and event["event"] != "send":
            meant = [e["id"] for e in packed[event["cause"]] if e["peer"] in (None, event["link"])]
            fate = {"deliver": "unpack", "drop": "miss"}[event["event"]]
            assert [(e["event"], e["cause"]) for e in fates[event["cause"], event["link"]]] == [
                (fate, e) for e in meant
            ]
    counts = distspin.load_result(saved("air")).signalling
    for key, part in itertools.product(("messages", "bytes"), ("by_phase", "by_type")):
        assert sum(sums[key] for sums in counts[part].values()) == counts[key]
    assert distspin.summarize_trace(saved("air"), event=["send"])["bytes"] == counts["bytes"]
    connects = distspin.summarize_trace(saved("air"), type=["Connect"])["by_type"]
    assert connects == {"Connect": counts["by_type"]["Connect"]}


def test_links_that_cannot_decode_each_other_share_no_edge_and_still_interfere():
    gains = awkward_gains(2, 4, "complete") + 10
    gains[0:2, 2:8], gains[2:8, 0:2] = [[1.9], [0.1]], 900  # link 0 hears all, and nobody decodes it
    outcome = agree(network=network_of(gains), control__kind="air")
    assert outcome.tree == [(a + 1, b + 1) for a, b in oracle.tree(gains[2:, 2:])]
    assert against_centralized(outcome, proportional_fair)["matches"]
    assert outcome.network.utility(outcome.spins, proportional_fair) == pytest.approx(
        oracle.utility(gains, outcome.spins)
    )


@pytest.mark.parametrize(
    ("links", "seed", "backoff_slots"),
    [
        (40, 1, 3),
        pytest.param(40, 2, 8, marks=pytest.mark.slow),
        pytest.param(60, 7001, 8, marks=pytest.mark.slow),
        pytest.param(100, 7001, 8, marks=pytest.mark.slow),
    ],
)
def test_a_short_fixed_back_off_costs_little_more_than_the_default(links, seed, backoff_slots):
    usual = agree(links, seed, control__kind="air")
    limit_ms = 1.5 * usual.convergence_ms
    fixed = agree(links, seed, control__kind="air", control__backoff_slots=backoff_slots, time_limit_ms=limit_ms)
    assert fixed.convergence_ms and fixed.tree == usual.tree
    assert fixed.signalling["bytes"] < 1.5 * usual.signalling["bytes"]


def test_grenoble_converges_over_the_air_and_pays_for_the_air_time():
    result = distspin.run(shared("grenoble/scenario.toml"), {"control.kind": "air"})
    assert result.converged and result.centralized["matches"]
    assert result.rates["throughput_mbps"] == pytest.approx(0.45 * result.rates["mean_mbps"])


@pytest.mark.slow
def test_a_hundred_links_converge_over_the_air():
    outcome = agree(100, control__kind="air")
    assert outcome.convergence_ms < 6000 and against_centralized(outcome, proportional_fair)["matches"]


@pytest.mark.slow
def test_local_settles_a_hundred_links_within_five_seconds():
    assert agree(100, 7, control__kind="air", protocol__name="local").convergence_ms < 5000


@pytest.mark.slow
def test_a_crowded_channel_raises_no_suspicion_and_a_crash_does():
    events = [{"at_ms": 3000, "crash": 0}]
    deployment, suspects = deploy(50, control__kind="air", protocol__name="central", events=events), set()

    def watch(link, state, detail):
        if state == "suspect":
            suspects.add(detail["peer"])

    deployment.watch = watch
    assert deployment.run().convergence_ms and suspects == {0}
