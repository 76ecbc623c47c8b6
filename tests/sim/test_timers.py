"""Timers do a healthy network no harm, and links sense only what a radio could."""

from collections import Counter

import numpy as np
import pytest
from helpers import agree, deploy, drop, network_of

import distspin
from distspin.study.campaign.schedules import fault_schedule


def epochs_of(deployment):
    """Run a deployment. Return its outcome, its links' epochs counted by reason, and its decisions counted by link."""
    reasons, decisions = Counter(), Counter()

    def watch(link, state, detail):
        if state == "epoch":
            reasons[detail["reason"]] += 1
        elif state == "decided":
            decisions[link] += 1

    deployment.watch = watch
    return deployment.run(), reasons, decisions


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("name", ["mst-dp", "refined", "central"])
def test_a_period_shorter_than_the_decisions_take_to_spread_starves_nobody(name, loss):
    keys = {"protocol__name": name, "protocol__tree": "lean", "control__preset": "dsl", "control__loss": loss}
    once = agree(14, **keys)
    duration_ms = 3 * once.convergence_ms
    outcome, _, decisions = epochs_of(deploy(14, protocol__reoptimize_period_ms=1, duration_ms=duration_ms, **keys))
    assert len(decisions) == 14 and set(decisions.values()) == {len(outcome.convergences)}
    assert len(outcome.convergences) > 2 and outcome.spins.tolist() == once.spins.tolist()
    assert loss or outcome.convergences[0]["end_ms"] < once.convergence_ms + 2 * 60  # a roll call, and jitter
    assert sum(c["bytes"] for c in outcome.convergences) == pytest.approx(outcome.signalling["bytes"], rel=0.05)
    assert {c["spins_changed"] for c in outcome.convergences} == {0}


def test_heartbeats_leave_a_busy_controller_alone():
    keys = {"protocol__name": "central", "control__bitrate_mbps": 1}
    plain = agree(100, **keys)
    watched, reasons, _ = epochs_of(deploy(100, protocol__heartbeat_ms=20, **keys))
    assert reasons == {"start": 100} and watched.signalling["retransmissions"] == 0
    assert watched.convergence_ms < 1.05 * plain.convergence_ms
    assert watched.signalling["bytes"] < 1.05 * plain.signalling["bytes"]


def test_a_busy_relay_is_not_suspected_though_some_of_its_warnings_are_lost():
    keys = fault_schedule(104_559) | {"data": {"preset": "dddsu", "frames": 1}}
    assert (keys["protocol"]["name"], keys["control"]["loss"]) == ("central", 0.05)
    result = distspin.run(keys)
    assert result.converged and result.restarts == {} and result.signalling["by_type"]["Busy"]["messages"]


def test_a_crash_behind_a_backlog_is_still_found():
    keys = {"protocol__name": "central", "control__bitrate_mbps": 0.5}
    outcome = agree(30, events=[{"at_ms": 100, "crash": 0}], **keys)
    assert outcome.convergence_ms < 4 * agree(30, **keys).convergence_ms and len(outcome.tree) == 28


def test_measured_round_trips_end_the_needless_repeats():
    counts = agree(20, protocol__retransmit_ms=0.5, control__duplicate=0.01).signalling  # the round trip is 2 ms
    sent = {name: sums["messages"] for name, sums in counts["by_type"].items()}
    assert sent["Hello"] == 3 * 20 * 19 and sent["Mu"] == sent["Spin"] == 19


def with_a_distant_link(inr):
    gains = np.full((8, 8), inr)
    gains[:6, :6] = 10 ** np.random.default_rng(1).uniform(0.5, 1, (6, 6))
    return network_of(np.where(np.kron(np.eye(4), np.ones((2, 2))), 1000, gains))


@pytest.mark.parametrize("kind", ["backhaul", "air"])
@pytest.mark.parametrize(("inr_db", "noticed"), [(-105, False), (0, False), (5, True)])
def test_only_a_crash_that_a_receiver_could_notice_starts_an_epoch(kind, inr_db, noticed):
    """Noise plus interference is 7 to 21, of which 0.5 dB is 12%."""
    keys = {"protocol__neighbor_threshold_db": 6, "control__kind": kind, "events": [{"at_ms": 900, "crash": 3}]}
    outcome = agree(network=with_a_distant_link(10 ** (inr_db / 10)), duration_ms=3000, **keys)
    assert [c["cause"] for c in outcome.convergences] == (["start", "change"] if noticed else ["start"])


def test_a_distant_crash_does_not_turn_slight_drift_into_an_epoch():
    drift = {"at_ms": 100, "drift": True, "duration_ms": 100, "correlation_ms": 100, "sigma_db": 0.6}
    events = [drift, {"at_ms": 300, "crash": 3}]
    outcome = agree(network=with_a_distant_link(1e-10), protocol__neighbor_threshold_db=0, events=events)
    assert len(outcome.convergences) == 1


def test_under_the_floor_interferers_keep_their_power_and_lose_their_names():
    true, sensed = drop().measurement(0), deploy(protocol__sensing_floor_db=0).world.measurement(0)
    loud = [link for link, inr in zip(true.heard, true.inr, strict=True) if inr.max() >= 1]
    assert sensed.heard.tolist() == loud and 0 < len(loud) < len(true.heard)
    assert sensed.background(loud) == pytest.approx(true.background(loud))
    assert len(agree(protocol__sensing_floor_db=0, protocol__heartbeat_ms=5, duration_ms=200).convergences) == 1


def test_a_step_finer_than_a_float_changes_nothing():
    with np.errstate(all="raise"):
        assert agree(protocol__inr_step_db=1e-320).spins.tolist() == agree().spins.tolist()


def test_spins_changed_and_bytes_delivered_are_counted():
    before, after = agree(12), agree(12, events=[{"at_ms": 200, "crash": 0}])
    changed = int((np.delete(before.spins, 0) != after.spins).sum())
    assert [c["spins_changed"] for c in after.convergences] == [0, changed] and changed
    counts = agree(12, protocol__discovery="beacon").signalling
    assert counts["delivered_bytes"] == counts["bytes"] + 10 * counts["by_type"]["Powers"]["bytes"]


def test_a_long_packet_under_way_does_not_hide_the_controllers_crash():
    keys = {"protocol__name": "central", "control__bitrate_mbps": 0.25}
    assert agree(40, events=[{"at_ms": 30, "crash": 0}], **keys).convergence_ms < 2 * agree(40, **keys).convergence_ms


@pytest.mark.parametrize(
    ("sigma_db", "keys"),
    [(0.1, {}), (0.1, {"protocol__heartbeat_ms": 20}), (8, {"protocol__reoptimize_change_db": False})],
)
def test_crossing_the_floor_is_no_change_in_itself(sigma_db, keys):
    drift = {"at_ms": 0, "drift": True, "duration_ms": 2000, "correlation_ms": 1000, "sigma_db": sigma_db}
    plain = {"network__side_m": 70, "network__shadowing_db": 0, "protocol__sensing_floor_db": 0}
    outcome = agree(12, 3, events=[drift], **plain, **keys)
    assert outcome.convergence_ms is not None and len(outcome.convergences) == 1


def test_over_the_air_a_floor_above_the_threshold_takes_its_place():
    keys = {"control__kind": "air", "protocol__sensing_floor_db": 10, "time_limit_ms": 5000}
    low, equal = (agree(8, 77, protocol__neighbor_threshold_db=level, **keys) for level in (0, 10))
    assert low.convergence_ms is not None and low.tree == equal.tree


def test_a_move_leaves_the_measurement_errors_of_other_pairs_as_they_were():
    events = [{"at_ms": 100, "move": 0, "by_m": [1, 0]}]
    deployment = deploy(6, events=events, protocol__measurement_error_db=2)
    before = deployment.world.measured
    deployment.run()
    same = (deployment.world.measured.inr == before.inr).all(axis=(1, 2, 3))
    assert same.tolist() == (before.pairs[:, 0] != 0).tolist()


def test_eager_heartbeats_do_not_crowd_the_air():
    plain, eager = (agree(control__kind="air", protocol__heartbeat_ms=period) for period in (None, 1))
    assert eager.convergence_ms < 1.3 * plain.convergence_ms and len(eager.convergences) == 1
