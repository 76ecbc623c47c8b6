"""A simulator for decentralized TDD coordination.

The names in `__all__` are the public interface, described in `docs/python.md`; all else is internal.
They are imported on first use, so that `distspin --help` need not load NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distspin.errors import InputError
from distspin.version import __version__

if TYPE_CHECKING:
    from distspin.api.check import Check, check
    from distspin.api.runs import compare, load_result, load_scenario, run, scenarios
    from distspin.api.saved import critical_path, explain_spin, export_trace, read_trace, report, summarize_trace
    from distspin.api.studies import fault_campaign, load_sweep, sweep
    from distspin.inputs.scenario.keys import Scenario
    from distspin.protocol.base import ContinuousProtocol, Link, Protocol
    from distspin.protocol.registry import register_protocol
    from distspin.protocol.wire.message import Message, message
    from distspin.radio.utility import register_utility
    from distspin.results.run.result import Result
    from distspin.study.compare.methods import Comparison
    from distspin.study.sweep.tables import Sweep

_HOMES = {
    "api.check": ("Check", "check"),
    "api.runs": ("compare", "load_result", "load_scenario", "run", "scenarios"),
    "api.saved": ("critical_path", "explain_spin", "export_trace", "read_trace", "report", "summarize_trace"),
    "api.studies": ("fault_campaign", "load_sweep", "sweep"),
    "inputs.scenario.keys": ("Scenario",),
    "protocol.base": ("ContinuousProtocol", "Link", "Protocol"),
    "protocol.registry": ("register_protocol",),
    "protocol.wire.message": ("Message", "message"),
    "radio.utility": ("register_utility",),
    "results.run.result": ("Result",),
    "study.compare.methods": ("Comparison",),
    "study.sweep.tables": ("Sweep",),
}

__all__ = [
    "Check", "Comparison", "ContinuousProtocol", "InputError", "Link", "Message", "Protocol", "Result", "Scenario",
    "Sweep", "__version__", "check", "compare", "critical_path", "explain_spin", "export_trace", "fault_campaign",
    "load_result", "load_scenario", "load_sweep", "message", "read_trace", "register_protocol", "register_utility",
    "report", "run", "scenarios", "summarize_trace", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"distspin.{home}"), name)
    raise AttributeError(f"module 'distspin' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
