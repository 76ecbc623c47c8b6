"""Build a network from what its cells measure, as a central controller must.

A cell is a group of links that share radios. It measures the interference from another cell as a whole, and cannot
tell that cell's links apart.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import Measurement, middle_sinr_of
from distspin.radio.network.by_cell import gather_pairs
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import RadioNetwork


def network_of(measurements: Mapping[int, Measurement]) -> RadioNetwork:
    """Return a network to optimize, from the measurements that cells reported under their numbers.

    The cells are renumbered from 0 in ascending order, and each keeps its old number as its id. In the new network,
    each measures exactly what it reported. An interferer that sent no report counts with the average over its two
    spins.

    Every link is given the spin of its cell, which the true links need not have. So take only `cells.cell_spins` from
    spins that were optimized on this network.
    """
    numbers = np.array(sorted(measurements), dtype=np.int64)
    reports = [measurements[number] for number in numbers.tolist()]
    sizes = [report.link_count for report in reports]
    ids = []
    for number, size in zip(numbers, sizes, strict=True):
        ids += [str(number), *(f"{number}.{link}" for link in range(1, size))]
    share = np.repeat([report.share for report in reports], sizes)
    cells = replace(Cells.lone(len(ids)), of=np.repeat(np.arange(len(sizes)), sizes), share=share)

    sources, victims, inrs, faints = [], [], [], []
    for cell, report in enumerate(reports):
        source = np.minimum(numbers.searchsorted(report.heard), len(numbers) - 1)
        reported = numbers[source] == report.heard
        sources.append(source[reported].repeat(sizes[cell]))
        victims.append(np.tile(cells.members(cell), reported.sum()))
        inrs.append(report.inr[reported].reshape(-1, 2, sizes[cell], 2).swapaxes(1, 2).reshape(-1, 2, 2))
        faints.append(report.faint + report.inr[~reported].sum(axis=(0, 1)) / 2)
    pairs, inr = link_pairs(cells, np.concatenate(sources), np.concatenate(victims), np.concatenate(inrs))
    snr = np.concatenate([report.snr for report in reports]).reshape(-1, 2)
    power = np.concatenate([report.power for report in reports]).reshape(-1, 2)
    faint = np.concatenate(faints).reshape(-1, 2)
    network = RadioNetwork(tuple(ids), snr, pairs, inr, faint, power, cells=cells, averaged=True)
    return replace(network, frame=reports[0].frame, reported_middle_sinr=middle_sinr_of(reports))


def link_pairs(cells: Cells, sources: Ints, victims: Ints, inr: Floats) -> tuple[Ints, Floats]:
    """Return a network's `pairs` and `inr`, given the INRs from the cells `sources` at the links `victims`.

    All the interference from a cell is counted as coming from its first link.
    """
    pairs, places = gather_pairs(len(cells.of), cells.first[sources], victims)
    by_pair = np.zeros((len(pairs), 2, 2, 2))
    by_pair[places] = np.where(cells.flip[victims, None, None] == 1, inr[:, ::-1], inr)
    return pairs, by_pair
