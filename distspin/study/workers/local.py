"""Running tasks in worker processes on this machine, and surviving a task that kills its worker."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from distspin.study.workers.payload import TASKS_PER_WORKER, Job, answer_in


def run_locally(job: Job, tasks: Iterator[Any], processes: int) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with its answer, or with None if it kills its worker."""
    while True:
        suspects = yield from _run_until_a_worker_dies(job, tasks, processes)
        if not suspects:
            return
        # One of these tasks killed its worker. Running each alone shows which.
        for task in suspects:
            died = yield from _run_until_a_worker_dies(job, iter([task]), 1)
            if died:
                yield task, None


def _run_until_a_worker_dies(
    job: Job, tasks: Iterator[Any], processes: int
) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Yield tasks with their answers from a new set of processes. If one dies, return the tasks that were under way."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        processes, initializer=_start_worker, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    running: dict[Any, Any] = {}
    unsent: list[Any] = []
    try:
        while True:
            unsent += islice(tasks, TASKS_PER_WORKER * processes - len(running))
            while unsent:
                payload = job.payload(unsent[0])
                with _ctrl_c_delayed():
                    running[pool.submit(pickle.loads, payload)] = unsent[0]
                del unsent[0]
            if not running:
                return []
            # The wait is short, because on Windows Ctrl-C cannot interrupt it.
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield running[future], answer_in(future.result())
                del running[future]
    except BrokenExecutor:
        return [*running.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=bool(running))


@contextmanager
def _ctrl_c_delayed() -> Iterator[None]:
    """Hold Ctrl-C back until the end of the block.

    A worker that starts in the block inherits this, so Ctrl-C cannot make it print a traceback while it imports.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # If it started inside the block, it would let Ctrl-C through again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    """Make a new worker ignore Ctrl-C, which its parent process handles, and end if that parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()


def _exit_with_parent(parent: int) -> None:
    if sys.platform == "win32":  # There, `getppid` still returns the id of a parent that has ended.
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
