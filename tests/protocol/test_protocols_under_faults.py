"""`central-compact`, `dsa`, `mgm` and `max-sum` under crashes, outages and other faults."""

import numpy as np
import pytest
from helpers import agree, deploy

from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.load import load_scenario
from distspin.sim.deployment import Deployment
from distspin.study.campaign.schedules import LARGE_EVERY, fault_schedule


def survivors(deployment):
    """Return the live links' protocols, by address."""
    return {s.number: s.agent.session.protocol for s in deployment.channel.stations if s.agent}


def after_faults(name, seed):
    keys = fault_schedule(seed)
    keys["protocol"]["name"] = name
    scenario = load_scenario(keys)
    deployment = Deployment(scenario, build_network(scenario))
    outcome = deployment.run()
    assert outcome.convergence_ms is not None, outcome.waiting
    return deployment, survivors(deployment)


def check_compact(seed):
    """Each link uses the spin that its controller chose from its last reading, and neighbours have one controller."""
    deployment, links = after_faults("central-compact", seed)
    world = deployment.world
    for number, protocol in links.items():
        controller = links[protocol._wave[1]]
        assert controller._assignment[number] == protocol._spin
        assert controller._assignment._sketches[number] == protocol._sketch
    for first, second in world.agents.pairs[deployment.channel.graph() & world.open_pairs()].tolist():
        assert links[first]._wave == links[second]._wave


def check_factors(name, seed):
    """Both ends of each edge of the factor graph agree, and nobody can gain."""
    _, links = after_faults(name, seed)
    for number, protocol in links.items():
        assert protocol.gain() == 0
        for peer in protocol.sent_stakes.keys() & links.keys():
            if number in links[peer].link.neighbors:
                assert number in links[peer].dependents and protocol.spins[peer] == links[peer].spin
                assert links[peer]._stakes[number][0] == protocol.sent_stakes[peer]


NAMES = ["central-compact", "dsa", "mgm", "max-sum"]


@pytest.mark.parametrize("seeds", [range(2, 4), pytest.param(range(20, 79), marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NAMES)
def test_it_comes_to_a_consistent_rest_after_random_faults(name, seeds):
    for seed in seeds:
        if seed % LARGE_EVERY != LARGE_EVERY - 1:
            if name == "central-compact":
                check_compact(seed)
            else:
                check_factors(name, seed)


@pytest.mark.parametrize("name", NAMES)
def test_an_outage_of_control_moves_no_spin(name):
    halves = [[str(link) for link in range(side, 10, 2)] for side in (0, 1)]
    deployment = deploy(10, 4, protocol__name=name, events=[{"at_ms": 150, "outage": halves, "duration_ms": 150}])
    outcome = deployment.run()
    assert outcome.convergence_ms > 300
    assert max(frame for frame, _, _ in deployment.switches) <= deployment.frame_after(150e6)


def test_the_compact_controller_repairs_a_crash_without_a_new_wave():
    keys = {"protocol__name": "central-compact", "protocol__compact_interferers": 4}
    calm, hit = agree(12, **keys), agree(12, **keys, events=[{"at_ms": 50, "crash": "5"}])
    assert hit.signalling["by_type"]["Explore"]["messages"] == 11
    assert (np.delete(calm.spins, 5) != hit.spins).sum() <= 3


@pytest.mark.slow
def test_an_orphan_with_no_nearer_neighbor_finds_a_parent_without_a_new_wave():
    keys = {"network__links_per_hectare": 20, "protocol__neighbor_threshold_db": 0}
    crash = [{"at_ms": 200, "crash": "13"}]
    deployment = deploy(480, 293554059953, protocol__name="central-compact", events=crash, **keys)
    outcome = deployment.run()
    cold, repair = (convergence["protocol_messages"] for convergence in outcome.convergences)
    assert "Seek" in outcome.signalling["by_type"] and repair < cold / 50
    assert {protocol._wave for protocol in survivors(deployment).values()} == {(0, 0)}
