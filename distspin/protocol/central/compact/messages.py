"""The messages of `central-compact`. `protocol.py` says how they are used."""

from typing import Annotated

from distspin.protocol.wire.fields import ADDRESSES, VARINT, Count, LinkSet, Many, Record, ShortAddress, Zigzag
from distspin.protocol.wire.levels import BITS, KeptAsBytes
from distspin.protocol.wire.message import Message, message

FAMILY = "central-compact"
NO_SPIN = 2
"""Stands for the spin of a link that has not been given one yet."""

SKETCH = Record(VARINT, Many(Record(Zigzag(), Zigzag(), ADDRESSES, BITS)))
"""A measurement in few bytes, as `sketch.py` explains. It holds the number of turns among which a cell's links share
the frames. Then, for each link, it holds two SINRs, the interferers that matter, and two swings for each of those."""
UNEQUAL_SKETCH = Record(SKETCH, Many(Zigzag()))
"""A `SKETCH`, and then each link's SINR in the middle part of an unequal frame: twice its steps, plus its direction."""

Reading = tuple[int, int, bytes]
"""A link's address, the spin that it uses or `NO_SPIN`, and its packed `SKETCH` or `UNEQUAL_SKETCH`."""

Wave = Annotated[tuple[int, int], Record(VARINT, ShortAddress())]
"""One attempt to build the tree: its generation and controller. The later generation wins, then the lower address."""


@message("tree", 8, FAMILY)
class Explore(Message):
    """Report in this wave through me, `depth` hops from its controller. The `covered` links have been asked."""

    wave: Wave
    depth: Count
    covered: LinkSet


@message("tree", 9, FAMILY)
class Decline(Message):
    """I am in that wave already, at this depth."""

    wave: Wave
    depth: Count


@message("optimize", 10, FAMILY)
class Readings(Message):
    """These readings, mine or relayed, are new. The links in `gone` no longer report through me."""

    wave: Wave
    readings: Annotated[tuple[Reading, ...], Many(Record(ShortAddress(), VARINT, KeptAsBytes(SKETCH)))]
    gone: LinkSet


@message("optimize", 15, FAMILY)
class UnequalReadings(Readings):
    """The form of `Readings` for a frame in which the two directions have unequal shares."""

    readings: Annotated[tuple[Reading, ...], Many(Record(ShortAddress(), VARINT, KeptAsBytes(UNEQUAL_SKETCH)))]


@message("optimize", 11, FAMILY)
class Assign(Message):
    """The links in `zeros` take spin 0, and those in `ones` take spin 1."""

    zeros: LinkSet
    ones: LinkSet


@message("tree", 12, FAMILY)
class Seek(Message):
    """Send me an Offer once you have this revision or a newer one."""

    wave: Wave
    revision: Count


@message("tree", 13, FAMILY)
class Offer(Message):
    """You may report through me. I have this revision, and am `depth` hops from the controller."""

    wave: Wave
    revision: Count
    depth: Count


@message("tree", 14, FAMILY)
class Detach(Message):
    """I and all the links below me no longer report through you."""

    wave: Wave
