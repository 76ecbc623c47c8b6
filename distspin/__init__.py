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
    from distspin.api.networks import evaluate, network
    from distspin.api.plans import load_plan, plan
    from distspin.api.runs import compare, load_result, run, scenarios
    from distspin.api.saved import critical_path, explain_spin, export_trace, read_trace, report, summarize_trace
    from distspin.api.studies import fault_campaign, load_sweep, sweep
    from distspin.core.network import Network
    from distspin.inputs.scenario.keys import Scenario
    from distspin.inputs.scenario.load import load_scenario
    from distspin.protocol.base import ContinuousProtocol, Link, Protocol
    from distspin.protocol.registry import register_protocol
    from distspin.protocol.wire.message import Message, message
    from distspin.radio.traffic.own_rules import FramePart, register_duplex_rule
    from distspin.radio.utility import register_utility
    from distspin.results.evaluation.evaluate import Evaluation
    from distspin.results.plan.result import PlanResult
    from distspin.results.run.result import Result
    from distspin.study.compare.comparison import Comparison
    from distspin.study.compare.methods import register_optimizer
    from distspin.study.sweep.tables import Sweep

_NAMES_BY_MODULE = {
    "api.check": ("Check", "check"),
    "api.networks": ("evaluate", "network"),
    "api.plans": ("load_plan", "plan"),
    "api.runs": ("compare", "load_result", "run", "scenarios"),
    "api.saved": ("critical_path", "explain_spin", "export_trace", "read_trace", "report", "summarize_trace"),
    "api.studies": ("fault_campaign", "load_sweep", "sweep"),
    "core.network": ("Network",),
    "inputs.scenario.keys": ("Scenario",),
    "inputs.scenario.load": ("load_scenario",),
    "protocol.base": ("ContinuousProtocol", "Link", "Protocol"),
    "protocol.registry": ("register_protocol",),
    "protocol.wire.message": ("Message", "message"),
    "radio.traffic.own_rules": ("FramePart", "register_duplex_rule"),
    "radio.utility": ("register_utility",),
    "results.evaluation.evaluate": ("Evaluation",),
    "results.plan.result": ("PlanResult",),
    "results.run.result": ("Result",),
    "study.compare.comparison": ("Comparison",),
    "study.compare.methods": ("register_optimizer",),
    "study.sweep.tables": ("Sweep",),
}

__all__ = [
    "Check", "Comparison", "ContinuousProtocol", "Evaluation", "FramePart", "InputError", "Link", "Message", "Network",
    "PlanResult", "Protocol", "Result", "Scenario", "Sweep", "__version__", "check", "compare", "critical_path",
    "evaluate", "explain_spin", "export_trace", "fault_campaign", "load_plan", "load_result", "load_scenario",
    "load_sweep", "message", "network", "plan", "read_trace", "register_duplex_rule", "register_optimizer",
    "register_protocol", "register_utility", "report", "run", "scenarios", "summarize_trace", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"distspin.{module}"), name)
    raise AttributeError(f"module 'distspin' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
