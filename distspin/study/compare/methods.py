"""The methods that a comparison or a study can name.

A *method* is any way to get spins: a simulated protocol, a centralized optimizer, a baseline, or random spins.
"""

from collections.abc import Sequence

from distspin.core.optimizers import OPTIMIZERS, Optimizer
from distspin.errors import InputError, for_caller, suggestion
from distspin.inputs.scenario.keys import Scenario
from distspin.protocol.registry import PROTOCOLS, is_plugin
from distspin.radio.network.model import RadioNetwork
from distspin.results.evaluation.baseline import BASELINE_METHODS, baseline_methods
from distspin.results.unused_keys import keys_read_by, unused_in_all

CENTRALIZED = ("random", *BASELINE_METHODS, "mst-dp", "local-search", "anneal", "optimal")
"""The built-in methods that are not simulated. As a method, `mst-dp` is the paper's centralized one."""
VARIANTS: dict[str, dict[str, str]] = {
    "distributed": {},
    "ghs": {"name": "mst-dp", "tree": "ghs"},
    "lean": {"name": "mst-dp", "tree": "lean"},
}
"""The simulated methods that are not a protocol's name, each with the keys of `[protocol]` that it sets."""

DEFAULT_OPTIMAL_CELLS = 40
"""Above so many cells, the default comparison leaves out `optimal`."""
DEFAULT_PROTOCOL_CELLS = 200
"""Above so many cells, the default comparison leaves out `lean` and `refined`."""


def register_optimizer(name: str, optimizer: Optimizer) -> None:
    """Make your own optimizer a method of `compare` and of sweeps.

    Parameters
    ----------
    name
        The method's name. It may not be that of a built-in method or of a protocol.
    optimizer
        A function that takes a `Network` and returns its spins, as a sequence in the order of its links or as a
        dict by link id. If it needs random numbers, seed them with `network.scenario.seed`. It must keep the
        spins in `network.pinned_spins`.

    Examples
    --------
    >>> import itertools
    >>> def try_all(net):
    ...     return max(itertools.product([0, 1], repeat=len(net)), key=net.utility)
    >>> distspin.register_optimizer("try-all", try_all)
    >>> comparison = distspin.compare("tiny", methods=["try-all", "optimal"])
    >>> comparison.methods["try-all"]["gain_share"]
    1.0
    """
    if not (isinstance(name, str) and name.isprintable() and name and name == name.strip() and "," not in name):
        raise InputError(f"{name!r:.60} cannot name an optimizer. Give text on one line, with no comma.")
    if name in known_methods() and name not in OPTIMIZERS:
        raise InputError(f"The name {name!r} is taken by another method. Choose another for your optimizer.")
    if not callable(optimizer):
        raise InputError(f"The optimizer {name!r} must be a function that takes a Network and returns its spins.")
    OPTIMIZERS[name] = optimizer


def known_methods() -> list[str]:
    """List every method, with the user's own."""
    return list(dict.fromkeys([*CENTRALIZED, *VARIANTS, *PROTOCOLS, *OPTIMIZERS]))


def is_protocol(method: str) -> bool:
    """Return whether the method is simulated. A user's protocol is, even if a baseline has the same name."""
    return is_plugin(method) or (method not in CENTRALIZED and method not in OPTIMIZERS)


def check_methods(methods: Sequence[str], origin: str) -> None:
    """Refuse an unknown method. Errors start with `origin`."""
    if not methods:
        raise InputError(f"{origin}: name at least one of {', '.join(known_methods())}.")
    for method in methods:
        if method not in known_methods():
            raise InputError(f"{origin}: {method!r} is not a method. {suggestion(str(method), known_methods())}")
        if method in OPTIMIZERS and method in PROTOCOLS:
            raise InputError(f"{origin}: {method!r} names both your optimizer and your protocol. Rename one.")


def refuse_pins(network: RadioNetwork, protocol: str) -> None:
    """Refuse to run a protocol on a network with pins. Agents agree only on relative spins, so they would move them."""
    if count := int(network.pinned_radios.sum()):
        raise InputError(
            f"{protocol!r} is a protocol, and protocols cannot keep pinned radios in their slots. This network has "
            f"{count:,}. Use {for_caller(command='`distspin plan`', python='distspin.plan')}, or remove the pins: the "
            "pinned column and network.pin_hubs."
        )


def default_methods(scenario: Scenario, network: RadioNetwork) -> list[str]:
    """List the methods that take only seconds on this network, and then the user's optimizers."""
    keys, cell_count = scenario.protocol, len(network.cells)
    protocols = ["lean", "refined"] if cell_count <= DEFAULT_PROTOCOL_CELLS else []
    protocols += ["local", "central", "central-compact"]
    same_as_distributed = "lean" if (keys.name, keys.tree) == ("mst-dp", "lean") else keys.name
    methods = ["random", *baseline_methods(network), "mst-dp", "distributed"]
    methods += [name for name in protocols if name != same_as_distributed]
    methods += ["local-search", "anneal"]
    if cell_count <= DEFAULT_OPTIMAL_CELLS:
        methods.append("optimal")
    if network.pinned_radios.any():
        methods = [method for method in methods if not is_protocol(method)]
    return [method for method in (*methods, *OPTIMIZERS) if not is_plugin(method)]


def unused_by(methods: Sequence[str], scenarios: Sequence[Scenario]) -> list[str]:
    """Return a note for each key that is set but does nothing for any of `methods`, in any of `scenarios`."""

    def keys_read(scenario: Scenario, method: str) -> set[str]:
        fixed = VARIANTS.get(method, {"name": method})
        return keys_read_by(fixed.get("name", scenario.protocol.name)) - fixed.keys()

    protocols = [method for method in methods if is_protocol(method)]
    cases = [(scenario, {key for name in protocols for key in keys_read(scenario, name)}) for scenario in scenarios]
    return unused_in_all(cases, "on these methods")
