"""Running tasks on the workers of a Dask cluster, which may join and leave at any time."""

import asyncio
import pickle
import pkgutil
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from distspin.errors import InputError, option
from distspin.study.workers.connection import NoAnswer, connected, dask_mismatch, scheduler_error, within
from distspin.study.workers.payload import TASKS_PER_WORKER, Job, Reply, answer_in, release_mismatch
from distspin.study.workers.plugins import PYTHON
from distspin.version import __version__

PATIENCE_S = 60.0
"""How long to wait for a first worker, or for the scheduler to answer. A longer wait for a result gets a warning."""
_POLL_EVERY_S = 1.0
_TASKS_PER_THREAD = 2 * TASKS_PER_WORKER
"""A cluster gets more tasks in advance than a local worker does, because they take longer to reach it."""


def run_on_cluster(job: Job, tasks: Iterator[Any], address: str) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with its answer, or with None if it keeps killing workers.

    If a worker is lost, Dask runs its tasks again on another.
    """
    with connected(address) as client:
        cluster = _Cluster(client, address, job)
        running: dict[Future[Reply], Any] = {}
        while True:
            cluster.poll()
            wanted = max(1, _TASKS_PER_THREAD * cluster.threads)  # With no worker, one task waits for the first.
            for task in islice(tasks, max(0, wanted - len(running))):
                running[cluster.submit(task)] = task
            if not running:
                return
            for future in wait(running, timeout=_POLL_EVERY_S, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), cluster.answer_of(future)


class _Cluster:
    """Sends tasks to a cluster, follows its size, checks each worker that joins, and explains any long wait."""

    def __init__(self, client: Any, address: str, job: Job) -> None:
        self._client, self._address, self._job = client, address, job
        self.threads = 0
        self._checked_workers: set[str] = set()
        self._dask_mismatch: str | None = None
        """If another version of Dask was seen, this says where. It is then taken as the cause of any fault."""
        self._other_pythons: set[str] = set()
        self._next_poll = self._last_answer = time.monotonic()
        self._empty_since: float | None = None
        self._warn_after_s = PATIENCE_S

    def submit(self, task: Any) -> Future[Reply]:
        """Send a task to the cluster, and return the future of its reply."""
        payload = self._job.payload(task)
        try:
            dask_future = self._client.submit(pickle.loads, payload, pure=False)
            # Dask's own executor is not used. If a worker dies while its reply is being fetched, that executor
            # lets the error escape into Tornado's event loop, which logs a traceback.
            return asyncio.run_coroutine_threadsafe(_fetch(dask_future), self._client.loop.asyncio_loop)
        except Exception as error:
            raise self._lost(error) from error

    def poll(self) -> None:
        """Ask the scheduler about its workers, at most once a second. Raise if there has been none for too long."""
        now = time.monotonic()
        if now < self._next_poll:
            return
        self._check_workers()
        self._next_poll = time.monotonic() + _POLL_EVERY_S
        hint = f"Start one, with the scheduler's version of Dask: dask worker {self._address}"
        if self.threads:
            self._empty_since = None
            if (quiet_s := now - self._last_answer) > self._warn_after_s:
                self._warn_after_s *= 2
                self._warn(f"no result for {quiet_s:,.0f} s. Its {self.threads:,} threads are still there, so we wait.")
        elif self._empty_since is None:
            self._empty_since = now
            self._warn(f"it has no workers at {time.strftime('%X')}. Waiting {PATIENCE_S:g} s. {hint}")
        elif now - self._empty_since > PATIENCE_S:
            raise self._error(self._dask_mismatch or f"it has no workers. {hint}\nThen run this again to resume.")

    def answer_of(self, future: Future[Reply]) -> Any:
        """Return the answer to a finished task, or None if the task killed its workers."""
        from distributed import KilledWorker

        self._last_answer, self._warn_after_s = time.monotonic(), PATIENCE_S
        try:
            reply = future.result()
        except Exception as error:
            self._check_workers()  # A worker that has just joined may be the cause.
            if isinstance(error, KilledWorker) and not self._dask_mismatch:
                return None
            if isinstance(error, ImportError | AttributeError) and not self._dask_mismatch:
                raise self._error(f"a worker {release_mismatch(None)} It said: {error!s:.200}") from error
            raise self._lost(error) from error
        return answer_in(reply)

    def _check_workers(self) -> None:
        """Count the cluster's threads, and check the versions of Dask, Python and distspin on each new worker.

        Only a function of the standard library is sent, by name, so that a worker with other versions cannot crash.
        """
        client = self._client
        try:
            threads_by_worker = within(PATIENCE_S, client.nthreads)
        except Exception as error:
            raise self._lost(error) from error
        self.threads = sum(threads_by_worker.values())
        new = list(threads_by_worker.keys() - self._checked_workers)
        if not new:
            return
        try:
            all_versions = within(PATIENCE_S, client.get_versions)
            self._check_dask("the scheduler", all_versions["scheduler"])
            new_versions = {worker: versions for worker, versions in all_versions["workers"].items() if worker in new}
            for worker, versions in new_versions.items():
                self._check_dask(f"worker {worker}", versions)
            releases = within(
                PATIENCE_S,
                lambda: client.run(pkgutil.resolve_name, "distspin:__version__", workers=new, on_error="return"),
            )
        except (OSError, KeyError, NoAnswer):  # A worker has left, or is busy. Each of its replies is still checked.
            self._checked_workers.update(new)
            return
        except Exception as error:
            raise self._lost(error) from error
        for worker, versions in new_versions.items():
            python = ".".join(versions["host"]["python"].split(".")[:2])
            self._check_worker(worker, releases.get(worker), python)
        self._checked_workers.update(new)

    def _check_dask(self, who: str, versions: dict[str, Any]) -> None:
        if not self._dask_mismatch and (problem := dask_mismatch(who, versions["packages"].get("distributed"))):
            self._dask_mismatch = problem
            self._warn(problem)

    def _check_worker(self, worker: str, release: object, python: str) -> None:
        """Refuse a worker that cannot do the job. `release` is its version of distspin, or its error on import."""
        if isinstance(release, ImportError | AttributeError):
            raise self._error(f"worker {worker} {release_mismatch(None)}")
        if isinstance(release, str) and release != __version__:
            raise self._error(f"worker {worker} {release_mismatch(release)}")
        for plugin in self._job.plugins:
            if problem := plugin.mismatch(python):
                raise self._error(f"worker {worker} {problem}")
        if python != PYTHON and python not in self._other_pythons:
            self._other_pythons.add(python)
            self._warn(f"worker {worker} has Python {python}, and this machine {PYTHON}. Last digits may differ.")

    def _lost(self, error: BaseException) -> InputError:
        """Return the error for a broken connection, which is taken as temporary unless the versions of Dask differ."""
        return self._error(self._dask_mismatch or f"lost the cluster ({error!r:.80}). Run this again to resume.")

    def _warn(self, text: str) -> None:
        warnings.warn(f"{option('scheduler', self._address)}: {text}", stacklevel=2)

    def _error(self, text: str) -> InputError:
        return scheduler_error(self._address, text)


async def _fetch(dask_future: Any) -> Any:
    """Wait for a Dask future in the client's event loop. asyncio takes a coroutine, and not the future itself."""
    return await dask_future
