"""From a scenario to its network, which is drawn at random, read from files, or kept from before.

A *dense* network has the gains between all pairs of links. A *sparse* one has only the pairs that come near the
neighbour threshold, and adds the others up as a steady background.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from distspin.errors import InputError
from distspin.inputs.account import Account, first_few
from distspin.inputs.budget import MAX_LINKS
from distspin.inputs.doubts import doubts_about_positions, doubts_about_sites
from distspin.inputs.memory import check_memory
from distspin.inputs.networks.archive import check_network, load_network
from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.inputs.scenario.network_keys import (
    HeldNetwork,
    MeasuredNetwork,
    PositionsNetwork,
    RandomNetwork,
    SavedNetwork,
    SitesNetwork,
    TableKeys,
)
from distspin.inputs.text import Held
from distspin.radio.network.model import RadioNetwork
from distspin.radio.network.sites import Propagation, Sites
from distspin.radio.propagation.layout import MAX_DENSE_LINKS, Layout, paper_drop, refuse_large_dense
from distspin.radio.propagation.random_cells import joined_into_cells
from distspin.radio.propagation.site_gains import sites_network

SPARSE_ABOVE_LINKS = 500


def build_network(scenario: Scenario, notes: list[str] | None = None) -> RadioNetwork:
    """Draw or read the scenario's network. What the user should know about it is added to `notes`."""
    return account_for(scenario, Account([] if notes is None else notes))


def account_for(scenario: Scenario, account: Account) -> RadioNetwork:
    """Build the scenario's network, and enter all that was read and assumed in `account`."""
    account.has_traffic = scenario.traffic is not None
    return _made(scenario, account).with_frame(scenario.data.frame)


def _made(scenario: Scenario, account: Account) -> RadioNetwork:
    keys = scenario.network
    if isinstance(keys, SavedNetwork):
        account.notes += keys.notes
        return _held(scenario, keys.file) if isinstance(keys.file, HeldNetwork) else load_network(Path(keys.file))
    if isinstance(keys, RandomNetwork):
        network = _drawn(scenario, keys)
    else:
        from distspin.inputs.networks.measured import read_measured  # A random drop need not load the readers.

        network = read_measured(keys, account) if isinstance(keys, MeasuredNetwork) else _read(scenario, keys, account)
        _check_mapping(keys, account)
        _note_arbitrary_ends(keys.links, network, account)
    try:
        check_network(network)
    except ValueError as error:
        raise InputError(f"{error}. Check the powers, the path loss and noise_dbm.", key="network") from error
    if isinstance(keys, PositionsNetwork) and account.assumed.get("antenna") == "omni" and np.median(network.snr) < 1:
        account.note(
            f"{Path(keys.links).name}: with omni antennas and an exponent of {keys.path_loss_exponent:g}, most links "
            'lie below the noise. For dishes with line of sight, set network.kind = "sites".'
        )
    return network


def check_size(scenario: Scenario) -> None:
    """Refuse a random drop with too many links, without drawing it."""
    if isinstance(scenario.network, RandomNetwork):
        _sparse_threshold(scenario, scenario.network.storage, scenario.network.link_count)


def _held(scenario: Scenario, held: HeldNetwork) -> RadioNetwork:
    """Return a network from memory, unless it is sparse and the scenario needs pairs that were left out."""
    made_for_db, threshold_db = held.sparse_threshold_db, scenario.protocol.neighbor_threshold_db
    if made_for_db is None:
        return held.network
    if threshold_db is None or threshold_db < min(made_for_db, 0) or not _allows_sparse_gains(scenario):
        raise InputError(
            f"this Network has sparse gains, which need protocol.neighbor_threshold_db of {min(made_for_db, 0):g} or "
            "more, a backhaul, and no drift or movement. Make another with distspin.network(), and set your keys there."
        )
    return held.network


def _allows_sparse_gains(scenario: Scenario) -> bool:
    has_threshold = scenario.protocol.neighbor_threshold_db is not None
    return has_threshold and scenario.control.kind == "backhaul" and not gains_vary(scenario)


def _drawn(scenario: Scenario, keys: RandomNetwork) -> RadioNetwork:
    threshold_db = _sparse_threshold(scenario, keys.storage, keys.link_count)
    density = keys.links_per_hectare
    layout = paper_drop(
        keys.link_count,
        100 * math.sqrt(keys.link_count / density) if density else keys.side_m,
        keys.asymmetric_fraction,
        scenario.seed,
        exponent=keys.path_loss_exponent,
        shadowing_db=keys.shadowing_db,
        min_distance_m=keys.min_distance_m,
    )
    if keys.links_per_cell == 1:
        return _of_layout(layout, threshold_db)
    if keys.storage == "sparse" or keys.link_count > MAX_DENSE_LINKS:
        problem = f"cells need dense gains, and so at most {MAX_DENSE_LINKS:,} links."
        raise InputError(
            f"{problem} Use fewer links with storage = 'auto', or remove this key.", key="network.links_per_cell"
        )
    return joined_into_cells(layout, keys.links_per_cell)


def _read(scenario: Scenario, keys: PositionsNetwork | SitesNetwork, account: Account) -> RadioNetwork:
    from distspin.inputs.networks.positions import read_positions
    from distspin.inputs.networks.sites import read_sites
    from distspin.inputs.sites.complete import complete

    inventory = read_sites(keys, account) if isinstance(keys, SitesNetwork) else read_positions(keys, account)
    sites, propagation = complete(inventory, keys, account)
    if isinstance(keys, SitesNetwork):
        has_radius = not keys.sites and "site_radius_m" in {*account.assumed, *keys.model_fields_set}
        doubts = doubts_about_sites(sites, joined_by_radius=has_radius)
    else:
        doubts = doubts_about_positions(sites)
    for doubt in doubts:
        account.note(f"{inventory.path.name}: {doubt}")
    network = _modelled(scenario, keys, sites, propagation)
    if any(is_client := [radio.is_client for radio in inventory.radios]):
        network = replace(network, cells=replace(network.cells, is_client=np.array(is_client)))
    return replace(network, loads=inventory.loads) if inventory.loads else network


def _modelled(
    scenario: Scenario, keys: PositionsNetwork | SitesNetwork, sites: Sites, propagation: Propagation
) -> RadioNetwork:
    from distspin.inputs.networks.positions import plain_layout

    if isinstance(keys, PositionsNetwork):
        if layout := plain_layout(sites, propagation, scenario.seed):
            return _of_layout(layout, _sparse_threshold(scenario, keys.storage, len(layout.ids)))
        if keys.storage == "sparse":
            hint = 'Use "auto", which leaves out the pairs on different channels.'
            raise InputError(
                f"sparse gains need omni antennas on one channel, and no absorption. {hint}", key="network.storage"
            )
    return sites_network(sites, propagation, scenario.seed)


def _note_arbitrary_ends(links: str | None, network: RadioNetwork, account: Account) -> None:
    """Say which way the downlink goes if the loads by direction come from an undirected graph."""
    loads = network.loads
    has_directions = loads is not None and not np.isnan([loads.downlink_mbps, loads.uplink_mbps]).all()
    if has_directions and isinstance(links, Held) and links.is_undirected:
        account.note(
            f"{links}: an undirected graph has no left and right, so a lone link's downlink starts at the node that "
            "was added to the graph first. In a DiGraph, it follows the edge."
        )


def _check_mapping(keys: TableKeys, account: Account) -> None:
    """Refuse an entry of `network.columns` that no table used, because a default would stand in its place."""
    for name, header in (keys.columns or {}).items():
        if header and name not in account.mapped:
            headers = [title for file in account.files for title in (*file["ignored"], *file["used"].values())]
            hint = f"The headers are {first_few(headers, 12)}." if headers else "Remove this key."
            raise InputError(
                f"no table that takes {name} has a column {header!r}. {hint}", key=f"network.columns.{name}"
            )


def _of_layout(layout: Layout, threshold_db: float | None) -> RadioNetwork:
    if threshold_db is None:
        return layout.dense_network()
    from distspin.radio.propagation.sparse import sparse_network

    return sparse_network(layout, threshold_db)


def _sparse_threshold(scenario: Scenario, storage: str, links: int) -> float | None:
    """Return the neighbour threshold if the gains are to be sparse. Refuse a size that neither form can hold."""
    threshold_db = scenario.protocol.neighbor_threshold_db
    possible = _allows_sparse_gains(scenario)
    if storage == "sparse" and not possible:
        raise InputError(
            "sparse gains need protocol.neighbor_threshold_db, a backhaul, and no drift or "
            "movement. Set a threshold, or use storage = 'dense'.",
            key="network.storage",
        )
    if storage == "dense" or not possible or (storage == "auto" and links <= SPARSE_ABOVE_LINKS):
        refuse_large_dense(links)
        check_memory(scenario, links, links * (links - 1) // 2)
        return None
    if links > MAX_LINKS:
        raise InputError(f"{links:,} links are over the limit of {MAX_LINKS:,}. Use fewer.", key="network")
    check_memory(scenario, links, 0)
    return threshold_db
