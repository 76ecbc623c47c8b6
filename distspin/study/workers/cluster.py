"""Workers behind a Dask scheduler, which may come and go."""

import pickle
import pkgutil
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from distspin.errors import InputError
from distspin.study.workers.connection import NoAnswer, connected, other_dask, within
from distspin.study.workers.payload import AHEAD, Job, answer_in, other_release
from distspin.study.workers.plugins import PYTHON
from distspin.version import __version__

PATIENCE_S = 60.0
"""For a worker to turn up, for the scheduler to answer, and before a long wait for a result is mentioned."""
_LOOK_EVERY_S = 1.0


def run_on_cluster(job: Job, tasks: Iterator[Any], address: str) -> Generator[tuple[Any, Any], None, None]:
    """Each task with its answer, or with None if it keeps killing workers. A lost worker's tasks run elsewhere."""
    with connected(address) as client:
        cluster, executor = _Cluster(client, address, job), client.get_executor(pure=False)
        running: dict[Future[Any], Any] = {}
        while True:
            cluster.look()
            for task in islice(tasks, max(0, (2 * AHEAD * cluster.threads or 1) - len(running))):
                parcel = job.parcel(task)
                try:
                    running[executor.submit(pickle.loads, parcel)] = task
                except Exception as error:
                    raise cluster.lost(error) from error
            if not running:
                return
            for future in wait(running, timeout=_LOOK_EVERY_S, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), cluster.answer_of(future)


class _Cluster:
    """Follows the cluster's size, checks each worker that joins, and says why nothing is happening."""

    def __init__(self, client: Any, address: str, job: Job) -> None:
        self._client, self._address, self._job = client, address, job
        self.threads = 0
        self._checked: set[str] = set()
        self._other_dask: str | None = None
        self._said: set[str] = set()
        self._next_look = self._last_answer = time.monotonic()
        self._empty_since: float | None = None
        self._mention_after_s = PATIENCE_S

    def look(self) -> None:
        """Call this often; it asks the scheduler about once a second."""
        now = time.monotonic()
        if now < self._next_look:
            return
        self._survey()
        self._next_look = time.monotonic() + _LOOK_EVERY_S
        cure = f"Start one, with the scheduler's version of Dask: dask worker {self._address}"
        if self.threads:
            self._empty_since = None
            if (quiet_s := now - self._last_answer) > self._mention_after_s:
                self._mention_after_s *= 2
                self._warn(f"no result for {quiet_s:,.0f} s. Its {self.threads:,} threads are still there, so we wait.")
        elif self._empty_since is None:
            self._empty_since = now
            self._warn(f"it has no workers at {time.strftime('%X')}. Waiting {PATIENCE_S:g} s. {cure}")
        elif now - self._empty_since > PATIENCE_S:
            raise self._error(self._other_dask or f"it has no workers. {cure}\nThen run this again to resume.")

    def answer_of(self, future: Future[Any]) -> Any:
        """None if the task killed its workers."""
        from distributed import KilledWorker

        self._last_answer, self._mention_after_s = time.monotonic(), PATIENCE_S
        try:
            reply = future.result()
        except Exception as error:
            self._survey()  # a worker that has just joined may be the reason
            if isinstance(error, KilledWorker) and not self._other_dask:
                return None
            if isinstance(error, ImportError | AttributeError) and not self._other_dask:
                raise self._error(f"a worker {other_release(None)} It said: {error!s:.200}") from error
            raise self.lost(error) from error
        return answer_in(reply)

    def lost(self, error: BaseException) -> InputError:
        """A passing fault, unless the versions of Dask differ."""
        return self._error(self._other_dask or f"lost the cluster ({error!r:.80}). Run this again to resume.")

    def _survey(self) -> None:
        """Only functions of the standard library are sent, by name, so no version of anything can crash on them."""
        client = self._client
        try:
            threads = within(PATIENCE_S, client.nthreads)
        except Exception as error:
            raise self.lost(error) from error
        self.threads = sum(threads.values())
        if not (new := list(threads.keys() - self._checked)):
            return
        try:
            versions = within(PATIENCE_S, client.get_versions)
            self._check_dask("the scheduler", versions["scheduler"])
            asked = {worker: found for worker, found in versions["workers"].items() if worker in new}
            for worker, found in asked.items():
                self._check_dask(f"worker {worker}", found)
            releases = within(
                PATIENCE_S,
                lambda: client.run(pkgutil.resolve_name, "distspin:__version__", workers=new, on_error="return"),
            )
        except (OSError, KeyError, NoAnswer):  # one has left, or is busy; its replies are checked all the same
            self._checked.update(new)
            return
        except Exception as error:
            raise self.lost(error) from error
        for worker, found in asked.items():
            self._check_worker(worker, releases.get(worker), ".".join(found["host"]["python"].split(".")[:2]))
        self._checked.update(new)

    def _check_dask(self, who: str, versions: dict[str, Any]) -> None:
        if not self._other_dask and (problem := other_dask(who, versions["packages"].get("distributed"))):
            self._other_dask = problem
            self._warn(problem)

    def _check_worker(self, worker: str, release: object, python: str) -> None:
        if isinstance(release, ImportError | AttributeError):
            raise self._error(f"worker {worker} {other_release(None)}")
        if isinstance(release, str) and release != __version__:
            raise self._error(f"worker {worker} {other_release(release)}")
        for plugin in self._job.plugins:
            if problem := plugin.mismatch(python):
                raise self._error(f"worker {worker} {problem}")
        if python != PYTHON and python not in self._said:
            self._said.add(python)
            self._warn(f"worker {worker} has Python {python}, and this machine {PYTHON}. Last digits may differ.")

    def _warn(self, text: str) -> None:
        warnings.warn(f"--scheduler {self._address}: {text}", stacklevel=2)

    def _error(self, text: str) -> InputError:
        return InputError(f"--scheduler {self._address}: {text}")
