"""The general form of `central`'s message `Readings`, for cells of several links and for INRs rounded to steps."""

from typing import Annotated

from distspin.protocol.wire.fields import ADDRESS, ADDRESSES, DOUBLE, VARINT, LinkNumber, Many, Record
from distspin.protocol.wire.levels import LEVELS, Levels
from distspin.protocol.wire.message import Message, message

Reading = tuple[int, tuple[float, ...], tuple[float, ...], tuple[int, ...], Levels, int]
"""A cell's address, the SNR and the mean interference from non-neighbours at each receiver, its neighbours, the INRs
from them, and the number of turns among which its links share the frames."""


@message("optimize", 27, "central")
class Readings(Message):
    """These are my measurements and those that I relay."""

    controller: LinkNumber
    readings: Annotated[
        tuple[Reading, ...], Many(Record(ADDRESS, Many(DOUBLE), Many(DOUBLE), ADDRESSES, LEVELS, VARINT))
    ]
