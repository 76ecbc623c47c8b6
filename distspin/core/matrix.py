"""A network as a square matrix of gains, and back. `gains[tx, rx]` is linear and relative to the noise."""

from typing import Any

import numpy as np

from distspin.errors import InputError
from distspin.inputs.doubts import BY_LINK, is_by_link
from distspin.inputs.networks.archive import check_network
from distspin.radio.arrays import Floats, Ints
from distspin.radio.network.from_paths import network_of_paths
from distspin.radio.network.model import RadioNetwork

_MAX_MATRIX_LINKS = 5000
"""The matrix of so many links takes 800 MB."""
_LOSSES_DB = 30, 200
"""Path losses in dB lie in this range. Linear gains span far more."""


def network_of_matrix(gains: Any, links: Any, notes: list[str]) -> RadioNetwork:
    """Check a user's matrix and node pairs, and return their network. Doubts about them are added to `notes`."""
    matrix = _checked_matrix(gains)
    ends = _checked_ends(links, len(matrix))
    left, right = ends.T
    snr = np.stack([matrix[left, right], matrix[right, left]], axis=1)
    for link, direction in np.argwhere(snr == 0):
        sender, receiver = ends[link, direction], ends[link, 1 - direction]
        raise InputError(
            f"gains[{sender}, {receiver}] is 0, so link {link} does not hear itself. "
            "Give that gain, or say which nodes form links with links=[(a, b), ...]."
        )
    if snr.max() < 1:
        notes.append(
            "Every link's gain is under 1, so all links lie below the noise. The gains must be received powers "
            "divided by the noise power: if yours are path gains, multiply them by transmit power over noise."
        )
    paths = matrix[matrix > 0]
    if len(ends) > 1 and _LOSSES_DB[0] <= paths.min() < paths.max() <= _LOSSES_DB[1]:
        notes.append(
            f"All gains lie between {paths.min():g} and {paths.max():g}, as path losses in dB would. They were read as "
            'linear. For losses, use distspin.network(matrix, {"network.values": "path-loss"}).'
        )
    nodes, radios = np.unique(ends, return_inverse=True)
    if unused := len(matrix) - len(nodes):
        notes.append(f"{unused:,} of the {len(matrix):,} nodes are in no link, so they neither send nor interfere.")
    matrix = matrix[np.ix_(nodes, nodes)]
    senders, receivers = np.nonzero(matrix)
    network = network_of_paths(
        tuple(map(str, range(len(ends)))),
        [str(node) for node in nodes],
        radios.reshape(-1, 2),
        snr,
        senders=senders,
        receivers=receivers,
        powers=matrix[senders, receivers],
    )
    try:
        check_network(network)
    except ValueError as error:
        raise InputError(f"gains: {error}. Check the units.") from error
    return network


def _checked_matrix(gains: Any) -> Floats:
    """Return a copy of the matrix with a diagonal of zeros, as a node does not send to itself."""
    if hasattr(gains, "toarray"):  # a sparse matrix of SciPy
        gains = gains.toarray()
    if hasattr(gains, "columns"):  # a DataFrame
        gains = _columns_in_order_of_rows(gains)
    try:
        given = np.ma.filled(gains, 0)
        if given.dtype.kind == "c":
            raise InputError("gains: the values are complex. Give powers, such as abs(h) ** 2 divided by the noise.")
        matrix = np.array(given, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"gains: give a square matrix of numbers ({error!s:.100}).") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(f"gains: the shape is {matrix.shape}. Give a square matrix, with a row for each node.")
    diagonal = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0)
    for sender, receiver in np.argwhere(~np.isfinite(matrix) | (matrix < 0)):
        raise InputError(
            f"gains[{sender}, {receiver}] is {matrix[sender, receiver]:g}. Give linear powers over the noise, with 0 "
            "for no path. From dBm, that is 10 ** ((power_dbm - noise_dbm) / 10)."
        )
    if is_by_link(diagonal, matrix.max(axis=1)):
        raise InputError(f"gains: {BY_LINK}")
    return matrix


def _columns_in_order_of_rows(frame: Any) -> Any:
    """Return the values of a DataFrame, with the column of each node at the place of its row."""
    rows, columns = [str(name) for name in frame.index], [str(name) for name in frame.columns]
    places = [str(place) for place in range(len(rows))]
    if len(set(rows)) == len(rows) and sorted(rows) == sorted(columns):
        place_of = {name: place for place, name in enumerate(columns)}
        return frame.to_numpy()[:, [place_of[name] for name in rows]]
    if len(rows) == len(columns) and rows != columns and places not in (rows, columns):
        raise InputError(
            "gains: the rows and the columns have different names. Give both the names of the nodes, "
            "or pass frame.to_numpy() if they are in the same order."
        )
    return frame.to_numpy()


def _checked_ends(links: Any, node_count: int) -> Ints:
    """Return each link's left and right node, as an (M, 2) array."""
    if links is None:
        if node_count % 2:
            raise InputError(f"gains: {node_count} nodes cannot be taken two by two. Give links=[(a, b), ...].")
        return np.arange(node_count).reshape(-1, 2)
    hint = f"Give pairs of node numbers from 0 to {node_count - 1}, such as [(0, 1), (2, 3)]."
    try:
        pairs = [tuple(pair) for pair in links]
    except TypeError as error:
        raise InputError(f"links: this is not a list of pairs. {hint}") from error
    if not pairs:
        raise InputError(f"links: the list is empty. {hint}")
    seen: set[frozenset[int]] = set()
    for place, pair in enumerate(pairs):
        are_nodes = all(isinstance(node, int | np.integer) and 0 <= node < node_count for node in pair)
        if len(pair) != 2 or not are_nodes or pair[0] == pair[1]:
            raise InputError(f"links[{place}] is ({', '.join(map(str, pair)):.60}), not two different nodes. {hint}")
        if frozenset(pair) in seen:
            raise InputError(f"links[{place}] joins the nodes {pair[0]} and {pair[1]} again. List a link only once.")
        seen.add(frozenset(pair))
    return np.array(pairs, dtype=np.int64)


def matrix_of_network(network: RadioNetwork) -> Floats:
    """Return the (2M, 2M) gains between the links' ends. Link l has the ends 2l (left) and 2l + 1 (right)."""
    count = len(network)
    if count > _MAX_MATRIX_LINKS:
        raise InputError(f"The gains of {count:,} links are too many for a matrix. Use the network's graph().")
    gains = np.zeros((2 * count, 2 * count))
    left = 2 * np.arange(count)
    gains[left, left + 1], gains[left + 1, left] = network.snr.T
    for side, relative_spin, direction in np.ndindex(2, 2, 2):
        victim, source = network.pairs[:, side], network.pairs[:, 1 - side]
        # Direction 0 is heard at the right end, while a link of the same spin sends from its left end.
        sender, receiver = 2 * source + (relative_spin ^ direction), 2 * victim + 1 - direction
        gains[sender, receiver] = network.inr[:, side, relative_spin, direction]
    gains.flags.writeable = False  # An edit would not change the network.
    return gains
