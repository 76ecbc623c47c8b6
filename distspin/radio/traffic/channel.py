"""The rates of the queues that send at the same time. An empty queue is silent, so it interferes with nobody."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.modem import Modem
from distspin.radio.network.model import RadioNetwork
from distspin.radio.traffic.fading import KeyedFading, Keys

_MAX_DENSE_LINKS = 2000


class Channel:
    """The gains of a network by queue, which stay the same until the network changes."""

    def __init__(self, network: RadioNetwork, modem: Modem, fading: KeyedFading) -> None:
        self._modem, self._fading = modem, fading
        self.snr: Floats = network.snr.ravel()
        self._inr = _inr_by_queue(network)
        radio_keys = fading.radio_keys[network.cells.radios]
        self._sender_keys, self._receiver_keys = radio_keys.ravel(), radio_keys[:, ::-1].ravel()
        self._own_keys = self._sender_keys * self._receiver_keys
        # The faint interference of a sparse network is that of full queues. Each sender adds an equal share of it.
        self._faint_per_sender = network.faint.ravel() / network.cells.share.sum() if network.faint.any() else None

    def inr(self, victims: Ints, sources: Ints) -> Any:
        """Return the long-term INRs at the receivers of `victims` from the senders of `sources`, as a matrix."""
        if isinstance(self._inr, np.ndarray):
            return self._inr.take(victims[:, None] * len(self._inr) + sources)
        return self._inr[victims][:, sources]

    def nats(self, frames: Keys, queues: Ints, sending: Mask) -> Floats:
        """Return ln(1 + SINR) in one part of each of `frames`, by frame and queue. It is 0 where not `sending`."""
        victims, sources, inr = _entries(self.inr(queues, queues))
        disturbance = np.ones(sending.shape)
        if len(inr):
            channels = self._receiver_keys[queues][victims] * self._sender_keys[queues][sources]
            powers = self._fading.interference(frames, channels)
            powers *= inr
            if not sending.all():
                powers *= sending.take(sources, axis=1)
            # The entries are sorted by victim, and only those victims that have any get a sum.
            starts = victims.searchsorted(np.arange(len(queues) + 1))
            is_heard = starts[:-1] < starts[1:]
            disturbance[:, is_heard] += np.add.reduceat(powers, starts[:-1][is_heard], axis=1)
        if self._faint_per_sender is not None:
            disturbance += sending.sum(axis=1, keepdims=True) * self._faint_per_sender[queues]
        signal = self._fading.signal(frames, self._own_keys[queues]) * self.snr[queues]
        nats: Floats = np.log1p(self._modem.effective(signal / disturbance)) * sending
        return nats


def _inr_by_queue(network: RadioNetwork) -> Any:
    """Return the INR at each queue's receiver from each queue's sender. In a large network the matrix is sparse."""
    size, victims, sources = 2 * len(network), network.pairs.ravel(), network.pairs[:, ::-1].ravel()
    inr = network.inr.reshape(-1, 2, 2)
    # With relative spin r, a link that receives in direction d hears the other link send in direction r ^ d.
    blocks = ((inr[:, r, d].astype(np.float32), (2 * victims + d, 2 * sources + (r ^ d))) for r, d in np.ndindex(2, 2))
    if len(network) > _MAX_DENSE_LINKS:
        return sum(coo_array(block, shape=(size, size)).tocsr() for block in blocks)
    matrix = np.zeros((size, size), dtype=np.float32)
    for values, places in blocks:
        matrix[places] = values
    return matrix


def _entries(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """Return the rows, columns and values of the entries that are not zero, row by row."""
    if isinstance(matrix, np.ndarray):
        places = np.flatnonzero(matrix != 0)
        rows = places // len(matrix)
        return rows, places - rows * len(matrix), matrix.take(places)
    entries = matrix.tocoo()
    return entries.row, entries.col, entries.data
