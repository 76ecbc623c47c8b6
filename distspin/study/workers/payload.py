"""The payload that takes a task to a worker, and the reply that comes back.

Both are plain data, and both name the release of distspin that made them, so results of two releases never mix.
"""

import pickle
import platform
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from distspin.errors import InputError
from distspin.study.workers.plugins import PICKLE_PROTOCOL, Plugin, installed
from distspin.version import __version__

TASKS_PER_WORKER = 4
"""Each worker gets this many tasks in advance. It then never waits, and a large study is never all in memory."""

Reply = tuple[str, str, str | None, bytes]
"""The worker's release, the name of its machine, the reason if it could not work, and the pickled answer."""


@dataclass(frozen=True)
class Job:
    """The function that workers apply to each task, and the plug-ins that it needs. Workers import the function."""

    work: Callable[[Any], Any]
    plugins: tuple[Plugin, ...]

    def payload(self, task: Any) -> bytes:
        """Return bytes on which `pickle.loads` runs the task and returns the `Reply`.

        A Dask scheduler only passes these bytes on, so it does not need to have distspin installed.
        """
        content = pickle.dumps((self, task), PICKLE_PROTOCOL)
        return pickle.dumps(_Call(content), PICKLE_PROTOCOL)


@dataclass(frozen=True)
class _Call:
    """Unpickling this object calls `perform` on its content."""

    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return perform, (__version__, self.content)


def perform(release: str, content: bytes) -> Reply:
    """Run one task on the worker. Other releases call this, so its name, arguments and reply must not change."""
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
        return *sender, None, pickle.dumps(job.work(task), PICKLE_PROTOCOL)


def answer_in(reply: Reply) -> Any:
    """Return the answer in a reply. Raise if it comes from another release, or if the worker could not work."""
    release, machine, problem, answer = reply
    if release != __version__:
        problem = release_mismatch(release)
    if problem:
        raise InputError(f"A worker on {machine} {problem}")
    return pickle.loads(answer)


def release_mismatch(release: str | None) -> str:
    """Finish a sentence that begins "A worker", for one that has another release of distspin or none."""
    problem = f"has distspin {release}" if release else "cannot import distspin"
    return f"{problem}, so no result of it is kept. Install {__version__} there and restart it, or stop it."
