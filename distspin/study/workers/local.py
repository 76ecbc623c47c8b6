"""Worker processes on this machine."""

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

from distspin.study.workers.payload import AHEAD, Job, answer_in


def run_locally(job: Job, tasks: Iterator[Any], processes: int) -> Generator[tuple[Any, Any], None, None]:
    """Each task with its answer, or with None if it kills its worker."""
    while suspects := (yield from _pool(job, tasks, processes)):
        for task in suspects:  # one of them killed its worker: alone, it shows which
            if (yield from _pool(job, iter([task]), 1)):
                yield task, None


def _pool(job: Job, tasks: Iterator[Any], processes: int) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Returns the tasks that were under way if a worker died."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        processes, initializer=_start_worker, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    running: dict[Any, Any] = {}
    unsent: list[Any] = []
    try:
        while True:
            unsent += islice(tasks, AHEAD * processes - len(running))
            while unsent:
                parcel = job.parcel(unsent[0])
                with _ctrl_c_held():
                    running[pool.submit(pickle.loads, parcel)] = unsent[0]
                del unsent[0]
            if not running:
                return []
            # With a timeout, since Windows lets no Ctrl-C end a wait.
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield running[future], answer_in(future.result())
                del running[future]
    except BrokenExecutor:
        return [*running.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=bool(running))


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Workers that start in this block inherit its mask, and so print no traceback while they import."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
