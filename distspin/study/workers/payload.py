"""What goes to a worker and what comes back. Both are plain data, and both carry their release."""

import pickle
import platform
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from distspin.errors import InputError
from distspin.study.workers.plugins import Plugin, installed
from distspin.version import __version__

AHEAD = 4
"""Tasks handed out for each worker, so that none idles and a large study is never all in memory."""

Reply = tuple[str, str, str | None, bytes]
"""The worker's release, its machine, why it cannot work, and otherwise the pickled answer."""


@dataclass(frozen=True)
class Job:
    """A function that a worker can import, and the plug-ins that it needs."""

    work: Callable[[Any], Any]
    plugins: tuple[Plugin, ...]

    def parcel(self, task: Any) -> bytes:
        """Bytes that `pickle.loads` turns into the `Reply`. So whoever only passes them on needs no distspin."""
        return pickle.dumps(_Call(pickle.dumps((self, task), 5)), 5)


@dataclass(frozen=True)
class _Call:
    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return perform, (__version__, self.content)


def perform(release: str, content: bytes) -> Reply:
    """The worker's side. Other releases call this, so its name, arguments and reply must stay."""
    sender = __version__, platform.node()
    if release != __version__:
        return *sender, None, b""
    with ExitStack() as stack:
        try:
            job, task = pickle.loads(content)
            stack.enter_context(installed(job.plugins))
        except InputError as error:
            return *sender, str(error), b""
        except Exception as error:
            return *sender, f"cannot read its task ({error!r:.200}). Install the same packages there as here.", b""
        return *sender, None, pickle.dumps(job.work(task), 5)


def answer_in(reply: Reply) -> Any:
    """The answer, unless it comes from another release or the worker could not work."""
    release, machine, problem, answer = reply
    if release != __version__:
        problem = other_release(release)
    if problem:
        raise InputError(f"A worker on {machine} {problem}")
    return pickle.loads(answer)


def other_release(release: str | None) -> str:
    """Completes a sentence about a worker."""
    has = f"has distspin {release}" if release else "cannot import distspin"
    return f"{has}, so no result of it is kept. Install {__version__} there and restart it, or stop it."
