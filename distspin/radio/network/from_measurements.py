"""Networks made of what cells measure, in which the links of an interfering cell are not told apart."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from distspin.radio.arrays import Floats, Ints
from distspin.radio.measurement import Measurement
from distspin.radio.network.by_cell import gather_pairs
from distspin.radio.network.cells import Cells
from distspin.radio.network.model import RadioNetwork


def network_of(measurements: Mapping[int, Measurement]) -> RadioNetwork:
    """A network to optimize, whose cell c is the c-th lowest number of `measurements`, and has that number as its id.

    Each cell measures in it what it reported, to the bit. Cells that gave no report count with their average.
    Its links all have their cell's spin, so only `cells.cell_spins` of an answer means anything outside it.
    """
    numbers = np.array(sorted(measurements), dtype=np.int64)
    reports = [measurements[number] for number in numbers.tolist()]
    sizes = [report.link_count for report in reports]
    ids = tuple(
        f"{number}.{i}" if i else str(number) for number, n in zip(numbers, sizes, strict=True) for i in range(n)
    )
    share = np.repeat([report.share for report in reports], sizes)
    cells = replace(Cells.lone(len(ids)), of=np.repeat(np.arange(len(sizes)), sizes), share=share)

    sources, victims, inrs, faints = [], [], [], []
    for cell, report in enumerate(reports):
        at = np.minimum(numbers.searchsorted(report.heard), len(numbers) - 1)
        known = numbers[at] == report.heard
        sources.append(at[known].repeat(sizes[cell]))
        victims.append(np.tile(cells.members(cell), known.sum()))
        inrs.append(report.inr[known].reshape(-1, 2, sizes[cell], 2).swapaxes(1, 2).reshape(-1, 2, 2))
        faints.append(report.faint + report.inr[~known].sum(axis=(0, 1)) / 2)
    pairs, inr = link_pairs(cells, np.concatenate(sources), np.concatenate(victims), np.concatenate(inrs))
    own = [report.snr for report in reports], faints, [report.power for report in reports]
    snr, faint, power = (np.concatenate(parts).reshape(-1, 2) for parts in own)
    return RadioNetwork(ids, snr, pairs, inr, faint, power, cells=cells, averaged=True)


def link_pairs(cells: Cells, sources: Ints, victims: Ints, inr: Floats) -> tuple[Ints, Floats]:
    """The `pairs` and `inr` of an `averaged` network, from entries: a cell's first link causes all that it does."""
    pairs, places = gather_pairs(len(cells.of), cells.first[sources], victims)
    by_pair = np.zeros((len(pairs), 2, 2, 2))
    by_pair[places] = np.where(cells.flip[victims, None, None] == 1, inr[:, ::-1], inr)
    return pairs, by_pair
