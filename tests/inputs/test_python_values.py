"""Keys and overrides as a Python program writes them."""

import numpy as np
import pytest

import distspin
from distspin import InputError, load_scenario


def test_a_nested_override_keeps_the_other_keys_of_its_table():
    nested = load_scenario("femtocells", {"network": {"link_count": 5}})
    assert nested == load_scenario("femtocells", {"network.link_count": 5})
    assert nested.network.asymmetric_fraction == load_scenario("femtocells").network.asymmetric_fraction > 0


def test_nested_overrides_merge_at_every_depth():
    scenario = {"network": {}, "protocol": {"name": "local", "options": {"a": 1, "b": 2}}}
    keys = load_scenario(scenario, {"protocol": {"options": {"b": 3}}}).protocol
    assert (keys.name, keys.options) == ("local", {"a": 1, "b": 3})


def test_a_network_of_another_kind_replaces_the_table():
    assert load_scenario("towers", {"network": {"kind": "random", "link_count": 4}}).network.link_count == 4


def test_numpy_numbers_and_tuples_count_as_plain_ones():
    keys = {"network.link_count": np.int32(4), "control": {"loss": np.float32(0.25), "kind": np.str_("backhaul")}}
    keys["events"] = ({"at_ms": np.float64(5), "move": np.int64(1), "by_m": np.array([3, 4])},)
    plain = {"network.link_count": 4, "control.loss": 0.25, "events": [{"at_ms": 5, "move": "1", "by_m": [3, 4]}]}
    assert load_scenario("tiny", keys, seed=np.int64(0)) == load_scenario("tiny", plain, seed=0)
    assert load_scenario({"seed": np.uint8(7), "network": {"link_count": np.int64(2)}}).seed == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: distspin.run("tiny", {"data.frames": 0}), "the override data.frames: must"),
        (lambda: distspin.run("tiny", seed=-1), "the argument seed: must"),
        (lambda: distspin.run("tiny", ["data.frames=5"]), "overrides: give a dict"),
        (lambda: distspin.run("paper-gain"), r"distspin\.sweep"),
        (lambda: distspin.compare("tiny", methods=["optimum"]), "`methods`: 'optimum' is not a method"),
        (lambda: distspin.compare("tiny", time_limit_s=-1), "`time_limit_s`: must be 0 or more"),
    ],
)
def test_errors_in_python_name_no_flags(call, message):
    with pytest.raises(InputError, match=message) as caught:
        call()
    assert "--" not in str(caught.value)


def test_a_list_of_node_pairs_is_written_into_the_scenario_to_edit(tmp_path):
    np.savetxt(tmp_path / "dbm.csv", np.full((4, 4), -70) + np.arange(4), delimiter=",")
    keys = {"network.links": [(0, 2), (np.int64(1), 3)]}
    distspin.check(tmp_path / "dbm.csv", keys, write=tmp_path / "mine.toml")
    assert np.array_equal(
        distspin.network(tmp_path / "mine.toml").gains, distspin.network(tmp_path / "dbm.csv", keys).gains
    )
