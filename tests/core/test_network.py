"""A network that a user holds: its gains, its graph, its utility, and its place wherever a scenario goes."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import awkward_gains, hostile_scenario

import distspin
from distspin import InputError, Network

FEW = {"data.frames": 20}


def paper_utility(gains, spins):
    """Proportional fairness, slot by slot. A link with spin 0 sends from its node 2l in the first slot."""
    rates = np.zeros(len(spins))
    for slot in (0, 1):
        senders = [2 * link + (spin ^ slot) for link, spin in enumerate(spins)]
        for link, sender in enumerate(senders):
            interference = sum(gains[other, sender ^ 1] for other in senders if other != sender)
            rates[link] += np.log2(1 + gains[sender, sender ^ 1] / (1 + interference))
    return np.log(rates).sum()


def without_diagonal(gains):
    return gains * (1 - np.eye(len(gains)))


@pytest.mark.parametrize("seed", range(14))
def test_a_matrix_has_the_utility_of_the_papers_formula_and_comes_back_unchanged(seed):
    gains = without_diagonal(awkward_gains(seed))
    net = Network.from_gains(gains)
    spins = np.random.default_rng(seed).integers(0, 2, len(net))
    assert net.utility(spins) == pytest.approx(paper_utility(gains, spins))
    assert np.array_equal(net.gains, gains)


def test_links_may_join_any_nodes():
    gains, order = without_diagonal(awkward_gains(0, 4)), [5, 0, 2, 7, 6, 1]
    net = Network.from_gains(gains, links=np.reshape(order, (3, 2)))
    assert np.array_equal(net.gains, gains[np.ix_(order, order)])
    assert net.notes == ["2 of the 8 nodes are in no link, so they neither send nor interfere."]


def test_links_that_share_a_node_take_turns():
    net = Network.from_gains([[0, 3, 15], [3, 0, 9], [15, 9, 0]], links=[(0, 1), (2, 0)])
    assert net.cells == [["0", "1"]]
    assert net.radios[0][0] == net.radios[1][1]
    assert net.utility([0, 1]) == pytest.approx(np.log(2) + np.log(4))
    with pytest.raises(InputError, match="link '0' and link '1' would have the radio '0:left' send in both slots"):
        net.utility([0, 0])


def test_the_gains_of_a_drop_give_its_utility_and_cannot_change_it():
    net = distspin.network("femtocells", {"network.link_count": 6})
    spins = [0, 1, 1, 0, 1, 0]
    with pytest.raises(ValueError, match="read-only"):
        net.gains[:] = 0
    assert net.utility(spins) == pytest.approx(paper_utility(net.gains, spins))


@pytest.mark.parametrize("scenario", ["paper", "towers"])
def test_the_graphs_maximum_spanning_tree_is_the_agents_tree(scenario):
    net = distspin.network(scenario, FEW | {"protocol.name": "mst-dp", "protocol.neighbor_threshold_db": 0})
    result, graph = distspin.run(net), net.graph()
    assert graph.number_of_edges() == result.edge_count
    assert sorted(link for _, links in graph.nodes(data="links") for link in links) == sorted(net.links)
    agents_weight = sum(graph.edges[one, other]["weight"] for one, other in result.tree)
    assert agents_weight == pytest.approx(nx.maximum_spanning_tree(graph).size("weight"))


@pytest.mark.parametrize("scenario", ["tiny", "crash", "lossy", "towers"])
def test_a_network_runs_as_its_scenario_does(scenario, tmp_path):
    net = pickle.loads(pickle.dumps(distspin.network(scenario, FEW, seed=3)))
    expected = distspin.run(scenario, FEW, seed=3)
    assert distspin.run(net, out=tmp_path / "run") == expected
    assert distspin.run(tmp_path / "run") == expected
    assert distspin.run(distspin.load_scenario(net)) == expected
    assert distspin.check(net).counts["links"] == len(net)


def test_another_seed_changes_the_fading_and_not_the_gains():
    net = distspin.network("tiny")
    first, second = (distspin.run(net, FEW, seed=seed) for seed in (1, 2))
    assert first.utility == second.utility
    assert first.rates != second.rates


def test_a_new_preset_replaces_all_of_the_old_one():
    net = distspin.network("tiny", {"control": {"preset": "fibre", "latency_ms": None, "jitter_ms": None}})
    assert distspin.load_scenario(net, {"control.preset": "dsl"}).control.latency_ms == 15


def test_the_gains_of_a_network_cannot_be_overridden():
    with pytest.raises(InputError, match=r"network\.link_count: the gains of a Network are fixed"):
        distspin.run(distspin.network("tiny"), {"network": {"link_count": 5}})


@pytest.mark.parametrize(
    "keys", [{"protocol.neighbor_threshold_db": None}, {"protocol.neighbor_threshold_db": -20}, {"control.kind": "air"}]
)
def test_a_sparse_network_is_refused_where_its_missing_pairs_would_matter(keys):
    net = distspin.network("city", {"network.link_count": 40, "network.storage": "sparse"})
    assert distspin.run(net, FEW | {"protocol.neighbor_threshold_db": 10}).converged
    with pytest.raises(InputError, match="has sparse gains"):
        distspin.run(net, keys)


def test_spins_come_in_any_usual_form():
    net = distspin.network("tiny")
    forms = [
        (0, 1, 1),
        np.array([0.0, 1, 1]),
        np.array([False, True, True]),
        {"2": 1, "0": 0, "1": 1},
        {2: 1, 0: 0, 1: np.int8(1)},
        pd.Series([0, 1, 1]),
        pd.Series([1, 0, 1], index=["2", "0", "1"]),
    ]
    assert {net.utility(spins) for spins in forms} == {net.utility([0, 1, 1])}
    assert len({net.utility(spins) for spins in itertools.product((0, 1), repeat=3)}) == 4


@pytest.mark.parametrize(
    ("spins", "message"),
    [
        ([0, 1], r"shape \(2,\). Give a 0 or 1 for each of the 3 links"),
        (np.zeros((3, 1)), r"shape \(3, 1\)"),
        ([1, -1, 1], "link '1' has the spin -1. A spin is 0 or 1"),
        ([0, 0.5, 1], "the spin 0.5"),
        ([0, float("nan"), 1], "the spin nan"),
        (["0", "1", "0"], "the spin '0'"),
        (None, "None is not a list of spins"),
        ({"0": 0, "1": 1}, r"1 of 3 links have no spin \('2'\)"),
        ({"0": 0, "1": 1, "2": 0, "x": 1}, "no link 'x'"),
    ],
)
def test_wrong_spins_are_refused(spins, message):
    with pytest.raises(InputError, match=message):
        distspin.network("tiny").utility(spins)


@pytest.mark.parametrize(
    ("gains", "links", "message"),
    [
        (np.ones((2, 3)), None, r"shape is \(2, 3\)"),
        (np.ones((3, 3)), None, "3 nodes cannot be taken two by two"),
        ([[0, -60], [-60, 0]], None, r"gains\[0, 1\] is -60. Give linear powers"),
        ([[0, np.nan], [1, 0]], None, r"gains\[0, 1\] is nan"),
        ([[0, 1j], [1, 0]], None, "complex"),
        ([[0, 1], [0, 0]], None, r"gains\[1, 0\] is 0, so link 0 does not hear itself"),
        ([[0, "x"], [1, 0]], None, "square matrix of numbers"),
        (1 + np.diag([90, 80, 70, 60]), None, "seems to have a row for each link"),
        (np.ones((4, 4)), [(0, 4)], r"links\[0\] is \(0, 4\)"),
        (np.ones((4, 4)), [(0, 1), (1, 0)], "joins the nodes 1 and 0 again"),
        (np.ones((4, 4)), [0, 1], "not a list of pairs"),
        (np.ones((4, 4)), [(0, 1), (1, 2), (2, 0)], "odd cycle"),
    ],
)
def test_wrong_gains_are_refused(gains, links, message):
    with pytest.raises(InputError, match=message):
        Network.from_gains(gains, links)


def test_path_gains_in_place_of_powers_over_the_noise_are_doubted():
    net = Network.from_gains(np.full((2, 2), 1e-7))
    assert "all links lie below the noise" in net.notes[0]
    assert net.notes[0] in distspin.evaluate(net, [0]).notes


def test_a_network_shows_its_size_and_its_names_stay_text(tmp_path):
    for net in (
        distspin.network(hostile_scenario(tmp_path)),
        Network.from_gains(without_diagonal(awkward_gains(0, 5))),
    ):
        assert "A network of 5 links" in str(net) and "A network of 5 links" in net._repr_html_()
        figure = net.figures()["map"]
        figure.savefig(tmp_path / "map.png", dpi=30)
        assert len(figure.axes[0].texts) == 5


def test_the_columns_of_a_frame_are_matched_to_its_rows():
    gains, names = without_diagonal(awkward_gains(1, 3, "complete")), list("abcdef")
    frame = pd.DataFrame(gains, names, names)
    assert np.array_equal(Network.from_gains(frame[list("fbdace")]).gains, gains)
    with pytest.raises(InputError, match="different names"):
        Network.from_gains(frame.rename(columns={"a": "z"}))


def test_a_series_is_read_by_id_if_its_index_holds_the_ids():
    levels = 10 * np.log10(without_diagonal(awkward_gains(1, 4, "complete")) + 1e-3) - 95
    links = pd.DataFrame({"link": [2, 0, 3, 1], "left": [0, 2, 4, 6], "right": [1, 3, 5, 7]})
    net = distspin.network(levels, {"network.links": links})
    assert net.utility(pd.Series([0, 0, 0, 1])) == net.utility([0, 0, 1, 0]) != net.utility([0, 0, 0, 1])


def test_path_losses_are_doubted_as_gains():
    losses = [[0, 80, 105, 90], [80, 0, 100, 110], [105, 100, 0, 81], [90, 110, 81, 0]]
    assert "path losses in dB" in Network.from_gains(losses).notes[0]


def test_what_a_network_gives_out_is_not_misread_as_measurements():
    net = distspin.network("tiny")
    with pytest.raises(InputError, match="from_gains"):
        distspin.network(net.gains)
    with pytest.raises(InputError, match="Pass the Network"):
        distspin.network(net.graph())


def test_spins_of_another_seed_get_a_note_only_on_other_gains():
    result = distspin.run("tiny", FEW, seed=7)
    assert "another network" in distspin.evaluate("tiny", result, FEW).notes[0]
    same = distspin.evaluate(distspin.network("tiny", FEW, seed=7), result, seed=8)
    assert not same.notes and distspin.evaluate("tiny", same.tables["rates"], FEW).spins == result.spins
