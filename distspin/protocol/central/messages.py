"""The messages of `central`. `protocol.py` says how they are used."""

from typing import Annotated

from distspin.protocol.wire.fields import ADDRESS, ADDRESSES, DOUBLE, Doubles, LinkNumber, LinkSet, Many, Record
from distspin.protocol.wire.message import Message, message

Reading = tuple[int, tuple[float, float], tuple[float, float], tuple[int, ...], bytes]
"""A link's address, its SNRs, the mean interference from non-neighbours, its neighbours, and four INRs from each."""


@message("tree", 21)
class Explore(Message):
    """Report to this controller through me. The `covered` links have been asked already."""

    controller: LinkNumber
    covered: LinkSet


@message("tree", 22)
class Decline(Message):
    """I report to that controller through another link."""

    controller: LinkNumber


@message("optimize", 25)
class Readings(Message):
    """These are my measurements and those that I relay."""

    controller: LinkNumber
    readings: Annotated[
        tuple[Reading, ...], Many(Record(ADDRESS, Record(DOUBLE, DOUBLE), Record(DOUBLE, DOUBLE), ADDRESSES, Doubles()))
    ]


@message("optimize", 26)
class Assign(Message):
    """Of the links that you reported for, these take spin 1 and the rest 0."""

    ones: LinkSet
