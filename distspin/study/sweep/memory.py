"""Limiting the number of a sweep's worker processes, so that together they fit into this machine's memory."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from distspin.errors import InputError, option
from distspin.inputs.memory import gigabytes, peak_bytes, processes_that_fit
from distspin.inputs.networks.build import SPARSE_ABOVE_LINKS
from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.inputs.scenario.network_keys import RandomNetwork
from distspin.radio.network.model import RadioNetwork
from distspin.study.compare.methods import is_protocol
from distspin.study.sweep.study import Study
from distspin.study.workers.pool import Pool


class NetworkSize(NamedTuple):
    """The counts that decide how much memory a network needs."""

    links: int
    pairs: int
    """The pairs of links that interfere."""
    agent_pairs: int
    """The pairs of agents that interfere. Links that share a radio have one agent together."""

    @staticmethod
    def of(network: RadioNetwork) -> "NetworkSize":
        """Count the links and pairs of `network`."""
        return NetworkSize(len(network), len(network.pairs), len(network.agents.pairs))


def fitting_pool(pool: Pool, study: Study, size_of: Callable[[Scenario], NetworkSize]) -> Pool:
    """Return `pool` if its processes fit into memory, and otherwise a smaller pool.

    If the user chose the number of processes, too high a number is an error. The workers of a cluster check their
    own memory. `size_of` is asked only about networks that are not random.
    """
    if pool.scheduler:
        return pool
    runs_protocols = any(map(is_protocol, study.keys.methods))
    size, links = max(_bytes_and_links(point.scenario, size_of, runs_protocols) for point in study.points)
    most = processes_that_fit(size, links)
    if min(pool.processes, study.total_drops) <= most:
        return pool
    reason = (
        f"a drop of {links:,} links needs about {gigabytes(size)} of memory, so there is room for {most:.0f} at once"
    )
    if pool.jobs:
        raise InputError(f"{option('jobs', pool.jobs)}: {reason}. Pass {option('jobs', int(most))}.")
    warnings.warn(f"Not every core is used: {reason}.", stacklevel=2)
    return Pool(int(most))


def _bytes_and_links(
    scenario: Scenario, size_of: Callable[[Scenario], NetworkSize], runs_protocols: bool
) -> tuple[int, int]:
    """Estimate the memory that one drop of `scenario` needs, and return it with the number of links.

    Pairs that must pass a neighbour threshold are not counted, because their number is not known before the drop.
    """
    keys = scenario.network
    has_threshold = scenario.protocol.neighbor_threshold_db is not None
    if isinstance(keys, RandomNetwork):
        links = keys.link_count
        needs_dense = keys.storage == "dense" or scenario.control.kind == "air" or gains_vary(scenario)
        is_sparse = has_threshold and not needs_dense and links > SPARSE_ABOVE_LINKS
        pairs = agent_pairs = 0 if is_sparse else links * (links - 1) // 2
    else:
        links, pairs, agent_pairs = size_of(scenario)
    edges = agent_pairs if runs_protocols and not has_threshold else 0
    return peak_bytes(scenario, links, pairs, edges), links
