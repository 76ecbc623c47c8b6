"""The base class of messages, and the decorator that gives each type of message its wire format."""

import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

from distspin.errors import InputError
from distspin.protocol.wire.fields import DEFAULT_CODECS, Codec

PHASES = ("discovery", "tree", "optimize", "refine", "transport", "liveness")
"""The headings under which a result counts the signalling."""

HEADER_BYTES = 9
CODES = 64
"""The number of type codes that the header can tell apart."""
_FIRST_PLUGIN_CODE = 44


class Message:
    """The base class of every message. Give a subclass its fields, and decorate it with `message`.

    Attributes
    ----------
    phase : str
        The phase under which messages of this type are counted.
    code : int
        The number that stands for this type in a packet's header.
    family : str
        The set of codes that `code` belongs to. It is empty for the common set, which plug-ins use.
    layout : dict
        How each field is written in bytes, by the field's name.
    fixed_bytes : int or None
        The size of every message of this type, header included, or None if the size varies.

    Examples
    --------
    >>> @distspin.message()
    ... class Offer(distspin.Message):
    ...     gain: float
    >>> Offer(1.5)
    Offer(gain=1.5)
    >>> Offer(1.5).size()  # 9 bytes of header, and 8 for the float
    17
    """

    __slots__ = ()
    code: ClassVar[int]
    family: ClassVar[str]
    phase: ClassVar[str]
    layout: ClassVar[dict[str, Codec]]
    fixed_bytes: ClassVar[int | None]
    _least_bytes: ClassVar[int]
    """The size of the header and of the fields whose size is fixed."""
    _varying_fields: ClassVar[list[tuple[str, Codec]]]

    def body(self) -> bytes:
        """Return the bytes of the fields, without the header."""
        return b"".join([codec.pack(getattr(self, name)) for name, codec in self.layout.items()])

    def size(self) -> int:
        """Return the number of bytes on the wire, header included."""
        size = self._least_bytes
        for name, codec in self._varying_fields:
            size += len(codec.pack(getattr(self, name)))
        return size

    def payload(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the fields as a trace shows them. `names` has the name of the link at each address."""
        return {name: codec.show(getattr(self, name), names) for name, codec in self.layout.items()}


TYPES: dict[tuple[str, int], type[Message]] = {}
"""Every type of message, by family and code.

A network runs only one protocol, so a protocol may give the codes 8 to 34 its own meanings, as a *family* of messages.
"""
M = TypeVar("M", bound=Message)


@dataclass_transform(frozen_default=True)
def message(phase: str = "optimize", code: int | None = None, family: str = "") -> Callable[[type[M]], type[M]]:
    """Make a subclass of `Message` a frozen dataclass with a wire format.

    Fields may be `bool`, `int`, `float`, `tuple[int, ...]` or `tuple[float, ...]`.

    Parameters
    ----------
    phase
        The phase under which a result counts these messages: "tree", "optimize" or "refine". A greeting (see
        `Protocol.greet`) has "discovery". The layers beneath the protocol use "transport" and "liveness".
    code
        The number that stands for the type in a packet's header. A plug-in leaves it out, and gets one of the 20
        codes from 44 to 63.
    family
        The set of codes that `code` belongs to, for built-in protocols that reuse codes. A plug-in leaves it out.

    Returns
    -------
    callable
        The decorator for the class.

    Examples
    --------
    >>> @distspin.message(phase="tree")
    ... class Children(distspin.Message):
    ...     addresses: tuple[int, ...]
    >>> Children((4, 7)).addresses
    (4, 7)
    >>> Children.phase
    'tree'
    """
    if phase not in PHASES:
        raise InputError(f"@message({phase!r}): choose a phase from {', '.join(PHASES)}.")

    def define(undecorated: type[M]) -> type[M]:
        kind: Any = dataclass(frozen=True, slots=True)(undecorated)
        hints = typing.get_type_hints(kind, include_extras=True)
        kind.layout = {field.name: _codec(kind, field.name, hints[field.name]) for field in fields(kind)}
        kind._least_bytes = HEADER_BYTES + sum(codec.size or 0 for codec in kind.layout.values())
        kind._varying_fields = [(name, codec) for name, codec in kind.layout.items() if codec.size is None]
        kind.fixed_bytes = None if kind._varying_fields else kind._least_bytes
        kind.phase, kind.family = phase, family
        kind.code = _plugin_code(kind.__name__) if code is None else code
        TYPES[family, kind.code] = kind
        return typing.cast(type[M], kind)

    return define


def _codec(kind: type, name: str, hint: Any) -> Codec:
    """Return the codec that a field's `Annotated` type names, or else the default codec of its type."""
    codec = hint.__metadata__[0] if hasattr(hint, "__metadata__") else DEFAULT_CODECS.get(hint)
    if not isinstance(codec, Codec):
        raise InputError(f"{kind.__name__}.{name}: use bool, int, float, tuple[int, ...] or tuple[float, ...].")
    return codec


def _plugin_code(name: str) -> int:
    """Return the first free code. A type that is defined again under the same name keeps its code."""
    for code in range(_FIRST_PLUGIN_CODE, CODES):
        if ("", code) not in TYPES or TYPES["", code].__name__ == name:
            return code
    raise InputError(f"{name}: plug-ins may define {CODES - _FIRST_PLUGIN_CODE} message types. Merge some.")
