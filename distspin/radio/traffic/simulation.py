"""Plays the frames of a network with queues.

Who sends can be told in advance for as long as no file is done, because the arrivals are known. So the simulation
computes a whole *stretch* of parts at once, keeps it up to the first part in which a file is done, and goes on from
there. That gives the same result as going part by part. Parts in which no queue has data are skipped.
"""

from collections.abc import Callable

import numpy as np

from distspin.radio.arrays import Floats, Ints, Mask
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.model import RateModel
from distspin.radio.traffic.channel import Channel
from distspin.radio.traffic.clock import PartClock
from distspin.radio.traffic.duplex import Duplex
from distspin.radio.traffic.fading import KeyedFading, Keys
from distspin.radio.traffic.queues import Queues
from distspin.radio.traffic.stretch import DIRECTIONS, Stretch, first_radios
from distspin.radio.traffic.tally import Tally
from distspin.radio.traffic.turns import served

_STRETCH_ENTRIES = 1 << 18
"""A stretch is short enough that its parts times the square of its links stay below this, or it is one part."""
_LOOK_AHEAD = 1.5
"""A stretch is this many times as long as the recent ones turned out to be."""
_RECENT_WEIGHT = 0.25
_STRETCHES_PER_REPORT = 100
_ROUND_UP = 1 + 1e-12
"""With this factor on the rates, a file that fills its parts exactly is done, however the floats were rounded."""


class TrafficSimulation:
    """The queues of `network` under one duplex rule. All links are off the air at first, and have no spin.

    `mbps_per_nat` is the factor from ln(1 + SINR) to each link's rate while it sends, net of all overheads.
    """

    def __init__(
        self,
        network: RadioNetwork,
        model: RateModel,
        mbps_per_nat: Floats,
        clock: PartClock,
        duplex: Duplex,
        queues: Queues,
        tally: Tally,
        seed: int,
    ) -> None:
        self._model, self._clock, self._duplex, self._queues, self._tally = model, clock, duplex, queues, tally
        self._cells = cells = network.cells
        self._fading = KeyedFading(network.radio_count, model, seed)
        self._network, self._channel = network, Channel(network, model.modem, self._fading)
        self._on_air = np.zeros(len(network), dtype=bool)
        self._bits_per_nat_ms = 1000 * mbps_per_nat.repeat(2) * _ROUND_UP
        self._link_order = np.lexsort((cells.turn, cells.of))
        self._middle_direction = network.frame.middle_direction(cells.downlink)
        self._part, self._recent_parts = 0, 1.0
        self.spins = np.full(len(network), RANDOM, dtype=np.int8)
        """The spins in use, which the caller may change between frames."""

    def set_network(self, network: RadioNetwork, on_air: Mask) -> None:
        """Use these gains from now on, and let only the links `on_air` have traffic."""
        if network is not self._network:
            self._network, self._channel = network, Channel(network, self._model.modem, self._fading)
        now_ms = float(self._clock.start_ms(self._part))
        self._queues.close(np.flatnonzero((self._on_air & ~on_air).repeat(2)), now_ms)
        self._queues.open(np.flatnonzero((on_air & ~self._on_air).repeat(2)), now_ms)
        self._on_air = on_air

    def play_until(self, frame: int, progress: Callable[[int], None]) -> None:
        """Play all frames before `frame`. `progress` is told from time to time how many frames have been played."""
        stop, stretches = frame * self._clock.parts_per_frame, 0
        while (part := max(self._part, int(self._queues.first_part.min()))) < stop:
            self._part = part + self._play(self._stretch(part, stop))
            stretches += 1
            if stretches % _STRETCHES_PER_REPORT == 0:
                progress(self._part // self._clock.parts_per_frame)
        self._part = stop

    def finish(self) -> None:
        """End the simulation, and count the files that are unfinished."""
        self.set_network(self._network, np.zeros_like(self._on_air))
        self._tally.flush()

    def _stretch(self, start: int, stop: int) -> Stretch:
        """Return the next parts from `start` on, in the first of which some queue has data."""
        first_part = self._queues.first_part.reshape(-1, 2)
        link_first_part = np.minimum(first_part[:, 0], first_part[:, 1])[self._link_order]
        length = min(int(_LOOK_AHEAD * self._recent_parts), self._duplex.most_parts, stop - start)
        affordable = _STRETCH_ENTRIES // int(np.count_nonzero(link_first_part < start + length)) ** 2
        parts = np.arange(start, start + max(1, min(length, affordable)))
        links = self._link_order[link_first_part <= parts[-1]]
        return Stretch(
            parts,
            links,
            waiting=parts[:, None, None] >= first_part[links],
            own_turn=self._directions_by_spin(parts, links)[:, :, None] == DIRECTIONS,
            arrival_ms=self._queues.arrival_ms.reshape(-1, 2)[links],
            cells=self._cells,
            channel=self._channel,
        )

    def _directions_by_spin(self, parts: Ints, links: Ints) -> Ints:
        """Return the direction to which the spins give each of `parts`, by part and link."""
        frames, place = divmod(parts, self._clock.parts_per_frame)
        spins, cells = self.spins[links], self._cells
        if RANDOM in spins:
            drawn = self._fading.coin(self._fading.frame_keys(frames), first_radios(cells, links)) ^ cells.flip[links]
            spins = np.where(spins == RANDOM, drawn, spins)
        directions: Ints = spins ^ (place > 0)[:, None]
        if self._network.frame.middle_share:
            directions[place == 1] = self._middle_direction[links]
        return directions

    def _play(self, stretch: Stretch) -> int:
        """Play `stretch` up to the first part in which a file is done, and return how many parts that were."""
        frames, place = divmod(stretch.parts, self._clock.parts_per_frame)
        wanting = self._duplex.senders(stretch) & stretch.waiting
        sending = served(stretch, wanting, frames, self._fading).reshape(len(frames), -1)
        queues, length_ms = stretch.queues, self._clock.length_ms[place]

        bits = self._nats(self._fading.frame_keys(frames), queues, sending)
        bits *= length_ms[:, None] * self._bits_per_nat_ms[queues]
        sent_so_far = bits.cumsum(axis=0)
        parts_before_done = int((sent_so_far < self._queues.remaining_bits[queues]).sum(axis=0).min())
        count = min(parts_before_done + 1, len(frames))

        self._queues.serve(queues, sent_so_far[count - 1], int(stretch.parts[count - 1]))
        self._tally.sending_ms[queues] += length_ms[:count] @ sending[:count]
        self._duplex.played(stretch, count)
        # If no file was done, the stretch could have been longer.
        turned_out = count if parts_before_done < count else 3 * count
        self._recent_parts += _RECENT_WEIGHT * (turned_out - self._recent_parts)
        return count

    def _nats(self, frames: Keys, queues: Ints, sending: Mask) -> Floats:
        """Return ln(1 + SINR) by part and queue. The same parts of all frames go together, as they share senders."""
        nats, step = np.zeros(sending.shape), self._clock.parts_per_frame
        for first in range(min(step, len(sending))):
            same_parts = sending[first::step]
            if len(senders := np.flatnonzero(same_parts.any(axis=0))):
                nats[first::step, senders] = self._channel.nats(
                    frames[first::step], queues[senders], same_parts.take(senders, axis=1)
                )
        return nats
