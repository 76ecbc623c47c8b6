"""The messages of `mst-dp`, by phase.

A *fragment* is a part of the tree that is already built. It is named after one of its edges, the *core*. `ghs.py` and
`dp.py` say how the messages are used.
"""

from typing import Annotated

from distspin.protocol.wire.fields import ADDRESS, DOUBLE, Byte, LinkNumber, LinkSet, Maybe, Pair, Record
from distspin.protocol.wire.message import Message, message

Core = Annotated[tuple[int, int], Record(ADDRESS, ADDRESS)]
Edge = tuple[float, int, int]
"""An edge as its weight, its lower link and its higher link. Edges are compared as these tuples."""


@message("discovery", 1)
class Hello(Message):
    """This is my half of our edge's weight: the most that our relative spin changes one of my INRs."""

    half: float


@message("discovery", 3)
class Powers(Message):
    """These are my transmit powers. From them you can compute what my `Hello` would say."""

    power: Pair


@message("tree", 8)
class Connect(Message):
    """This edge is my fragment's best outgoing edge."""

    level: Byte


@message("tree", 9)
class Initiate(Message):
    """Take this level and name, and search if `find`."""

    level: Byte
    core: Core
    find: bool


@message("tree", 10)
class Test(Message):
    """Are you in another fragment?"""

    level: Byte
    core: Core


@message("tree", 11)
class Accept(Message):
    """I am in another fragment."""


@message("tree", 12)
class Reject(Message):
    """I am in your fragment."""


@message("tree", 13)
class Report(Message):
    """This is the best outgoing edge on my side, or None if there is none."""

    best: Annotated[Edge | None, Maybe(Record(DOUBLE, ADDRESS, ADDRESS))]


@message("tree", 14)
class ChangeRoot(Message):
    """The fragment's best edge is on your side: connect over it."""


@message("tree", 15)
class Done(Message):
    """The tree is complete, and I am your parent."""


@message("tree", 16)
class LeanConnect(Connect):
    """A `Connect` that also names members of the fragment that you may not know of."""

    members: LinkSet


@message("tree", 17)
class LeanInitiate(Initiate):
    """An `Initiate` that also names members of the fragment that you may not know of."""

    members: LinkSet


@message("tree", 18)
class LeanReport(Report):
    """A `Report` that also names members of the fragment that you may not know of."""

    members: LinkSet


@message("tree", 19)
class LeanChangeRoot(ChangeRoot):
    """A `ChangeRoot` that also names members of the fragment that you may not know of."""

    members: LinkSet


@message("tree", 20)
class LeanReject(Reject):
    """A `Reject` that also names members of the fragment that you may not know of."""

    members: LinkSet


@message("optimize", 23)
class Mu(Message):
    """`mu` is my subtree's best utility if my spin equals yours, and if it differs.

    `lowest` is the lowest address in my subtree. Bit r of `lowest_relative` is that link's spin relative to mine, if my
    spin relative to yours is r.
    """

    mu: Pair
    lowest: LinkNumber
    lowest_relative: Byte


@message("optimize", 24)
class Spin(Message):
    """Take this spin. `relative` is 1 if it differs from mine."""

    spin: Byte
    relative: Byte
