"""The built-in protocols and those of plug-ins, by the name that `protocol.name` gives in a scenario."""

import warnings

from distspin.errors import InputError, for_caller
from distspin.protocol.base import Protocol
from distspin.protocol.central.compact.protocol import CentralCompact
from distspin.protocol.central.keys import CentralKeys, CompactKeys
from distspin.protocol.central.protocol import Central
from distspin.protocol.dcop.dsa import Dsa, DsaKeys
from distspin.protocol.dcop.factors import FactorKeys
from distspin.protocol.dcop.maxsum import MaxSum, MaxSumKeys
from distspin.protocol.dcop.mgm import Mgm
from distspin.protocol.local.keys import LocalKeys
from distspin.protocol.local.protocol import Local
from distspin.protocol.mstdp.keys import MstDpKeys
from distspin.protocol.mstdp.protocol import MstDp
from distspin.protocol.refined.keys import RefinedKeys
from distspin.protocol.refined.protocol import Refined


class BuiltInKeys(MaxSumKeys, DsaKeys, FactorKeys, CompactKeys, LocalKeys, CentralKeys, RefinedKeys, MstDpKeys):
    """The keys of `[protocol]` that the built-in protocols define, all in one class."""


PROTOCOLS: dict[str, type[Protocol]] = {
    "mst-dp": MstDp,
    "central": Central,
    "refined": Refined,
    "central-compact": CentralCompact,
    "dsa": Dsa,
    "mgm": Mgm,
    "max-sum": MaxSum,
    "local": Local,
}
BUILT_IN = dict(PROTOCOLS)
RESERVED_NAMES = frozenset(
    {
        "mst-dp",
        "central",
        "refined",
        "random",
        "aligned",
        "distributed",
        "ghs",
        "lean",
        "local-search",
        "anneal",
        "optimal",
    }
)
"""A plug-in cannot take these names. Never add one, because an existing plug-in with that name would stop working."""


def is_plugin(name: str) -> bool:
    """Return whether `name` means a user's protocol, which may have taken the place of a built-in method."""
    return PROTOCOLS.get(name) is not BUILT_IN.get(name)


def register_protocol(name: str, protocol: type[Protocol]) -> None:
    """Make your own protocol available to scenarios, comparisons and sweeps.

    Parameters
    ----------
    name
        The name by which the scenario key `protocol.name`, or a list of methods, selects the protocol. The name of a
        built-in method is refused, except for `local`, `central-compact`, `dsa`, `mgm`, `max-sum`, `site-rule` and
        `current`. Under those names your protocol replaces the built-in method, with a warning.
    protocol
        A subclass of `Protocol` or of `ContinuousProtocol`. Each link runs its own instance.

    Raises
    ------
    InputError
        If the name is refused, or if `protocol` is not such a subclass.

    Examples
    --------
    >>> class AllOnes(distspin.Protocol):
    ...     def start(self):
    ...         self.link.set_spin(1)
    ...         self.link.finish()
    ...
    ...     def receive(self, sender, message):
    ...         pass
    >>> distspin.register_protocol("all-ones", AllOnes)
    >>> result = distspin.run("tiny", {"protocol.name": "all-ones"})
    >>> set(result.spins.values())
    {1}
    """
    if name in RESERVED_NAMES:
        raise InputError(f"The name {name!r} is built in. Choose another for your protocol.")
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)):
        raise InputError(f"The protocol {name!r} must be a subclass of distspin.Protocol.")
    if name in (*BUILT_IN, "site-rule", "current"):
        warnings.warn(f"Your protocol {name!r} takes the place of the built-in method of that name.", stacklevel=2)
    PROTOCOLS[name] = protocol


def find_protocol(name: str) -> type[Protocol]:
    """Return the protocol that has this name, or raise `InputError`."""
    if name not in PROTOCOLS:
        hint = for_caller(command="load your own with --plugin", python="add your own with `register_protocol`")
        raise InputError(f"{name!r} is not known. Choose from {', '.join(PROTOCOLS)}, or {hint}.", key="protocol.name")
    return PROTOCOLS[name]
