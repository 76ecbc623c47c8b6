"""The one interface for running many tasks, whether in this process, in local processes or on a Dask cluster."""

from collections.abc import Callable, Collection, Generator, Iterable
from dataclasses import dataclass
from typing import TypeVar

from distspin.errors import InputError, option
from distspin.study.workers.cluster import run_on_cluster
from distspin.study.workers.local import run_locally
from distspin.study.workers.payload import Job
from distspin.study.workers.plugins import pack_plugins

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Pool:
    """The workers of a Dask `scheduler`, or else `jobs` local processes. By default there is one for each core."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (self.jobs < 1 or self.scheduler):
            raise InputError(
                f"{option('jobs')}: give a number from 1 up, and no {option('scheduler')}, "
                "whose cluster has its own workers."
            )

    @property
    def processes(self) -> int:
        """The number of processes to use if the work is done on this machine."""
        from loky import cpu_count

        return self.jobs or int(cpu_count())

    def run(
        self, work: Callable[[Task], Answer], tasks: Iterable[Task], plugins: Collection[str] = ()
    ) -> Generator[tuple[Task, Answer | None], None, None]:
        """Yield each task with its answer, in any order. The answer is None if the task kills its worker.

        `work` must be a top-level function of a module, and must not raise. `plugins` names the protocols, utilities
        and optimizers that it uses. Close the generator to end the workers.
        """
        if self.scheduler:
            yield from run_on_cluster(Job(work, pack_plugins(plugins)), iter(tasks), self.scheduler)
        elif self.processes == 1:
            yield from ((task, work(task)) for task in tasks)
        else:
            yield from run_locally(Job(work, pack_plugins(plugins)), iter(tasks), self.processes)
