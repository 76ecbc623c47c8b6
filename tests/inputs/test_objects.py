"""Data from Python in place of files, and links that are named by a list of pairs or not named at all."""

import copy
import pickle
import re
import tomllib

import networkx
import numpy as np
import pandas
import pytest
from input_files import assert_same_gains, network_of

from distspin import InputError, load_scenario
from distspin.inputs.formats.objects import hold
from distspin.inputs.networks.build import build_network

DBM = np.array([[0, -60, -85, -70], [-62, 0, -80, -90], [-86, -81, 0, -61], [-71, -91, -63, 0]])
READINGS = pandas.DataFrame({"tx": ["a", "b"], "rx": ["b", "a"], "rssi": [-60, -70]})


@pytest.mark.parametrize(
    "pairs",
    [
        [(0, 3), (2, 1)],
        ([0, 3], ["2", "1"]),
        [(np.int64(0), np.uint8(3)), (np.str_("2"), 1)],
        np.array([[0, 3], [2, 1]]),
        list(np.array([[0, 3], [2, 1]])),
    ],
)
def test_a_list_of_pairs_gives_the_network_of_a_table_of_links(pairs):
    notes = []
    network = network_of(DBM, notes, links=pairs)
    assert network.ids == ("0-3", "2-1") and not any("paired" in note for note in notes)
    assert_same_gains(network, network_of(DBM, links=pandas.DataFrame({"left": [0, 2], "right": [3, 1]})))
    assert all(type(pair) is list and {*map(type, pair)} <= {int, str} for pair in hold(pairs, "links").pairs)


def test_pairs_may_join_sites():
    sites = pandas.DataFrame({"x": [0, 300, 0], "y": [0, 0, 400]}, index=list("ABC"))
    graph = networkx.Graph([("B", "C")])
    networkx.set_node_attributes(graph, dict(zip("ABC", sites.to_numpy(), strict=True)), "pos")
    assert network_of(sites.rename_axis("site"), links=[("A", "B"), ("A", "C")]).ids == ("A-B", "A-C")
    assert network_of(graph, links=[("C", "B")]).ids == ("C-B",)


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([], "the list is empty"),
        ([0, 1], "pair 1 of the list is 0, which is not two nodes"),
        (["01", "23"], "pair 1 of the list is '01', which is not two nodes"),
        ([(0, 1), (1, 2, 3)], "pair 2 of the list is (1, 2, 3), which is not two nodes"),
        ([(0, 1), (2.0, 3)], "pair 2 of the list is (2.0, 3), but each node must be an integer or a string"),
        ([(True, 0)], "pair 1 of the list is (True, 0), but"),
        ([(0, " ")], "pair 1 of the list is (0, ' '), in which a name is blank"),
        ([(0, 1), (2, 2)], "pair 2: link '2-2' has node '2' at both ends"),
        ([(0, 1), (3, 4)], "pair 2: link '3-4' has no measurement from '3' to '4'"),
    ],
)
def test_a_bad_pair_is_named_by_its_place(pairs, words):
    with pytest.raises(InputError, match=re.escape(words)):
        network_of(DBM, links=pairs)


def test_only_links_can_be_a_list():
    with pytest.raises(InputError, match=r"network\.gains: only network\.links can be a list"):
        network_of({"network": {"kind": "measured", "gains": DBM.tolist()}})
    with pytest.raises(InputError, match="a list is not a scenario"):
        network_of(DBM.tolist())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_held_data_survives_copying(duplicate):
    scenario = load_scenario(DBM, {"network.links": [(0, 3), (2, 1)]})
    again = duplicate(scenario)
    assert again.network.links.pairs == [[0, 3], [2, 1]] and again.network.gains.pairs is None
    assert_same_gains(build_network(again), build_network(scenario))


def test_a_scenario_keeps_its_own_copy_of_an_array():
    dbm = DBM.copy()
    scenario = load_scenario(dbm)
    dbm -= 10
    assert_same_gains(build_network(scenario), network_of(DBM))


def test_a_frame_is_not_parsed_as_a_file():
    frame = READINGS.assign(remark='say "a,b,c"\nagain').rename(columns={"remark": "{'x"}).iloc[:, ::-1]
    assert_same_gains(network_of(frame), network_of(READINGS))


def test_a_frame_that_was_loaded_with_the_wrong_delimiter_is_split():
    assert_same_gains(network_of(pandas.DataFrame({"tx;rx;rssi": ["a;b;-60", "b;a;-70"]})), network_of(READINGS))


def test_pairing_is_always_noted_with_a_hint_that_works():
    notes = []
    network_of(DBM, notes, senders="rows")
    (note,) = notes
    assert "paired by strength" in note and "2 links ('0-1', '2-3')." in note
    example = tomllib.loads("links = " + re.search(r"\[\[.*\]\]", note)[0])
    assert network_of(DBM, **example).ids == ("0-1",)
