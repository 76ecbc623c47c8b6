"""The form of the message `Profile` for a frame in which the two directions have unequal shares."""

from distspin.protocol.mstdp.stepped import FAMILY
from distspin.protocol.refined import messages
from distspin.protocol.wire.fields import Byte
from distspin.protocol.wire.message import message


@message("discovery", 25, FAMILY)
class Profile(messages.Profile):
    """A `messages.Profile`, and my direction and SINR in the middle part of the frame."""

    middle_direction: Byte
    middle_sinr: float
