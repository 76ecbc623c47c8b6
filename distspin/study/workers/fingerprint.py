"""Computing the digest of a plug-in, which is a user's own protocol, utility or optimizer.

A digest is a hash that changes when the plug-in does, and that is the same in every process. A sweep stores it and
workers check it, so that the results of two versions of a plug-in are never mixed.
"""

import argparse
import dataclasses
import dis
import hashlib
import inspect
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from distspin.protocol.base import Protocol
from distspin.radio.utility import Utility

PluginFiles = Mapping[str, bytes]
"""The text of each plug-in file, by its module name. Such a file is run and not imported, so it cannot be looked up."""

_SINRS = np.ldexp(1 + np.arange(1, 64, 2) / 64, np.arange(-19, 19)[:, None]).ravel()
"""A utility is sampled at these SINRs. They are about 0.1 dB apart, and exactly the same on every machine."""
_SHUFFLE_STEP = 467
"""This has no factor in common with the number of SINRs, so steps of this size visit each of them once."""

_first_read: dict[type | FunctionType, bytes | None] = {}
_first_described: dict[type, bytes] = {}


def is_built_in(plugin: Any) -> bool:
    """Tell whether a class or function is a part of distspin. The release then identifies it, and needs no digest."""
    return str(getattr(plugin, "__module__", None)).startswith("distspin.")


def utility_digest(utility: Utility) -> str:
    """Return a digest of the utility's values. They are rounded, because machines differ in the last digits."""
    shuffled = _SINRS[np.arange(len(_SINRS)) * _SHUFFLE_STEP % len(_SINRS)]
    values = utility(np.concatenate([_SINRS, _SINRS]), np.concatenate([_SINRS, shuffled]))
    with np.errstate(over="ignore"):
        return _digest(np.asarray(values, dtype="<f4").tobytes())


def protocol_digest(protocol: type[Protocol], files: PluginFiles) -> str:
    """Return a digest of the code that defines the protocol and those of its base classes that are the user's."""
    classes = [base for base in protocol.__mro__ if issubclass(base, Protocol) and not is_built_in(base)]
    texts = dict.fromkeys(files.get(base.__module__) or _module_text(base) or _class_text(base) for base in classes)
    return _text_digest(*texts)


def optimizer_digest(optimizer: Any, files: PluginFiles) -> str:
    """Return a digest of the optimizer's code, and of the values that it holds, such as those of a closure."""
    return _OptimizerDigest(files).of(optimizer)


def _module_text(definition: type | FunctionType) -> bytes | None:
    """Return the text of the imported file that defines a class or function, or None for a script or notebook.

    The file is read only once, because a later edit does not change the code that is in memory.
    """
    if definition not in _first_read:
        _first_read[definition] = None
        file = getattr(sys.modules.get(definition.__module__), "__file__", None)
        if file and definition.__module__ != "__main__":
            with suppress(OSError):
                _first_read[definition] = Path(file).read_bytes()
    return _first_read[definition]


def _class_text(cls: type) -> bytes:
    """Return the constants and methods of a class in a script or notebook, whose other lines are free to change."""
    if cls not in _first_described:
        parts = []
        for name, member in vars(cls).items():
            if isinstance(member, int | float | str) and not name.startswith("__"):
                parts.append(f"{name} = {member!r}")
            with suppress(OSError, TypeError):
                parts.append(inspect.getsource(member))
        _first_described[cls] = "\n".join(parts).encode()
    return _first_described[cls]


class _OptimizerDigest:
    """Digests an optimizer by walking through all that it holds.

    A pickle would not do, because its bytes depend on file paths, line numbers and the order of sets. Code from a
    file is known by the file's text. Code from a script or notebook is known by its bytecode, so the rest of the
    script is free to change. What the code imports is known only by its name.
    """

    def __init__(self, files: PluginFiles) -> None:
        self._files = files
        self._path: list[Any] = []
        """The values that are being digested now, the outermost first. A recursive function meets itself here."""

    def of(self, value: Any) -> str:
        """Return the digest of any value."""
        if value is None or isinstance(value, Number | str | bytes | range | slice | PurePath | Enum):
            return _digest(repr(value).encode())
        if any(value is outer for outer in self._path):
            return "a cycle"
        self._path.append(value)
        parts = [type(value).__name__, *self._parts(value)]
        self._path.pop()
        return _digest("\n".join(parts).encode())

    def _parts(self, value: Any) -> list[str]:
        match value:
            case list() | tuple() | deque():
                return [self.of(item) for item in value]
            case Set():
                return sorted(self.of(item) for item in value)
            case Mapping():
                return sorted(self.of(key) + self.of(item) for key, item in value.items())
            case ModuleType():
                return [value.__name__]
            case CodeType():
                return [self.of((value.co_code, value.co_consts, value.co_names, value.co_varnames))]
            case FunctionType():
                return self._function_parts(value)
            case type():
                return self._class_parts(value)
            case partial():
                return [self.of((value.func, value.args, value.keywords))]
            case MethodType():
                return [self.of((value.__func__, type(value.__self__), _attributes(value.__self__)))]
            case property():
                return [self.of(value.fget)]
        if hasattr(value, "__wrapped__"):  # `functools.cache` and `staticmethod` make such objects.
            return [self.of(value.__wrapped__)]
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            return [self.of((array.shape, array.tolist() if array.dtype.hasobject else array.tobytes()))]
        holds_settings = dataclasses.is_dataclass(value) or isinstance(value, SimpleNamespace | argparse.Namespace)
        if callable(value) or holds_settings or not self._is_imported(type(value)):
            return [self.of((type(value), getattr(value, "__name__", None), _attributes(value)))]
        return []  # Other objects, such as loggers and random generators, differ from one process to the next.

    def _function_parts(self, function: FunctionType) -> list[str]:
        closure = []
        for variable in function.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                closure.append(variable.cell_contents)
        parts = [self.of((closure, function.__defaults__, function.__kwdefaults__))]
        if text := self._file_text(function):
            parts += [_text_digest(text), function.__qualname__, str(function.__code__.co_firstlineno)]
        else:
            parts.append(self.of(function.__code__))
        if not self._is_imported(function):
            for name in sorted(set(_global_names(function.__code__)) & function.__globals__.keys()):
                value = function.__globals__[name]
                by_name = isinstance(value, type | FunctionType) and self._is_imported(value)
                parts.append(self.of((name, value.__qualname__ if by_name else value)))
        return parts

    def _class_parts(self, cls: type) -> list[str]:
        if self._is_imported(cls):
            return [cls.__qualname__, _text_digest(self._file_text(cls) or b"")]
        # Python adds members with names such as `__module__` and `_abc_impl`, which say nothing about the user's code.
        members = {
            name: member
            for name, member in vars(cls).items()
            if not name.startswith(("__", "_abc_")) or name in ("__init__", "__post_init__", "__call__")
        }
        return [self.of((cls.__bases__, members))]

    def _file_text(self, definition: type | FunctionType) -> bytes | None:
        """Return the text of the Python file that defines a class or function, or None if there is none to use."""
        if definition.__module__ in self._files:
            return self._files[definition.__module__]
        module = sys.modules.get(definition.__module__)
        is_source = str(getattr(module, "__file__", None)).endswith(".py")
        return _module_text(definition) if is_source else None

    def _is_imported(self, definition: type | FunctionType) -> bool:
        """Tell whether a class or function comes from a module, and not from a script, notebook or plug-in file."""
        module = definition.__module__
        return module != "__main__" and module in sys.modules and module not in self._files


def _attributes(instance: Any) -> dict[str, Any]:
    """Return the attributes of an object, whether it keeps them in a dict or in slots."""
    names = [*getattr(instance, "__dict__", ()), *getattr(instance, "__slots__", ())]
    return {name: getattr(instance, name, None) for name in names if not name.startswith("__")}


def _global_names(code: CodeType) -> Iterator[str]:
    """Yield the global names that `code` reads, with those of the functions and comprehensions inside it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _text_digest(*texts: bytes) -> str:
    """Return a digest of source text that is the same for Windows and Unix line endings."""
    return _digest(b"\n".join(line for text in texts for line in text.splitlines()))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
