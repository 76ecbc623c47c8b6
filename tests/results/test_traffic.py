"""What a result says about traffic beyond the queues themselves: loads, overload, errors, limits and notes."""

import tracemalloc

import numpy as np
import pytest

import distspin
from distspin.radio.traffic import own_rules, simulation
from distspin.results.traffic.records import FILE_FIGURES

CAPPED = {"data.frames": 2, "data.fading": "none", "data.max_bps_hz": 2}
"""With these keys a link that hears nobody sends 20 Mbit/s in each 10 MHz, which is 10 Mbit/s each way."""
LONE = distspin.Network.from_gains([[0, 100], [100, 0]])


def far_apart(tmp_path, headers, *rows):
    """Write a table of links that hardly hear each other, with these further columns."""
    lines = [f"l{n},0,{100_000 * n},20,{100_000 * n},{row}" for n, row in enumerate(rows)]
    path = tmp_path / "links.csv"
    path.write_text("\n".join([f"link,left_x,left_y,right_x,right_y,{headers}", *lines]) + "\n", "utf-8")
    return path


def test_each_direction_gets_the_load_of_its_columns(tmp_path):
    links = far_apart(tmp_path, "load_mbps,downlink_mbps,uplink_mbps", "2,,", ",3,0", "4,1,", ",,")
    keys = {"traffic": {"load_mbps": 1, "downlink_fraction": 0.75, "load_scale": 2, "file_kb": 0.5, "duration_ms": 500}}
    table = distspin.evaluate(links, [0, 0, 0, 0], CAPPED | keys).tables["traffic"]
    assert table["downlink_offered_mbps"] == pytest.approx([3, 6, 2, 1.5], rel=0.2)
    assert table["uplink_offered_mbps"] == pytest.approx([1, 0, 6, 0.5], rel=0.3)


def test_a_load_that_the_table_overrides_everywhere_gets_a_note(tmp_path):
    keys = CAPPED | {"traffic.load_mbps": 9, "traffic.duration_ms": 10}
    for rows, is_noted in ((["1", "2"], True), (["1", ""], False)):
        notes = distspin.evaluate(far_apart(tmp_path, "load_mbps", *rows), [0, 0], keys).notes
        assert any("traffic.load_mbps has no effect" in note for note in notes) == is_noted


def test_only_a_link_beyond_its_capacity_is_overloaded(tmp_path):
    links = far_apart(tmp_path, "downlink_mbps,uplink_mbps,channel_width_mhz", "7,1,10", "1,14,10", "1,14,20")
    result = distspin.evaluate(links, [0, 0, 0], CAPPED | {"traffic.file_kb": 20, "traffic.duration_ms": 4000})
    traffic, table = result.traffic, result.tables["traffic"]
    assert traffic["overloaded_links"] == ["l1"] and table["uplink_overloaded"] == [False, True, False]
    assert table["uplink_served_mbps"][1:] == pytest.approx([10, 14], rel=0.1)
    assert "p95_delay_ms" in traffic["uplink"]["depends_on_duration"] and not traffic["downlink"]["depends_on_duration"]
    assert traffic["errors"]["p95_delay_ms"] is None
    assert traffic["against"]["dynamic"]["overloaded_links"] == []


def test_the_faint_interference_of_sparse_gains_follows_the_traffic():
    keys = {"network.link_count": 150, "data.frames": 2, "traffic.load_mbps": 0.5, "traffic.duration_ms": 300}
    keys |= {"protocol.neighbor_threshold_db": 20, "traffic.duplex": "dynamic"}
    sparse, dense = (
        distspin.evaluate("city", [0] * 150, keys | {"network.storage": storage}).traffic["mean_upt_mbps"]
        for storage in ("sparse", "dense")
    )
    assert sparse != dense and sparse == pytest.approx(dense, rel=0.01)


@pytest.mark.slow
def test_the_intervals_of_a_busy_queue_hold_the_value_of_a_long_run():
    """At a load of 0.7 the delays of files in a row are alike, so errors for independent files would be too small."""
    keys = CAPPED | {"traffic.load_mbps": 7, "traffic.downlink_fraction": 1, "traffic.file_kb": 10}
    true = distspin.evaluate(LONE, [0], keys | {"traffic.duration_ms": 150_000}).traffic
    runs = [distspin.evaluate(LONE, [0], keys, seed=seed).traffic for seed in range(2, 32)]
    for name in FILE_FIGURES:
        assert np.mean([abs(run[name] - true[name]) <= run["errors"][name] for run in runs]) >= 0.75, name
    errors, values = (
        np.array([each["mean_upt_mbps"] for each in found]) for found in ([r["errors"] for r in runs], runs)
    )
    assert 1.5 < errors.mean() / values.std() < 4  # Student's t for five batches is 2.8.


def test_idle_time_is_skipped(monkeypatch):
    stretches, play = [], simulation.TrafficSimulation._play
    monkeypatch.setattr(simulation.TrafficSimulation, "_play", lambda *args: stretches.append(1) or play(*args))
    traffic = distspin.evaluate(LONE, [0], CAPPED | {"traffic.load_mbps": 1e-4, "traffic.duration_ms": 1e8}).traffic
    assert 0 < len(stretches) < 20 * traffic["files"] < 1000


@pytest.mark.slow
def test_the_memory_does_not_grow_with_a_backlog():
    def peak_bytes(duration_ms):
        tracemalloc.start()
        keys = {"traffic.load_mbps": 4000, "traffic.file_kb": 10, "traffic.duration_ms": duration_ms}
        distspin.evaluate(LONE, [0], CAPPED | keys)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(3000) < 1.3 * peak_bytes(500)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"traffic.duplex": "dinamic"}, "traffic.duplex: 'dinamic' is not known. Choose from fixed"),
        ({"traffic.file_kb": 0.01, "traffic.duration_ms": 1e6}, "files would arrive, and the limit is"),
    ],
)
@pytest.mark.parametrize("command", [distspin.run, distspin.plan, distspin.compare])
def test_traffic_that_cannot_be_played_is_refused(command, keys, problem):
    with pytest.raises(distspin.InputError, match=problem):
        command("tiny", keys)


@pytest.mark.parametrize(
    ("rule", "problem"),
    [(lambda part: np.ones_like(part.waiting), "cannot send and receive at once"), (lambda part: 1, "must return")],
)
def test_a_wrong_answer_of_a_rule_is_refused(monkeypatch, rule, problem):
    monkeypatch.setitem(own_rules.OWN_RULES, "wrong", own_rules.OwnRule(rule, 0))
    with pytest.raises(distspin.InputError, match=problem):
        distspin.evaluate(LONE, [0], {"traffic.duplex": "wrong"})


def test_events_and_spins_that_come_after_the_traffic_get_notes():
    keys = {"data.frames": 2, "traffic.duration_ms": 5, "events": [{"at_ms": 50, "crash": "1"}]}
    notes = " ".join(distspin.run("tiny", keys).notes)
    assert "Events go on after the traffic's 5 ms" in notes and "No link has a spin within" in notes
    assert "traffic" not in " ".join(distspin.run("tiny", keys | {"traffic.duration_ms": 100}).notes)


def test_traffic_that_outlasts_a_drift_gets_a_note():
    keys = {"data.frames": 2, "events": [{"at_ms": 0, "drift": True, "duration_ms": 40, "correlation_ms": 400}]}
    for duration_ms, is_noted in ((40, False), (80, True)):
        notes = distspin.run("tiny", keys | {"traffic.duration_ms": duration_ms}).notes
        assert any("The drift ends at 40 ms" in note for note in notes) == is_noted


def test_optimizers_are_not_judged_on_a_network_that_they_did_not_see():
    keys = {"data.frames": 2, "traffic.duration_ms": 40, "events": [{"at_ms": 50, "crash": "1"}]}
    with pytest.raises(distspin.InputError, match="never meets the network for which optimal would choose"):
        distspin.compare("tiny", keys, methods=["aligned", "optimal"])
    assert "traffic" in distspin.compare("tiny", keys, methods=["aligned", "local"]).methods["local"]


def test_an_empty_table_as_an_override_turns_traffic_on_and_keeps_its_keys():
    assert distspin.load_scenario("tiny", {"traffic": {}}).traffic.load_mbps == 4
    assert distspin.load_scenario("traffic", {"traffic": {}}).traffic == distspin.load_scenario("traffic").traffic
    assert distspin.load_scenario("traffic", {"traffic": None}).traffic is None
