"""What a run says about its restarts, its upkeep, its last change of a spin, and what the links did unasked."""

import json

import networkx as nx
import numpy as np
import pytest
from helpers import agree, deploy, network_of

import distspin
from distspin.protocol.stack.messages import Ack, Heartbeat
from distspin.protocol.wire.packet import SEQ_BYTES
from distspin.results.notes import outcome_notes

CRASH = {"at_ms": 200, "crash": 0}


def two_islands():
    """Return six links in two groups of three, with no interference between the groups."""
    gains = np.kron(np.eye(2), np.random.default_rng(0).uniform(2, 20, (6, 6))) + 100 * np.kron(
        np.eye(6), 1 - np.eye(2)
    )
    return network_of(gains)


@pytest.mark.parametrize(
    ("keys", "restarts"),
    [
        ({}, {}),
        ({"events": [CRASH]}, {"suspicion": 1}),
        ({"events": [CRASH, {"at_ms": 600, "recover": 0}]}, {"suspicion": 1, "newcomer": 1}),
        ({"events": [{"at_ms": 200, "leave": 0}]}, {"goodbye": 1}),
        ({"events": [CRASH], "protocol__name": "local"}, {}),
        ({"events": [CRASH], "protocol__name": "central-compact"}, {"wave": 1}),
        ({"events": [CRASH | {"crash": 3}], "protocol__name": "central-compact"}, {}),
    ],
)
def test_each_event_is_one_restart_however_many_links_notice_it(keys, restarts):
    assert agree(8, **keys).restarts == restarts


def test_groups_count_their_restarts_apart():
    events = [{"at_ms": 200, "leave": 0}, {"at_ms": 400, "crash": 5}]
    assert agree(network=two_islands(), events=events).restarts == {"goodbye": 1, "suspicion": 1}


def test_every_periodic_epoch_is_a_restart():
    outcome = agree(8, duration_ms=500, protocol__reoptimize_period_ms=100)
    assert outcome.restarts == {"period": outcome.convergences[-1]["epoch"]} and outcome.restarts["period"] > 2


@pytest.mark.parametrize("events", [[], [CRASH]])
def test_the_upkeep_of_a_tree_is_one_answered_heartbeat_on_each_edge_in_each_period(events):
    outcome = deploy(8, protocol__heartbeat_ms=25, events=events).run()
    exchange_bytes = Heartbeat().size() + SEQ_BYTES + Ack(0).size()
    assert outcome.signalling["upkeep_bytes_per_s"] == len(outcome.tree) * exchange_bytes * 1000 / 25


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [
        ({"control__kind": "air"}, 4),
        ({"control__kind": "air", "protocol__heartbeat_ms": 200, "protocol__name": "local"}, 4),
        ({"control__loss": 0.1, "protocol__heartbeat_ms": 20, "protocol__name": "local"}, 1),
        ({"control__preset": "dsl", "protocol__heartbeat_ms": 10, "protocol__name": "central-compact"}, 3),
    ],
)
def test_the_upkeep_is_what_a_longer_run_adds(keys, seconds):
    short, long = (
        deploy(10, duration_ms=1000 * seconds * times, **keys).run(measure_upkeep=False).signalling for times in (1, 2)
    )
    added_per_s = (long["bytes"] - short["bytes"]) / seconds
    assert deploy(10, **keys).run().signalling["upkeep_bytes_per_s"] == pytest.approx(added_per_s, rel=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"protocol__heartbeat_ms": 20, "time_limit_ms": 2},
        {"protocol__heartbeat_ms": 1e7, "control__kind": "air"},
        {"protocol__heartbeat_ms": 20, "control__loss": 0.1, "control__burst_length": 5},
    ],
)
def test_there_is_no_upkeep_without_heartbeats_or_without_a_time_at_rest(keys):
    assert deploy(4, **keys).run().signalling["upkeep_bytes_per_s"] is None


def test_false_suspicions_after_the_run_do_not_count_as_upkeep():
    keys = {"protocol__heartbeat_ms": 20, "control__loss": 0.1}
    calm, jumpy = (deploy(4, protocol__suspect_after_tries=tries, **keys).run().signalling for tries in (20, 1))
    assert jumpy["upkeep_bytes_per_s"] == pytest.approx(calm["upkeep_bytes_per_s"], rel=0.2)


@pytest.mark.parametrize("keys", [{"control__kind": "air"}, {"events": [CRASH], "control__loss": 0.1}])
def test_measuring_the_upkeep_changes_nothing_else(keys):
    measured, plain = deploy(6, **keys), deploy(6, **keys)
    outcome, expected = measured.run(), plain.run(measure_upkeep=False)
    assert outcome.signalling["upkeep_bytes_per_s"] > 0
    assert outcome.signalling | {"upkeep_bytes_per_s": None} == expected.signalling
    assert (outcome.convergences, measured.switches) == (expected.convergences, plain.switches)
    assert measured.ledger.summary(0) == plain.ledger.summary(0)


@pytest.mark.parametrize("name", ["mst-dp", "local"])
def test_the_last_change_of_a_spin_is_the_last_in_the_trace(tmp_path, name):
    keys = {"protocol.name": name, "network.link_count": 6, "data.frames": 10, "events": [CRASH]}
    result = distspin.run("paper", keys, out=tmp_path)
    spins, changes_ms = {}, []
    for event in distspin.read_trace(tmp_path):
        if event["event"] == "spin" and spins.get(event["link"]) != event["payload"]["spin"]:
            spins[event["link"]] = event["payload"]["spin"]
            changes_ms.append(event["t_ms"])
    assert result.last_spin_change_ms == changes_ms[-1] <= result.convergence_ms
    assert distspin.summarize_trace(tmp_path)["bytes"] == result.signalling["bytes"]


def test_a_saved_run_without_the_fields_has_none(tmp_path):
    stored = distspin.run("tiny", {"data.frames": 10}, out=tmp_path, trace=False).to_dict()
    del stored["restarts"], stored["last_spin_change_ms"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    result = distspin.load_result(tmp_path)
    assert result.restarts is None and result.last_spin_change_ms is None


def test_a_note_counts_the_groups_that_coordinate_apart():
    outcome = agree(20, control__kind="air", network__links_per_hectare=3)
    graph = nx.empty_graph(20)
    graph.add_edges_from(outcome.network.pairs[outcome.graph].tolist())
    sizes = [len(group) for group in nx.connected_components(graph)]
    [note] = outcome_notes(outcome)
    assert f"into {len(sizes)} groups" in note and f"has {max(sizes)} of 20 links" in note


def test_groups_that_do_not_interfere_get_no_note():
    assert not outcome_notes(agree(network=two_islands(), protocol__neighbor_threshold_db=12))


def test_a_note_tells_of_a_raised_heartbeat_period():
    keys = {"network": network_of(np.full((6, 6), 100.0)), "control__kind": "air", "control__backoff_slots": 30}
    [note] = outcome_notes(agree(3, protocol__heartbeat_ms=5, **keys))
    assert f"3 of 3 links raised it to {8 * 30 // 3} ms" in note  # 8 windows of 30 mini-slots, at 3 in a ms
    assert not outcome_notes(agree(3, protocol__heartbeat_ms=100, **keys))
    assert not outcome_notes(agree(3, protocol__heartbeat_ms=5))


def test_a_repair_over_the_air_counts_no_idle_beacons(tmp_path):
    keys = {"network.link_count": 5, "protocol.name": "local", "data.frames": 1, "events": [CRASH | {"at_ms": 900}]}
    repair = distspin.run("air", keys, out=tmp_path).convergences[-1]
    later = distspin.read_trace(tmp_path, from_ms=repair["start_ms"])
    sent = [event["type"] for event in later if event["event"] in ("send", "pack")]
    assert "Beacon" in sent and repair["protocol_messages"] == sum(name in ("Stand", "Lean", "Full") for name in sent)


def test_a_sweep_has_the_upkeep_of_live_links_and_no_time_of_a_run_that_failed(tmp_path, no_plot_files):
    keys = {"network.link_count": 4, "data.frames": 1, "events": [CRASH]}
    study = {"drops": 1, "methods": ["ghs"], "grid": {"time_limit_ms": [201, 5000]}}
    study["plots"] = [{"name": "p", "x": "method", "y": "jain"}]
    failed, row = distspin.sweep("paper", keys | {"study": study}, out=tmp_path / "s", jobs=1).rows
    upkeep = distspin.run("paper", keys, seed=row["seed"]).signalling["upkeep_bytes_per_s"]
    assert row["upkeep_bytes_per_s_per_link"] == upkeep / 3 and row["last_spin_change_ms"] > 0
    assert not failed["converged"] and "last_spin_change_ms" not in failed


def test_a_note_tells_of_a_drift_that_replaces_the_shadowing():
    drift = {"at_ms": 0, "drift": True, "duration_ms": 10, "correlation_ms": 100}
    notes = [distspin.run("tiny", {"data.frames": 1, "events": [drift | {"sigma_db": db}]}).notes for db in (8, 1)]
    assert ["sigma_db" in " ".join(lines) for lines in notes] == [False, True]
