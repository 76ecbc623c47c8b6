"""The paper's formulas, written plainly and sharing no code with the package, for tests to check it against.

`gains[sender, receiver]` is the power between two nodes, relative to the noise. Link l has the nodes 2l (left) and
2l + 1 (right). A *side* is 0 for the left node and 1 for the right.
"""

import itertools
import math

import networkx as nx
import numpy as np


def sum_rate(lr, rl):
    return math.log2(1 + lr) + math.log2(1 + rl)


def proportional_fair(lr, rl):
    return math.log(sum_rate(lr, rl))


def interferers(gains, spins, link, sender_side):
    """Return, by link, the interference at the receiver of `link` while its node on `sender_side` sends."""
    slot, receiver = sender_side ^ spins[link], 2 * link + 1 - sender_side
    return {other: gains[2 * other + (slot ^ spins[other]), receiver] for other in range(len(spins)) if other != link}


def utility(gains, spins, function=proportional_fair, tree=None):
    """Return the true utility, or with `tree` the approximation in which other pairs count with their average."""
    total = 0.0
    for link in range(len(spins)):
        sinrs = []
        for side in (0, 1):
            receiver, powers = 2 * link + 1 - side, interferers(gains, spins, link, side)
            for other in powers:
                if tree is not None and (min(link, other), max(link, other)) not in tree:
                    powers[other] = (gains[2 * other, receiver] + gains[2 * other + 1, receiver]) / 2
            sinrs.append(gains[2 * link + side, receiver] / (1 + sum(powers.values())))
        total += function(*sinrs)
    return total


def all_spins(count):
    """List all spins of `count` links in which the first link has spin 0."""
    return [(0, *rest) for rest in itertools.product((0, 1), repeat=count - 1)]


def best_by_enumeration(gains, function):
    """Return the highest true utility of any spins. `function` turns an array of sum-rates into utilities."""
    spins = np.array(all_spins(len(gains) // 2))
    sinrs = []
    for slot in (0, 1):
        senders = 2 * np.arange(spins.shape[1]) + (spins ^ slot)
        heard = gains[senders[:, :, None], (senders ^ 1)[:, None, :]]
        signal = np.einsum("sll->sl", heard)
        sinrs.append(signal / (1 + (heard * (1 - np.eye(spins.shape[1]))).sum(axis=1)))
    return function(np.log2(1 + sinrs[0]) + np.log2(1 + sinrs[1])).sum(axis=1).max()


def graph(gains):
    """Return the topology graph. An edge's `rank` is its place in the order by (weight, lower link, higher link)."""
    edges = []
    for low, high in itertools.combinations(range(len(gains) // 2), 2):
        ways = [(a, 2 * b + side) for a, b in ((low, high), (high, low)) for side in (0, 1)]
        if any(gains[2 * a, node] or gains[2 * a + 1, node] for a, node in ways):
            edges.append((max(abs(gains[2 * a, node] - gains[2 * a + 1, node]) for a, node in ways), low, high))
    result = nx.empty_graph(len(gains) // 2)
    result.add_edges_from((low, high, {"rank": rank}) for rank, (_, low, high) in enumerate(sorted(edges)))
    return result


def tree(gains):
    """Return the sorted edges of the maximum spanning forest."""
    return sorted(tuple(sorted(edge)) for edge in nx.maximum_spanning_tree(graph(gains), weight="rank").edges)


def exceedance(snr, inrs, threshold):
    """Return the probability that the SINR exceeds `threshold` under Rayleigh fading."""
    return math.exp(-threshold / snr) * math.prod(1 / (1 + threshold * inr / snr) for inr in inrs)


def mean_rate(gains, spins, link):
    """Return the link's mean two-way sum-rate under Rayleigh fading, in bit/s/Hz."""
    bits = np.linspace(0, 30, 3001)
    total = 0.0
    for side in (0, 1):
        snr, inrs = gains[2 * link + side, 2 * link + 1 - side], interferers(gains, spins, link, side).values()
        total += np.trapezoid([exceedance(snr, inrs, 2**rate - 1) for rate in bits], bits)
    return total


# The rest is for cells: links that share radios. `ends` holds each link's two radios, and gains are by node, as above.


def cells(ends):
    """Return, for each link, the set of links in its cell, and its share of the frames."""
    radios = nx.MultiGraph(list(map(tuple, ends)))
    joined = [nx.node_connected_component(radios, left) for left, _ in ends]
    mates = [{link for link, (left, _) in enumerate(ends) if left in part} for part in joined]
    return mates, [1 / max(radios.degree[radio] for radio in part) for part in joined]


def feasible_spins(ends):
    """List all spins in which no radio has to send in both slots, and the first link has spin 0."""
    feasible = [((), {})]
    for left, right in ends:
        feasible = [
            ((*spins, spin), slots | {left: spin, right: 1 - spin})
            for spins, slots in feasible
            for spin in ((0, 1) if spins else (0,))
            if slots.get(left, spin) == spin and slots.get(right, 1 - spin) == 1 - spin
        ]
    return [spins for spins, _ in feasible]


def cell_rates(gains, layout, turns, spins, gap=1, cap=math.inf, tree=None):
    """Return each link's two long-term rates, given `layout = cells(ends)`. A `tree` names cells by first link."""
    (mates, shares), rates = layout, []
    for link in range(len(spins)):
        both = []
        for side in (0, 1):
            receiver, total = 2 * link + 1 - side, 1
            for other, power in interferers(gains, spins, link, side).items():
                if other in mates[link]:
                    if turns[other] == turns[link]:
                        total += power
                    continue
                if tree is not None and tuple(sorted((min(mates[link]), min(mates[other])))) not in tree:
                    power = (gains[2 * other, receiver] + gains[2 * other + 1, receiver]) / 2
                total += power * shares[other]
            both.append(shares[link] * min(math.log2(1 + gains[2 * link + side, receiver] / total / gap), cap))
        rates.append(both)
    return np.array(rates)
