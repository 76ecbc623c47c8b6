"""Notes on keys that do nothing, and on networks that mislead."""

import tomllib

import pytest
from helpers import scenario

import distspin
from distspin.protocol.registry import PROTOCOLS, BuiltInKeys
from distspin.results.unused_keys import PROTOCOL_KEYS, unused_keys

DENSITY = {"link_count": 4, "links_per_hectare": 30}
MOVE = {"at_ms": 5, "move": 1, "by_m": [9, 0]}


@pytest.mark.parametrize(
    ("base", "key", "value"),
    [
        ({}, "protocol.controller", "anneal"),
        ({}, "protocol.controller_lookups_per_us", 1),
        ({}, "protocol.refine_rounds", 1),
        ({}, "protocol.local_rounds", 1),
        ({"protocol.name": "local"}, "protocol.tree", "lean"),
        ({}, "protocol.options", {"depth": 2}),
        ({"protocol.name": "central"}, "protocol.tree", "lean"),
        ({"protocol.name": "central"}, "protocol.discovery", "beacon"),
        ({"protocol.name": "central"}, "protocol.mu_step", 50),
        ({"protocol.name": "refined", "protocol.refine_rounds": 0}, "protocol.refine_bytes", 900),
        ({"protocol.name": "refined", "protocol.refine_bytes": 0}, "protocol.refine_rounds", 2),
        ({}, "protocol.reoptimize_period_ms", 5),
        ({"duration_ms": 90}, "protocol.reoptimize_change_db", 0.01),
        ({"events": [{"at_ms": 30, "crash": 1}]}, "protocol.reoptimize_change_db", 0.01),
        ({"duration_ms": 90}, "protocol.sensing_resolution_db", 9),
        ({}, "protocol.retransmit_ms", 0.1),
        ({}, "protocol.suspect_after_tries", 1),
        ({}, "control.burst_length", 4),
        ({}, "control.reorder_ms", 9),
        ({}, "control.air_share", 0.5),
        ({"control.kind": "air"}, "control.preset", "dsl"),
        ({"events": [MOVE]}, "events.0.step_ms", 1),
    ],
)
def test_a_key_said_to_have_no_effect_has_none(base, key, value):
    def run(keys):
        found = distspin.run(scenario(4, data__frames=1, **keys))
        return found.notes, (found.spins, found.utility, found.signalling, found.payoff)

    (usual, same), (notes, found) = run(base), run(base | {key: value})
    (added,) = (note for note in notes if note not in usual)
    assert added.startswith(key) and "has no effect" in added and found == same


def test_a_side_beside_a_density_is_said_to_have_no_effect_and_has_none():
    usual, both = (
        distspin.run({"network": keys, "data": {"frames": 1}}) for keys in (DENSITY, DENSITY | {"side_m": 5})
    )
    assert both.notes == [*usual.notes, "network.side_m has no effect beside links_per_hectare."]
    assert (both.spins, both.utility, both.signalling) == (usual.spins, usual.utility, usual.signalling)


def test_every_built_in_protocol_and_each_of_their_keys_is_in_the_table():
    assert PROTOCOL_KEYS.keys() == PROTOCOLS.keys()
    assert {key for keys in PROTOCOL_KEYS.values() for key in keys} == BuiltInKeys.model_fields.keys()


def test_a_preset_holds_unless_a_key_overrides_it_and_that_is_noted():
    assert distspin.load_scenario("paper", {"control.preset": "dsl"}).control.latency_ms == 15
    (note,) = unused_keys(scenario(control__preset="dsl", control__latency_ms=1))
    assert "control.latency_ms = 1 overrides the 15" in note


@pytest.mark.parametrize("keys", [{"control.preset": "dsl"}, {"control.kind": "air"}, {"protocol.name": "central"}])
def test_a_saved_scenario_gets_no_note_for_spelling_out_defaults(tmp_path, keys):
    distspin.run("tiny", keys | {"data.frames": 1}, out=tmp_path / "run", trace=False)
    assert unused_keys(distspin.load_scenario(tmp_path / "run" / "scenario.toml")) == []


@pytest.mark.parametrize("name", distspin.scenarios())
def test_a_bundled_file_sets_nothing_to_its_default_and_nothing_idle(name, monkeypatch):
    monkeypatch.chdir(distspin.scenarios()[name].parent)
    keys = tomllib.loads(distspin.scenarios()[name].read_text("utf-8"))
    is_study = keys.pop("study", None)
    checked, usual = distspin.load_scenario(keys), distspin.load_scenario({"network": {}})
    for section in ("network", "protocol", "control", "data") if checked.network.kind == "random" else ():
        assert [key for key, own in keys.get(section, {}).items() if own == getattr(getattr(usual, section), key)] == []
    assert is_study or unused_keys(checked) == []


def test_a_comparison_notes_only_what_none_of_its_methods_reads():
    keys = {"protocol.tree": "lean", "protocol.controller": "anneal", "data.frames": 1}
    assert distspin.compare("tiny", keys, methods=["distributed", "central"]).notes == []
    notes = distspin.compare("tiny", keys, methods=["ghs", "central"]).notes
    assert notes == ["protocol.tree has no effect on these methods."]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"protocol.reoptimize_period_ms": 20_000}, "starts nothing within the scenario's 2,000 ms"),
        ({"duration_ms": 500}, "Events go on after the window"),
        ({"duration_ms": None, "events.0.duration_ms": 3}, "is over by the time the links first converge"),
    ],
)
def test_what_the_window_misses_is_noted(keys, words):
    notes = distspin.run("drift", keys | {"network.link_count": 3, "data.frames": 1}).notes
    assert any(words in note for note in notes)
