"""Loading a user's plug-ins, and taking them to the workers.

A *plug-in* is a protocol, utility, optimizer or duplex rule that the user's own code has registered under a name. A
worker is another process, in which that name is not registered. So each task carries the plug-ins that it needs, in up
to two forms: the file or module that registered the plug-in, which the worker runs, and a pickle, in case that fails.
"""

import importlib
import io
import pickle
import sys
import threading
import types
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from distspin.core.optimizers import OPTIMIZERS
from distspin.errors import InputError, for_caller, option
from distspin.protocol.registry import BUILT_IN, PROTOCOLS, is_plugin
from distspin.radio.traffic.own_rules import OWN_RULES
from distspin.radio.utility import UTILITIES
from distspin.study.workers.fingerprint import is_built_in, optimizer_digest, protocol_digest, utility_digest

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
PICKLE_PROTOCOL = 5

_REGISTRIES: dict[str, dict[str, Any]] = {
    "protocol": PROTOCOLS,
    "utility": UTILITIES,
    "optimizer": OPTIMIZERS,
    "duplex rule": OWN_RULES,
}
_BUILT_IN_UTILITIES = {name for name, utility in UTILITIES.items() if is_built_in(utility)}

Entries = dict[tuple[str, str], Any]
"""Registered classes and functions, by their kind and name, such as `("utility", "mine")`."""


@dataclass(frozen=True)
class Source:
    """A Python file or a module that registers plug-ins when it runs."""

    name: str
    """The path of the file, or the name of the module."""
    text: bytes | None
    """The content of the file. It is None for a module."""

    def run(self) -> Entries:
        """Run the file or import the module, and return what it registered."""
        before = _registered()
        if self.text is None:
            importlib.import_module(self.name)
        else:
            _run_as_module(self.name, self.text)
        return {key: entry for key, entry in _registered().items() if before.get(key) is not entry}


_loaded: dict[tuple[str, str], tuple[Any, Source]] = {}
"""Each entry that `load_plugin` registered, with its source, by kind and name."""


def _registered() -> Entries:
    return {(kind, name): entry for kind, registry in _REGISTRIES.items() for name, entry in registry.items()}


def _run_as_module(path: str, text: bytes) -> None:
    """Run the text of a Python file as a module, which is in `sys.modules` only while it runs."""
    module = types.ModuleType(Path(path).stem)
    module.__file__ = path
    shadowed = sys.modules.get(module.__name__)
    sys.modules[module.__name__] = module  # Defining a dataclass looks for its module there.
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[module.__name__]
        if shadowed:
            sys.modules[module.__name__] = shadowed


def load_plugin(name: str) -> None:
    """Run a Python file or import a module, and remember it as the source of what it registers."""
    try:
        source = Source(name, Path(name).read_bytes() if name.endswith(".py") else None)
        with redirect_stdout(sys.stderr):
            _loaded.update({key: (entry, source) for key, entry in source.run().items()})
    except (ImportError, OSError, SyntaxError) as error:
        raise InputError(f"{option('plugin', name)}: {error}. Name a Python file or module that runs.") from error


@dataclass(frozen=True)
class Plugin:
    """A plug-in, packed to be sent to a worker."""

    kind: str
    name: str
    source: Source | None
    pickled: bytes | None
    python: str | None
    """If `pickled` holds bytecode, this is the only version of Python that may read it. Another might crash."""
    digest: str
    """The digest that the worker's copy must have."""

    @property
    def key(self) -> tuple[str, str]:
        """The kind and the name, by which `Entries` holds this plug-in."""
        return self.kind, self.name

    def mismatch(self, python: str) -> str | None:
        """Say why a worker with that version of Python cannot use this plug-in, or return None if it can."""
        if self.source or self.python in (None, python):
            return None
        or_in_a_file = for_caller(command=", or in a file for --plugin", python="")
        return (
            f"has Python {python}, and the {self.kind} {self.name!r} was registered from Python {self.python}. "
            f"Use one version, or put it in a module that the workers have{or_in_a_file}."
        )


# The sender's side.


def plugin_digests(names: Collection[str]) -> dict[str, str]:
    """Return the digest of each plug-in that has one of these names. The keys are such as "utility 'mine'"."""
    return {f"{kind} {name!r}": _digest(kind, entry, source) for kind, name, entry, source in _plugins_named(names)}


def pack_plugins(names: Collection[str]) -> tuple[Plugin, ...]:
    """Pack each plug-in that has one of these names."""
    return tuple(_pack(kind, name, entry, source) for kind, name, entry, source in _plugins_named(names))


def _plugins_named(names: Collection[str]) -> Iterator[tuple[str, str, Any, Source | None]]:
    """Yield the kind, name, entry and source of each plug-in that has one of these names."""
    for (kind, name), entry in _registered().items():
        if name in names and _is_users(kind, name):
            loaded_entry, source = _loaded.get((kind, name), (None, None))
            # If the name was registered again after loading, the source no longer stands for the entry.
            yield kind, name, entry, source if loaded_entry is entry else None


def _is_users(kind: str, name: str) -> bool:
    if kind == "protocol":
        return is_plugin(name)
    return kind != "utility" or name not in _BUILT_IN_UTILITIES


def _digest(kind: str, entry: Any, source: Source | None) -> str:
    if kind == "utility":
        return utility_digest(entry)
    files = {Path(source.name).stem: source.text} if source and source.text else {}
    if kind == "duplex rule":
        return optimizer_digest((entry.function, entry.cost_share), files)
    return protocol_digest(entry, files) if kind == "protocol" else optimizer_digest(entry, files)


def _pack(kind: str, name: str, entry: Any, source: Source | None) -> Plugin:
    digest = _digest(kind, entry, source)
    try:
        pickled, python = _pickle(entry)
    except Exception as error:
        if not source:
            place = for_caller(command="a file for --plugin", python="a module that the workers can import")
            raise InputError(
                f"The {kind} {name!r} cannot be sent to a worker ({error!s:.200}). "
                f"Put it in {place}, or use {option('jobs', 1)}."
            ) from error
        pickled, python = None, None
    return Plugin(kind, name, source, pickled, python, digest)


def _pickle(entry: Any) -> tuple[bytes, str | None]:
    """Return a pickle of `entry`, with this version of Python if the pickle holds bytecode, and otherwise None."""
    from cloudpickle import Pickler

    class BytecodeNoticingPickler(Pickler):  # type: ignore[misc]
        has_bytecode = False

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, types.CodeType):
                self.has_bytecode = True
            return super().reducer_override(value)

    content = io.BytesIO()
    pickler = BytecodeNoticingPickler(content, protocol=PICKLE_PROTOCOL)
    pickler.dump(entry)
    return content.getvalue(), PYTHON if pickler.has_bytecode else None


# The worker's side. Each `InputError` here finishes a sentence that begins "A worker".

_registry_lock = threading.Condition()
_in_use: list[tuple[Plugin, ...]] = []
"""The plug-ins of each task that this worker's threads are running now."""
_methods_before: Entries = {}
"""The protocols and optimizers that were registered before those tasks began."""


@contextmanager
def installed(plugins: tuple[Plugin, ...]) -> Iterator[None]:
    """Register the plug-ins in this worker for the length of the block.

    A worker's threads share the registries, so tasks with different plug-ins take turns. The protocols and
    optimizers are put back as they were afterwards, because the next study may give their names another meaning.
    """
    with _registry_lock:
        _registry_lock.wait_for(lambda: all(_can_run_together(plugins, other) for other in _in_use))
        if not _in_use:
            _methods_before.clear()
            _methods_before.update(_registered_methods())
        _in_use.append(plugins)
    try:
        with _registry_lock:
            entries: Entries = {}
            for plugin in plugins:
                entries |= _unpack(plugin)
            # The file of one plug-in may register the name of another. The one that was sent under that name wins.
            entries |= {plugin.key: _unpack(plugin)[plugin.key] for plugin in plugins}
            _register(entries)
        yield
    finally:
        with _registry_lock:
            _in_use.remove(plugins)
            if not _in_use:
                _restore_methods()
            _registry_lock.notify_all()


def _registered_methods() -> Entries:
    return {(kind, name): entry for (kind, name), entry in _registered().items() if kind != "utility"}


def _restore_methods() -> None:
    for kind, name in _registered_methods().keys() - _methods_before.keys():
        del _REGISTRIES[kind][name]
    _register(_methods_before)


def _register(entries: Entries) -> None:
    for (kind, name), entry in entries.items():
        _REGISTRIES[kind][name] = entry


def _can_run_together(first: tuple[Plugin, ...], second: tuple[Plugin, ...]) -> bool:
    """Tell whether two tasks can share the registries.

    They can if they have the same plug-ins, or if one has none and the other replaces no built-in protocol.
    """
    if first == second:
        return True
    return not (first and second) and not any(plugin.name in BUILT_IN for plugin in first + second)


@lru_cache(maxsize=64)
def _unpack(plugin: Plugin) -> Entries:
    """Load the plug-in from its source if that gives the right version, and otherwise from its pickle.

    The result also has all else that the source registers, because the plug-in may use that by name.
    """
    if problem := plugin.mismatch(PYTHON):
        raise InputError(problem)
    failures, met_other_version = [], False
    for load in (_from_source, _from_pickle):
        try:
            entries = load(plugin)
            if entries is None:
                continue
            # Bytecode in a pickle is the sender's very code. Its digest may need files that only the sender has.
            is_senders_code = load is _from_pickle and plugin.python and plugin.kind != "utility"
            if is_senders_code or plugin.digest == _digest(plugin.kind, entries[plugin.key], plugin.source):
                return entries
            met_other_version = True
        except Exception as error:  # The source may, for example, read files that only the sender has.
            failures.append(error)
    if met_other_version:
        raise InputError(
            f"has another version of the {plugin.kind} {plugin.name!r}, so no result of it is kept. "
            "Give it the same files as this machine, and restart it."
        )
    raise InputError(
        f"cannot load the {plugin.kind} {plugin.name!r} ({type(failures[0]).__name__}: {failures[0]!s:.200}). "
        "Install what it needs there. Modules that a plug-in imports are not sent to workers."
    )


def _from_source(plugin: Plugin) -> Entries | None:
    return _run_once(plugin.source) if plugin.source else None


def _from_pickle(plugin: Plugin) -> Entries | None:
    if plugin.pickled and plugin.python in (None, PYTHON):
        return {plugin.key: pickle.loads(plugin.pickled)}
    return None


@lru_cache(maxsize=64)
def _run_once(source: Source) -> Entries:
    with redirect_stdout(sys.stderr):
        return source.run()
