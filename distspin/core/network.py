"""The network that a user holds: fixed gains, together with the other keys of the scenario that made them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from distspin.core.matrix import matrix_of_network, network_of_matrix
from distspin.core.spins import Spins, checked_spins, radio_names
from distspin.display import Displayed
from distspin.errors import InputError
from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.inputs.scenario.network_keys import HeldNetwork, SavedNetwork, as_saved
from distspin.optimize.baselines import pinned_spins
from distspin.optimize.tree import edge_weights
from distspin.radio.arrays import Floats
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork

if TYPE_CHECKING:
    import networkx


class Network(Displayed):
    """Links and the gains between them. Make one with `network` or `Network.from_gains`.

    A network goes wherever a scenario does, and brings that scenario's other keys along. Its gains never change:
    another seed gives other fading and other losses of packets, on the same gains.

    Examples
    --------
    >>> net = distspin.network("paper", {"network.link_count": 4}, seed=3)
    >>> net.links
    ['0', '1', '2', '3']
    >>> net.gains.shape
    (8, 8)
    >>> distspin.run(net, {"protocol.name": "local"}).converged
    True
    """

    def __init__(self, scenario: Scenario) -> None:
        keys = getattr(scenario, "network", None)
        if not (isinstance(keys, SavedNetwork) and isinstance(keys.file, HeldNetwork)):
            raise InputError("Make a network with distspin.network(scenario) or distspin.Network.from_gains(gains).")
        self._scenario, self._notes, self._radio = scenario, keys.notes, keys.file.network

    @classmethod
    def from_gains(cls, gains: ArrayLike, links: Sequence[tuple[int, int]] | None = None) -> "Network":
        """Make a network from a square matrix with a row and a column for each node.

        Parameters
        ----------
        gains
            `gains[tx, rx]` is the power that node `rx` receives from node `tx`, divided by the noise power. It is
            linear, not in dB. A gain of 0 means no path, and the diagonal is not used. The nodes are numbered from 0
            in the order of the rows. The columns of a DataFrame are matched to its rows by their names.
        links
            The left and the right node of each link. By default, link l has the nodes 2l and 2l + 1. Links that
            share a node form a cell.

        Returns
        -------
        Network
            Its links are named "0", "1" and so on. All other keys of the scenario have their defaults.

        Examples
        --------
        >>> gains = [[0, 100, 1, 50], [100, 0, 50, 1], [1, 50, 0, 100], [50, 1, 100, 0]]
        >>> net = distspin.Network.from_gains(gains)
        >>> net.utility([0, 1]) > net.utility([0, 0])
        True
        """
        notes: list[str] = []
        radio = network_of_matrix(gains, links, notes)
        keys = SavedNetwork(kind="saved", file="", source={"kind": "measured", "gains": "<array>"})
        return hold_network(Scenario(network=keys), radio, notes)

    def __len__(self) -> int:
        return len(self._radio)

    def __repr__(self) -> str:
        return f"<Network: {len(self):,} links in {len(self._radio.cells):,} cells>"

    @property
    def scenario(self) -> Scenario:
        """The keys that go with the network, such as its seed and its utility."""
        return self._scenario

    @property
    def notes(self) -> list[str]:
        """The warnings from reading the network."""
        return list(self._notes)

    @property
    def links(self) -> list[str]:
        """The ids of the links, in the order that a list of spins follows."""
        return list(self._radio.ids)

    @property
    def radios(self) -> list[tuple[str, str]]:
        """The names of each link's left and right radio."""
        names = radio_names(self._radio)
        return [(names[left], names[right]) for left, right in self._radio.cells.radios.tolist()]

    @property
    def cells(self) -> list[list[str]]:
        """The groups of links that share radios, and so must flip together. A lone link is a group of one."""
        cells, ids = self._radio.cells, self._radio.ids
        return [[ids[link] for link in cells.members(cell)] for cell in range(len(cells))]

    @property
    def pinned_spins(self) -> dict[str, int]:
        """The spins that may not change, by link id: those of every cell that has a pinned radio."""
        spins = self._radio.cells.link_spins(pinned_spins(self._radio)).tolist()
        return {link: spin for link, spin in zip(self._radio.ids, spins, strict=True) if spin != RANDOM}

    @property
    def gains(self) -> Floats:
        """A read-only matrix of the gains `[tx, rx]`, linear and over the noise. Link l has the nodes 2l and 2l + 1.

        A radio with several links has a node in each of them. The gain is 0 between links that are never on the air
        together, and between those that a sparse network does not tell apart.

        The matrix does not say how the links of a radio share its time, how wide each link's channel is, or what
        faint interference a sparse network adds to the noise. For such a network, score spins with `utility`.
        """
        return matrix_of_network(self._radio)

    def graph(self) -> "networkx.Graph":
        """Return the graph of who interferes with whom, on which the paper's method builds its tree.

        Returns
        -------
        networkx.Graph
            It has a node for each cell, named after its first link, with the attribute `links`. Where positions are
            known, `position_m` is the middle of those links. An edge's `weight` is the paper's: the most that the
            relative spin of the two cells changes the interference at one receiver.

        Examples
        --------
        >>> distspin.network("paper").graph().number_of_edges()
        190
        """
        import networkx

        from distspin.inputs.formats.objects import INTERFERENCE_GRAPH

        radio, graph = self._radio, networkx.Graph(kind=INTERFERENCE_GRAPH)
        agents = radio.agents
        for cell, links in enumerate(self.cells):
            attributes: dict[str, Any] = {"links": links}
            if radio.geometry:
                ends = radio.geometry.positions[radio.cells.members(cell)]
                attributes["position_m"] = tuple(ends.mean(axis=(0, 1)).tolist())
            graph.add_node(agents.ids[cell], **attributes)
        edges = agents.edges(self._scenario.protocol.neighbor_threshold_db)
        for (one, other), weight in zip(agents.pairs[edges].tolist(), edge_weights(radio)[edges].tolist(), strict=True):
            graph.add_edge(agents.ids[one], agents.ids[other], weight=weight)
        return graph

    def utility(self, spins: Spins) -> float:
        """Return the long-term utility of `spins`, summed over the links. This is what every method maximizes.

        It is that of the gains at time zero. If the scenario has events, `evaluate` gives the utility after them.

        Parameters
        ----------
        spins
            A 0 or 1 for each link, as a sequence in the order of `links` or as a dict by link id. With spin 0, a
            link's left radio sends first.

        Examples
        --------
        >>> net = distspin.network("tiny")
        >>> net.utility([0, 1, 1]) == net.utility([1, 0, 0])  # only relative spins matter
        True
        """
        return self._radio.utility(checked_spins(self._radio, spins, "spins"), utility_of(self._scenario))


def hold_network(scenario: Scenario, radio: RadioNetwork, notes: list[str]) -> Network:
    """Return the `Network` that holds `radio` in place of the scenario's own `[network]`."""
    held = HeldNetwork("<Network>")
    held.network = radio
    held.sparse_threshold_db = scenario.protocol.neighbor_threshold_db if np.any(radio.faint) else None
    return Network(scenario.model_copy(update={"network": as_saved(scenario.network, held, notes)}))


def radio_network(network: Network) -> RadioNetwork:
    """Return the arrays behind a `Network`, which are no part of the public interface."""
    return network._radio
