"""The form of `central`'s message `Readings` for a frame in which the two directions have unequal shares."""

from typing import Annotated

from distspin.protocol.wire.fields import ADDRESS, ADDRESSES, DOUBLE, VARINT, LinkNumber, Many, Record
from distspin.protocol.wire.levels import LEVELS, Levels
from distspin.protocol.wire.message import Message, message

Reading = tuple[int, tuple[float, ...], tuple[float, ...], tuple[int, ...], Levels, int, tuple[tuple[int, float], ...]]
"""The items of a `stepped.Reading`, and then the direction and the SINR of each link in the frame's middle part."""

_READING = Record(ADDRESS, Many(DOUBLE), Many(DOUBLE), ADDRESSES, LEVELS, VARINT, Many(Record(VARINT, DOUBLE)))


@message("optimize", 28, "central")
class Readings(Message):
    """These are my measurements and those that I relay."""

    controller: LinkNumber
    readings: Annotated[tuple[Reading, ...], Many(_READING)]
