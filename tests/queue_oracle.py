"""Queues of files, simulated plainly and slowly, for tests to check the package against.

It walks through every part of every frame, radio by radio, and keeps every file. With the package it shares only the
random inputs: the times of arrival, the fading, the coins for links that have no spin, and the offsets of turns.

`gains[sender][receiver]` is the power between two radios, relative to the noise. A link is its left and its right
radio. A *queue* is a link and a direction, and the direction is 0 from left to right. Times are in ms.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from fractions import Fraction

import networkx as nx
import numpy as np

from distspin.radio.rates.model import RateModel
from distspin.radio.traffic.fading import KeyedFading
from distspin.radio.traffic.queues import arrival_times

NO_SPIN = -1


@dataclass
class File:
    arrival_ms: float
    bits: float
    sent_bits: float = 0.0
    end_ms: float | None = None
    """When the file was done, or when it was given up as unfinished."""
    done: bool = False

    @property
    def delay_ms(self):
        return self.end_ms - self.arrival_ms

    @property
    def upt_mbps(self):
        return self.sent_bits / self.delay_ms / 1000


@dataclass
class Queue:
    link: int
    direction: int
    sender: int
    receiver: int
    is_downlink: bool
    coming: deque = field(default_factory=deque)
    """The times of the arrivals that are still to come."""
    waiting: deque = field(default_factory=deque)
    files: list = field(default_factory=list)
    """All files that have arrived."""
    carried_bits: float = 0.0
    sending_ms: float = 0.0
    on_air_ms: float = 0.0


@dataclass
class Changes:
    """What changes during a simulation. Each list is in order of time."""

    switches: list
    """The frame from which a link has a spin, the link, and the spin. Before its first switch a link has no spin."""
    presence: list = field(default_factory=list)
    """A time, a link, and whether its cell is on the air from then on."""
    gains: list = field(default_factory=list)
    """A time, and the gains from then on."""
    absent_at_start: list = field(default_factory=list)
    """The links whose cells are off the air at time zero."""

    @classmethod
    def none(cls, spins):
        """Return the case in which `spins` hold from the start, and nothing happens."""
        return cls([(0, link, spin) for link, spin in enumerate(spins)])


def exact(number):
    """Return the decimal number that a user wrote, so that no rounding decides on which side of a boundary it is."""
    return Fraction(str(number))


class Oracle:
    """One simulation. `scenario` gives the keys, and `turns` the turn of each link in its cell."""

    def __init__(self, gains, links, turns, scenario, air_share=0.0):
        self.gains, self.links, self.turns = np.asarray(gains).tolist(), links, turns
        self.data, self.traffic, self.seed = scenario.data, scenario.traffic, scenario.seed
        self.file_bits = 8000 * self.traffic.file_kb
        rule_cost = self.traffic.borrow_tone_share if self.traffic.duplex == "borrow" else 0
        self.data_share = (1 - self.data.guard_share) * (1 - air_share) * (1 - rule_cost)
        self.fading = KeyedFading(
            len(gains), RateModel(fading=self.data.fading, rician_k_db=self.data.rician_k_db), self.seed
        )
        self.graph = nx.Graph(links)
        self.cells = [
            [link for link, (left, _) in enumerate(links) if left in radios]
            for radios in nx.connected_components(self.graph)
        ]
        self.cell_of = {link: cell for cell in self.cells for link in cell}
        self.queues = [
            [
                Queue(link, direction, ends[direction], ends[1 - direction], self.sends_downlink(link, ends[direction]))
                for direction in (0, 1)
            ]
            for link, ends in enumerate(links)
        ]
        self.all_queues = [queue for pair in self.queues for queue in pair]
        self.held = [next(queue for queue in pair if queue.is_downlink) for pair in self.queues]
        """For each link, the direction that dynamic TDD keeps until the next period."""
        self.tones = {}
        """For each part, the queues that had data in their own turn in the frame before."""

    def share_a_slot(self, radio, other):
        return nx.shortest_path_length(self.graph, radio, other) % 2 == 0

    def sends_downlink(self, link, radio):
        """The hub is the radio with the most links. In a tie it is a left radio, and then that of the earliest link."""
        ends = [self.links[member][side] for side in (0, 1) for member in self.cell_of[link]]
        return self.share_a_slot(radio, max(ends, key=self.graph.degree))

    def parts(self):
        """Return the name and the length of each part of a frame."""
        share, frame_ms = exact(self.data.downlink_share), exact(self.data.frame_ms)
        slot = min(share, 1 - share)
        lengths = {"first": slot, "middle": 1 - 2 * slot, "last": slot}
        return [(name, length * frame_ms) for name, length in lengths.items() if length]

    def play(self, changes):
        """Simulate, and return all queues."""
        frame_ms, period_ms = exact(self.data.frame_ms), exact(self.traffic.dynamic_period_ms)
        frames = math.ceil(exact(self.traffic.duration_ms) / frame_ms)
        self.draw_arrivals(float(frames * frame_ms))
        switches, presence, gains = deque(changes.switches), deque(changes.presence), deque(changes.gains)
        spins = [NO_SPIN] * len(self.links)
        on_air = [set(self.cell_of[link]).isdisjoint(changes.absent_at_start) for link in range(len(self.links))]
        parts, now, last_period = self.parts(), Fraction(0), None
        for frame in range(frames):
            while switches and switches[0][0] <= frame:
                _, link, spins[link] = switches.popleft()
            while gains and exact(gains[0][0]) <= now:
                self.gains = np.asarray(gains.popleft()[1]).tolist()
            while presence and exact(presence[0][0]) <= now:
                _, named, is_on_air = presence.popleft()
                for link in self.cell_of[named]:
                    on_air[link] = is_on_air
                    for queue in self.queues[link]:
                        self.give_up(queue, float(now))
            self.draw_fading(frame)
            spins_now = [self.coin_spin(frame, link) if spin == NO_SPIN else spin for link, spin in enumerate(spins)]
            for part, length in parts:
                period = now // period_ms if period_ms else now
                allowed = self.allowed(part, spins_now, may_turn=period != last_period)
                end_ms = float(now + length)
                self.send(self.served(allowed, frame), float(length), end_ms)
                for queue in self.all_queues:
                    self.admit(queue, on_air[queue.link], float(length), end_ms)
                now, last_period = now + length, period
        for queue in self.all_queues:
            self.give_up(queue, float(now))
            assert math.isclose(queue.carried_bits, sum(file.sent_bits for file in queue.files), abs_tol=1e-6)
            assert all(math.isclose(file.sent_bits, file.bits) for file in queue.files if file.done)
            assert all(file.sent_bits < file.bits for file in queue.files if not file.done)
        return self.all_queues

    def draw_arrivals(self, duration_ms):
        total, fraction = self.traffic.load_scale * self.traffic.load_mbps, self.traffic.downlink_fraction
        for queue in self.all_queues:
            load_mbps = total * (fraction if queue.is_downlink else 1 - fraction)
            if load_mbps == 0:
                continue
            mean_gap_ms = self.file_bits / load_mbps / 1000
            for time_ms in arrival_times(self.seed, 2 * queue.link + queue.direction, mean_gap_ms):
                if time_ms >= duration_ms:
                    break
                queue.coming.append(time_ms)

    def draw_fading(self, frame):
        key, radios = self.fading.frame_keys(np.array([frame])), len(self.gains)
        channels = np.outer(self.fading.radio_keys, self.fading.radio_keys).ravel()
        self.signal_fading = self.fading.signal(key, channels).reshape(radios, radios).tolist()
        self.interference_fading = self.fading.interference(key, channels).reshape(radios, radios).tolist()

    def coin_spin(self, frame, link):
        """The coin is the spin of the cell's first link. The other links follow, as a radio has only one slot."""
        leader = self.links[self.cell_of[link][0]][0]
        coin = self.fading.coin(self.fading.frame_keys(np.array([frame])), np.array([leader])).item()
        return coin if self.share_a_slot(leader, self.links[link][0]) else 1 - coin

    def has_own_turn(self, queue, part, spin):
        if part == "middle":
            return queue.is_downlink == (self.data.downlink_share > 0.5)
        return (queue.direction == spin) == (part == "first")

    def allowed(self, part, spins, may_turn):
        """Return the queues that have data, and that the rule lets send."""
        if self.traffic.duplex == "dynamic":
            for link, pair in enumerate(self.queues):
                with_data = [queue for queue in pair if queue.waiting]
                if may_turn and with_data:
                    self.held[link] = min(with_data, key=lambda queue: queue.waiting[0].arrival_ms)
            return [queue for queue in self.held if queue.waiting]
        with_data = [queue for queue in self.all_queues if queue.waiting]
        in_turn = [queue for queue in with_data if self.has_own_turn(queue, part, spins[queue.link])]
        if self.traffic.duplex == "fixed":
            return in_turn
        heard, self.tones[part] = self.tones.get(part, []), in_turn
        borrowers = [
            queue
            for queue in with_data
            if not any(other.link in self.cell_of[queue.link] for other in in_turn)
            and self.harm(queue, heard) < self.traffic.borrow_harm_limit
        ]
        return in_turn + borrowers

    def harm(self, borrower, heard):
        total = 0.0
        for victim in heard:
            in_same_cell = victim.link in self.cell_of[borrower.link]
            if victim.link == borrower.link or (in_same_cell and self.turns[victim.link] != self.turns[borrower.link]):
                continue
            total += self.gains[borrower.sender][victim.receiver] / self.gains[victim.sender][victim.receiver]
        return total

    def served(self, allowed, frame):
        """Return those of the `allowed` queues that have the turn which their cell serves."""
        sending = []
        for cell in self.cells:
            in_cell = [queue for queue in allowed if queue.link in cell]
            turns = sorted({self.turns[queue.link] for queue in in_cell})
            if turns:
                leader = self.links[cell[0]][0]
                offset = self.fading.offset(np.array([frame // len(turns)]), np.array([leader])).item()
                turn = turns[(frame + offset) % len(turns)]
                sending += [queue for queue in in_cell if self.turns[queue.link] == turn]
        jobs = Counter(radio for queue in sending for radio in (queue.sender, queue.receiver))
        assert all(count == 1 for count in jobs.values()), "a radio sends and receives at once, or serves two links"
        return sending

    def rate_mbps(self, queue, sending):
        sender, receiver = queue.sender, queue.receiver
        signal = self.gains[sender][receiver] * self.signal_fading[sender][receiver]
        interference = sum(
            self.gains[other.sender][receiver] * self.interference_fading[other.sender][receiver]
            for other in sending
            if other is not queue
        )
        efficiency = math.log2(1 + signal / (1 + interference) / 10 ** (self.data.snr_gap_db / 10))
        return self.data.bandwidth_mhz * min(efficiency, self.data.max_bps_hz or math.inf) * self.data_share

    def send(self, sending, length_ms, end_ms):
        for queue in sending:
            capacity = room = 1000 * self.rate_mbps(queue, sending) * length_ms
            while queue.waiting and room > 0:
                file = queue.waiting[0]
                missing = file.bits - file.sent_bits
                # A file that fills the rest of the part exactly is done, however the floats were rounded.
                bits = missing if missing <= room + 1e-10 * file.bits else room
                file.sent_bits += bits
                room -= bits
                if bits == missing:
                    file.end_ms, file.done = end_ms, True
                    queue.waiting.popleft()
            queue.carried_bits += capacity - room
            queue.sending_ms += length_ms

    def admit(self, queue, is_on_air, length_ms, end_ms):
        """Add the files that arrived during the part that has just ended."""
        while queue.coming and queue.coming[0] <= end_ms:
            file = File(queue.coming.popleft(), self.file_bits)
            if is_on_air:
                queue.waiting.append(file)
                queue.files.append(file)
        if is_on_air:
            queue.on_air_ms += length_ms

    def give_up(self, queue, time_ms):
        while queue.waiting:
            queue.waiting.popleft().end_ms = time_ms


def figures(queues):
    """Return what the `queues` were offered and served, for each link and time on the air, and means over files."""
    files = [file for queue in queues for file in queue.files]
    link_ms = sum({queue.link: queue.on_air_ms for queue in queues}.values())
    return {
        "files": len(files),
        "unfinished_files": sum(not file.done for file in files),
        "offered_mbps": sum(file.bits for file in files) / 1000 / link_ms,
        "served_mbps": sum(queue.carried_bits for queue in queues) / 1000 / link_ms,
        "busy_share": sum(queue.sending_ms for queue in queues) / link_ms,
        "mean_upt_mbps": np.mean([file.upt_mbps for file in files]) if files else None,
        "mean_delay_ms": np.mean([file.delay_ms for file in files]) if files else None,
    }
