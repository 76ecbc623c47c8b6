"""The messages of the layers beneath every protocol."""

from distspin.protocol.wire.fields import Count, LinkSet
from distspin.protocol.wire.message import Message, message


@message("discovery", 5)
class Present(Message):
    """The sender is alive and takes part. This is the greeting of a protocol that has none of its own."""


@message("discovery", 6)
class Ask(Message):
    """The sender missed the receiver's broadcast greeting, and asks for it."""


@message("discovery", 7)
class Beacon(Message):
    """Lists the links that the sender decodes over the air."""

    listening: bool
    """Whether the sender is still looking for neighbours."""
    loud: LinkSet
    """The links that it hears at or above the neighbour threshold."""
    faint: LinkSet
    """The links that it hears below that threshold."""


@message("transport", 35)
class Ack(Message):
    """The packet with the sequence number `seq` has arrived."""

    seq: Count


@message("liveness", 36)
class Heartbeat(Message):
    """Checks that the receiver is alive. Its acknowledgement is the answer."""


@message("liveness", 37)
class Probe(Message):
    """Tells a peer that is suspected to have failed, or that uses an old connection, that the sender is still there."""


@message("liveness", 38)
class Goodbye(Message):
    """The sender is leaving the network."""


@message("liveness", 39)
class Busy(Message):
    """The sender's queues are long, so no answer should be expected from it for the next `for_ms`."""

    for_ms: Count


@message("transport", 41)
class Receipt(Message):
    """Acknowledges, over the air, all packets that have arrived from the receiver."""

    expected: Count
    """The sequence number of the first packet that is missing."""
    later: Count
    """A bitmap, in which bit i is set if the packet `expected` + 1 + i has arrived."""
