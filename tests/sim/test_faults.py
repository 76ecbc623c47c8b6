"""The agents reach the right answer despite bad control channels, crashes and changing gains."""

import itertools
import json
import tomllib

import numpy as np
import pytest
from helpers import agree, deploy, drop

import distspin
from distspin.inputs.networks.build import build_network
from distspin.optimize.dp import mst_dp
from distspin.protocol.mstdp.ghs import GHS
from distspin.protocol.mstdp.protocol import MstDp
from distspin.protocol.stack.epochs import EpochSession
from distspin.protocol.stack.sensing import Sensing
from distspin.protocol.stack.timeouts import Timeouts
from distspin.radio.measurement import half_weights
from distspin.radio.streams import stream
from distspin.radio.utility import proportional_fair
from distspin.results.plan.steps import Plan
from distspin.results.run.simulate import against_centralized
from distspin.sim.deployment import Deployment
from distspin.sim.ledger import Ledger
from distspin.study.campaign.invariants import Violation, check_scenario, check_schedule
from distspin.study.campaign.schedules import LARGE_EVERY, fault_schedule, small_with_faults

BAD_CHANNEL = {"control__loss": 0.3, "control__duplicate": 0.1, "control__reorder": 0.3, "control__jitter_ms": 1}
PROTOCOLS = [
    {},
    {"protocol__tree": "lean", "protocol__discovery": "beacon"},
    {"protocol__name": "central"},
    {"protocol__name": "refined"},
]


def assert_centralized(outcome, network):
    expected = mst_dp(network, proportional_fair, network.edges())
    assert outcome.convergence_ms is not None
    assert (outcome.network.ids, outcome.tree, outcome.spins.tolist()) == (
        network.ids,
        expected.tree,
        expected.spins.tolist(),
    )


@pytest.mark.parametrize("keys", PROTOCOLS)
def test_loss_duplication_and_reordering_leave_the_answer_as_it_is(keys):
    for seed in range(6):
        clean, dirty = agree(14, seed, **keys), agree(14, seed, **keys, **BAD_CHANNEL)
        assert (dirty.tree, dirty.spins.tolist()) == (clean.tree, clean.spins.tolist())
        assert dirty.signalling["retransmissions"] and dirty.signalling["by_type"]["Ack"]["messages"]


def test_losses_and_duplicates_come_at_their_rates():
    counts = agree(50, **BAD_CHANNEL).signalling
    assert counts["lost"] / counts["copies"] == pytest.approx(0.3, abs=0.015)
    assert counts["duplicated"] / (counts["copies"] - counts["lost"]) == pytest.approx(0.1, abs=0.015)


def test_bursts_have_their_mean_length_and_leave_the_loss_rate():
    channel = deploy(2, control__loss=0.2, control__burst_length=5).channel
    lost = [channel._loses(0, 1) for _ in range(100_000)]
    assert np.mean(lost) == pytest.approx(0.2, abs=0.01)
    assert np.mean([len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]) == pytest.approx(
        5, rel=0.05
    )


def test_a_slow_channel_that_loses_nothing_needs_no_repeats():
    counts = agree(15, control__preset="dsl", control__processing_ms=2, events=[{"at_ms": 0, "join": "0"}]).signalling
    assert counts["by_type"]["Ack"]["messages"] and counts["retransmissions"] == 0


@pytest.mark.parametrize("victim", range(6))
def test_a_crash_of_any_link_at_any_moment(victim):
    network = drop(6)
    survivors = network.subset(np.arange(6) != victim)
    for at_ms in np.arange(0, agree(6).convergence_ms + 2, 0.5):
        assert_centralized(agree(6, events=[{"at_ms": float(at_ms), "crash": victim}]), survivors)


@pytest.mark.parametrize("at_ms", [0, 3.5, 12, 200])
def test_joining_leaving_recovering_and_a_healed_outage(at_ms):
    whole = drop(8)
    for events in (
        [{"at_ms": at_ms, "join": 0}],
        [{"at_ms": at_ms, "crash": 0}, {"at_ms": at_ms + 1, "recover": 0}],
        [{"at_ms": at_ms, "leave": 3}, {"at_ms": at_ms + 150, "join": 3}],
        [{"at_ms": at_ms, "outage": [[0, 1], [2, 5]], "duration_ms": 400}],
    ):
        assert_centralized(agree(8, events=events), whole)
    assert_centralized(agree(8, events=[{"at_ms": at_ms, "leave": 7}]), whole.subset(np.arange(8) != 7))


def test_a_crash_is_found_by_timers_and_old_spins_hold_meanwhile(saved):
    events = list(distspin.read_trace(saved("crash"), from_ms=100, to_ms=299, event=["state", "spin"]))
    assert (
        events[0]["type"] == "suspect" and events[0]["payload"] == {"peer": "3"} and events[0]["t_ms"] > 100 + 3 * 2.5
    )
    result = distspin.load_result(saved("crash"))
    assert [c["cause"] for c in result.convergences] == ["start", "crash", "recover", "outage", "heal"]
    table = {name: np.array(column) for name, column in result.tables["timeline"].items()}
    between = (table["t_ms"] > 105) & (table["t_ms"] < min(e["t_ms"] for e in events if e["event"] == "spin") - 5)
    assert set(table["links"][between]) == {11}
    assert table["mean_mbps"][between].mean() > table["random_mean_mbps"][between].mean()


def test_false_suspicions_cost_time_and_not_the_answer():
    deployment, suspicions = deploy(8, protocol__suspect_after_tries=1, protocol__heartbeat_ms=5, **BAD_CHANNEL), []

    def watch(link, state, detail):
        if state == "suspect":
            suspicions.append(link)

    deployment.watch = watch
    assert_centralized(deployment.run(), drop(8))
    assert len(suspicions) > 5


def test_a_crash_changes_the_answer_of_links_that_are_not_its_neighbours():
    keys = {"protocol__neighbor_threshold_db": 20, "events": [{"at_ms": 100, "crash": 0}]}
    keys["protocol__sensing_resolution_db"] = 0
    outcomes = [agree(10, seed, **keys) for seed in range(15)]
    assert all(against_centralized(outcome, proportional_fair)["matches"] for outcome in outcomes)
    assert any(len(outcome.tree) < 7 for outcome in outcomes)


DRIFT = [{"at_ms": 0, "drift": True, "duration_ms": 600, "correlation_ms": 200}]


def test_a_period_starts_epochs_until_one_has_seen_the_last_gains():
    outcome = agree(6, events=DRIFT, protocol__reoptimize_period_ms=100, protocol__reoptimize_change_db=False)
    first, *later = outcome.convergences
    assert {c["cause"] for c in later} == {"period"} and later[-2]["start_ms"] < 600 <= later[-1]["start_ms"]
    assert 90 <= later[0]["start_ms"] - first["end_ms"] <= 100
    assert_centralized(outcome, outcome.network)
    assert not np.allclose(outcome.network.inr, drop(6).inr)


def test_a_measured_change_starts_an_epoch_unless_that_is_turned_off():
    move = [{"at_ms": 100, "move": 0, "by_m": [40, 40]}]
    outcome = agree(6, events=move)
    assert outcome.convergences[-1]["cause"] == "change"
    assert len(agree(6, events=move, protocol__reoptimize_change_db=False).convergences) == 1


@pytest.mark.parametrize(
    "more", [[], ["--set", "protocol.heartbeat_ms=20"], ["--set", "control.kind=air", "--set", "time_limit_ms=3000"]]
)
def test_total_loss_ends_with_status_3_and_keeps_the_trace(cli, more):
    ended = cli("run", "tiny", "--set", "control.loss=1", "--out", "run", "--json", *more)
    result = json.loads(ended.out)
    assert (ended.status, result["converged"], result["convergence_ms"]) == (3, False, None)
    assert {"link": "0", "peer": "1"}.items() <= result["waiting"][0].items() and "0 was waiting for" in ended.err
    assert distspin.summarize_trace("run")["messages"] == result["signalling"]["messages"] > 0
    assert not distspin.critical_path("run")["converged"]


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(25, 600, 25))])
def test_the_fault_campaign(first):
    assert distspin.fault_campaign(25, first=first, jobs=1) == []


@pytest.mark.parametrize("seed", [10, 596, 3731, 5598, 6689, 7972])
def test_schedules_in_which_a_link_comes_or_goes_during_discovery(seed):
    keys = small_with_faults(stream(seed, "faults"))
    keys["protocol"] |= {"sensing_resolution_db": 0, "reoptimize_period_ms": None}
    deployment = Deployment(checked := distspin.load_scenario(keys, seed=seed), build_network(checked))
    assert against_centralized(deployment.run(), proportional_fair)["same_tree"] or checked.protocol.name == "refined"
    check_scenario(checked)


def _merges_over_any_edge_by_its_own_half(monkeypatch):
    monkeypatch.setattr(GHS, "_too_early", lambda *_: False)
    monkeypatch.setattr(MstDp, "_weights", lambda protocol, inr: half_weights(inr))


def _takes_stale_packets(monkeypatch):
    def receive(session, packet, receive=EpochSession.receive):
        packet.epoch = max(packet.epoch, session.epoch)
        receive(session, packet)

    monkeypatch.setattr(EpochSession, "receive", receive)


def _forgets_duplicates(monkeypatch):
    monkeypatch.setattr(Ledger, "duplicate", lambda *_: None)


def _abandons_an_epoch_for_a_period(monkeypatch):
    monkeypatch.setattr(EpochSession, "remeasure", lambda session, reason: session._begin(session.epoch + 1, reason))


def _takes_busy_links_for_dead(monkeypatch):
    monkeypatch.setattr(Timeouts, "hold", lambda *_: None)
    monkeypatch.setattr(Timeouts, "answered", lambda *_: None)


def _never_measures_again(monkeypatch):
    monkeypatch.setattr(Sensing, "is_stale", lambda sensing: False)


@pytest.mark.parametrize(
    ("plant", "symptom"),
    [
        (_merges_over_any_edge_by_its_own_half, "closes a cycle"),
        (_takes_stale_packets, "no convergence"),
        (_forgets_duplicates, "unaccounted for"),
        (_never_measures_again, "surviving network"),
        (_abandons_an_epoch_for_a_period, "starved"),
        (_takes_busy_links_for_dead, "fear of a fault"),
    ],
)
@pytest.mark.slow
def test_the_campaign_catches_a_planted_bug_and_prints_a_scenario_that_replays_it(monkeypatch, plant, symptom):
    plant(monkeypatch)
    loaded = symptom in ("starved", "fear of a fault")
    seeds = (seed for seed in range(2000) if (seed % LARGE_EVERY == LARGE_EVERY - 1) == loaded)
    report = next(text for text in map(check_schedule, seeds) if text and symptom in text.splitlines()[0])
    replay = distspin.load_scenario(tomllib.loads(report))
    with pytest.raises(Violation) as again:
        check_scenario(replay)
    assert str(again.value) in report
    monkeypatch.undo()
    check_scenario(replay)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1799, 2979])
def test_schedules_in_which_several_packets_wait_in_one_queue(seed):
    check_scenario(distspin.load_scenario(fault_schedule(seed)))


def _serves_all_links_of_a_radio(monkeypatch):
    monkeypatch.setattr("distspin.radio.traffic.simulation.served", lambda stretch, wanting, *_: wanting)


def _ignores_pins(monkeypatch):
    monkeypatch.setattr("distspin.results.plan.make._best_spins", lambda _, net, today: (1 - today.spins, False))
    monkeypatch.setattr("distspin.results.plan.make._steps_to", lambda _, today, spins: Plan(today, spins))
    monkeypatch.setattr("distspin.results.plan.make._is_worth_a_change", lambda *_: True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "symptom"), [(_serves_all_links_of_a_radio, "a radio was in use"), (_ignores_pins, "moves the pinned")]
)
def test_the_campaign_catches_a_planted_bug_in_the_queues_or_the_plan(monkeypatch, plant, symptom):
    plant(monkeypatch)
    assert any(symptom in report for report in map(check_schedule, range(1000)) if report)
