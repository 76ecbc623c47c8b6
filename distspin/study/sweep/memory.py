"""Fitting a study's local workers into this machine's memory."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from distspin.errors import InputError
from distspin.inputs.memory import gigabytes, need, processes_that_fit
from distspin.inputs.networks.build import SPARSE_ABOVE_LINKS
from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.inputs.scenario.network_keys import RandomNetwork
from distspin.radio.network.model import RadioNetwork
from distspin.study.compare.bench import CENTRALIZED
from distspin.study.sweep.study import Study
from distspin.study.workers.pool import Pool


class Size(NamedTuple):
    """Of a network."""

    links: int
    pairs: int
    agent_pairs: int

    @staticmethod
    def of(network: RadioNetwork) -> "Size":
        """Count them."""
        return Size(len(network), len(network.pairs), len(network.agents.pairs))


def fitting_pool(pool: Pool, plan: Study, size_of: Callable[[Scenario], Size]) -> Pool:
    """`pool`, or one with fewer processes if their number was left to us. A cluster's workers check for themselves."""
    if pool.scheduler:
        return pool
    simulated = not set(plan.keys.methods) <= set(CENTRALIZED)
    size, links = max(_need(point.scenario, size_of, simulated) for point in plan.points)
    most = processes_that_fit(size, links)
    if min(pool.processes, sum(point.drops for point in plan.points)) <= most:
        return pool
    reason = (
        f"a drop of {links:,} links needs about {gigabytes(size)} of memory, so there is room for {most:.0f} at once"
    )
    if pool.jobs:
        raise InputError(f"--jobs {pool.jobs}: {reason}. Pass --jobs {most:.0f}.")
    warnings.warn(f"Not every core is used: {reason}.", stacklevel=2)
    return Pool(int(most))


def _need(scenario: Scenario, size_of: Callable[[Scenario], Size], simulated: bool) -> tuple[int, int]:
    """Bytes and links. What a threshold leaves of the pairs is not known before the drop, and is not counted."""
    keys, complete = scenario.network, scenario.protocol.neighbor_threshold_db is None
    if isinstance(keys, RandomNetwork):
        links = keys.link_count
        sparse = not (complete or keys.storage == "dense" or scenario.control.kind == "air" or gains_vary(scenario))
        pairs = edges = 0 if sparse and links > SPARSE_ABOVE_LINKS else links * (links - 1) // 2
    else:
        links, pairs, edges = size_of(scenario)
    return need(scenario, links, pairs, edges if complete and simulated else 0), links
