"""The messages that `refined` adds to those of `mst-dp`. `refine.py` says how they are used.

A *stake* is the utility that a link gains if a neighbour's spin differs from its own, compared with equal spins. A
*move* flips one link or one subtree, and `moves.py` gives each move its number.
"""

from typing import Annotated

from distspin.protocol.wire.fields import VARINT, Count, Fixed, Many, Maybe, Pair, Record, ShortAddress, Zigzag
from distspin.protocol.wire.message import Message, message

Shape = Annotated[tuple[tuple[int, int], ...], Many(Record(ShortAddress(), VARINT))]
"""A tree in preorder: each link, with twice its number of children plus its spin."""

Moves = Annotated[tuple[int, ...], Many(VARINT)]


@message("discovery", 2)
class Stake(Message):
    """This is my half of our edge's weight: what I gain if our two spins differ."""

    half: float


@message("discovery", 4)
class Profile(Message):
    """From these values you can compute my `Stake`. `quietest` is my lowest possible noise plus interference."""

    power: Pair
    snr: Pair
    quietest: Pair


@message("refine", 27)
class Outline(Message):
    """This is my subtree, and the sum of the largest stake of each of its links."""

    shape: Shape
    stakes: float


@message("refine", 28)
class Map(Message):
    """This tree of all the links defines the moves. Count gains in steps of 2 to the power `step`."""

    shape: Shape
    step: int


@message("refine", 29)
class Gains(Message):
    """This is my subtree's answer to a `Map`, a `Propose` or a `Try`.

    `entries` is a sparse vector of sums in steps: each pair is a number of zeros to skip, and then a value. `exact` is
    the subtree's exact gain from a `Try`. `spent` counts the bytes of the answers that went into this one.
    """

    entries: Annotated[tuple[tuple[int, int], ...], Many(Record(VARINT, Zigzag()))]
    exact: Annotated[float | None, Maybe(Fixed("f"))]
    spent: Count


@message("refine", 30)
class Propose(Message):
    """Keep or discard the last `Try`. Then tell me how each pair of these moves interacts."""

    keep: bool
    moves: Moves


@message("refine", 31)
class Try(Message):
    """What would these moves gain together, and what would each move gain after them?"""

    moves: Moves


@message("refine", 32)
class Regroup(Message):
    """Keep or discard the last `Try`. Then tell me which links' flips would matter most to you."""

    keep: bool


@message("refine", 33)
class Bonds(Message):
    """This is my subtree's answer to a `Regroup`, with a few `bonds` from each of its links.

    Each holds the link's position in the map, another link's position, and the steps that the first would lose if
    their relative spin changed. `spent` counts the bytes of the answers that went into this one.
    """

    bonds: Annotated[tuple[tuple[int, int, int], ...], Many(Record(VARINT, VARINT, Zigzag()))]
    spent: Count


@message("refine", 34)
class Settle(Message):
    """Keep or discard the last `Try`, and stop."""

    keep: bool
