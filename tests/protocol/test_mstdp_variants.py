"""The lean tree, cheaper discovery, and refinement."""

import numpy as np
import pytest
from helpers import SIX_LINKS, agree, deploy, drop

import distspin
from distspin.optimize.exact import optimal
from distspin.radio.utility import proportional_fair, sum_rate


def tree_cost(links, seed, **keys):
    """Return the messages, bytes and time of the tree phase, and the tree."""
    deployment, times = deploy(links, seed, **keys), []

    def watch(link, state, detail):
        if state in ("discovered", "rooted"):
            times.append(deployment.env.now)

    deployment.watch = watch
    outcome = deployment.run()
    return [*outcome.signalling["by_phase"]["tree"].values(), times[-1] - times[0]], outcome.tree


def lean_over_classic(links, seeds, **keys):
    """Return the lean tree's messages, bytes and time as fractions of those of classic GHS."""
    classic, lean = (
        [tree_cost(links, seed, protocol__tree=tree, **keys) for seed in seeds] for tree in ("ghs", "lean")
    )
    assert [tree for _, tree in classic] == [tree for _, tree in lean]
    return np.sum([cost for cost, _ in lean], axis=0) / np.sum([cost for cost, _ in classic], axis=0)


@pytest.mark.parametrize("asymmetric", [0, 1])
def test_lean_builds_the_same_tree_for_a_fraction_at_100_links(asymmetric):
    assert (lean_over_classic(100, range(5000, 5004), network__asymmetric_fraction=asymmetric) <= [0.2, 0.5, 0.6]).all()


def test_lean_is_no_worse_on_a_large_sparse_network():
    assert (lean_over_classic(800, [1], network__links_per_hectare=20, protocol__neighbor_threshold_db=0) <= 1).all()


@pytest.mark.parametrize("name", ["mst-dp", "refined"])
def test_one_beacon_a_link_gives_the_same_answer(name):
    keys = {"protocol__name": name, "network__asymmetric_fraction": 0.5}
    exchange, beacon = agree(30, **keys), agree(30, protocol__discovery="beacon", **keys)
    assert (beacon.tree, beacon.spins.tolist()) == (exchange.tree, exchange.spins.tolist())
    assert [o.signalling["by_phase"]["discovery"]["messages"] for o in (exchange, beacon)] == [30 * 29, 30]


def test_known_powers_need_no_discovery():
    silent = agree(protocol__discovery="silent", network__asymmetric_fraction=1)
    assert silent.tree == agree(network__asymmetric_fraction=1).tree
    assert silent.signalling["by_phase"]["discovery"]["messages"] == 0


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        (SIX_LINKS / "scenario.toml", {"protocol.discovery": "beacon"}, "needs reciprocal channels.*such as 'a' and"),
        ("drift", {"protocol.discovery": "beacon"}, "drift"),
        ("paper", {"protocol.discovery": "silent", "network.asymmetric_fraction": 0.5}, "same transmit powers"),
        ("crash", {"protocol.discovery": "silent"}, "no events"),
    ],
)
def test_inferred_weights_are_refused_where_they_would_be_wrong(source, keys, words):
    with pytest.raises(distspin.InputError, match=words):
        distspin.run(source, keys)


@pytest.mark.parametrize("asymmetric", [0, 1])
def test_refined_reaches_97_percent_of_the_optimums_gain_at_16_links(asymmetric):
    rng, gained, possible = np.random.default_rng(0), 0, 0
    for seed in range(5000, 5050):
        network = drop(16, seed, network__asymmetric_fraction=asymmetric)
        spins = agree(network=network, protocol__name="refined").spins
        random = np.mean([network.utility(draw, proportional_fair) for draw in rng.integers(0, 2, (30, 16))])
        gained += network.utility(spins, proportional_fair) - random
        possible += optimal(network, proportional_fair, spins).bound - random
    assert gained / possible >= 0.97


@pytest.mark.parametrize(("name", "utility"), [("proportional-fair", proportional_fair), ("sum-rate", sum_rate)])
def test_every_round_raises_the_true_utility_by_what_the_root_was_told(name, utility):
    keys = {"protocol__name": "refined", "protocol__utility": name, "network__asymmetric_fraction": 1}
    deployment, gains = deploy(40, **keys), []

    def watch(link, state, detail):
        if state == "round":
            gains.append(detail["gain"])

    deployment.watch = watch
    network = deployment.run().network
    values = [
        network.utility(agree(40, protocol__refine_rounds=n, **keys).spins, utility) for n in range(len(gains) + 1)
    ]
    assert min(gains) >= 0 and sum(gains) > 0
    assert np.diff(values) == pytest.approx(gains, abs=1e-5)


def test_the_trees_answer_is_used_at_once_and_a_byte_budget_stops_the_rounds(tmp_path):
    keys = {"protocol.name": "refined", "network.link_count": 40, "data.frames": 1}
    full, short = (
        distspin.run("femtocells", keys, out=tmp_path / "run"),
        distspin.run("femtocells", keys | {"protocol.refine_bytes": 9000}),
    )
    spent = [result.signalling["by_phase"]["refine"]["bytes"] for result in (short, full)]
    assert 9000 <= spent[0] < spent[1] and short.utility < full.utility
    assert (
        max(e["t_ms"] for e in distspin.read_trace(tmp_path / "run", event="spin", phase="optimize"))
        < short.convergence_ms
    )
