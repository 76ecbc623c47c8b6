"""Running the fault campaign: its random schedules are checked in batches, in parallel if there are many."""

import warnings
from contextlib import closing

from distspin.errors import for_caller
from distspin.progress import Progress
from distspin.study.campaign.invariants import check_schedule
from distspin.study.workers.pool import Pool

_BATCH_SIZE = 20
_MIN_PARALLEL_SCHEDULES = 100
"""For fewer schedules than this, starting worker processes costs more time than it saves."""


def campaign(first: int, schedules: int, pool: Pool, progress: Progress) -> list[str]:
    """Check `schedules` seeds from `first` on, and return the report of each violation, in the order of the seeds."""
    if schedules < _MIN_PARALLEL_SCHEDULES and not pool.scheduler:
        pool = Pool(1)
    seeds = range(first, first + schedules)
    violations: dict[int, str] = {}
    done = 0
    batches = (seeds[start : start + _BATCH_SIZE] for start in range(0, schedules, _BATCH_SIZE))
    try:
        with closing(pool.run(_check_batch, batches)) as answers:
            for batch, reports in answers:
                if reports is None:
                    violations[batch[0]] = _worker_died_report(batch)
                else:
                    violations |= reports
                done += len(batch)
                progress("Schedules", done, schedules)
    except BaseException:
        if violations:
            named = ", ".join(map(str, sorted(violations)))
            replay = for_caller(
                command="distspin campaign --first SEED --schedules 1", python="distspin.fault_campaign(1, first=SEED)"
            )
            warnings.warn(
                f"Stopped after {done:,} schedules, with violations at seeds {named}. Replay one with `{replay}`.",
                stacklevel=2,
            )
        raise
    return [violations[seed] for seed in sorted(violations)]


def _check_batch(seeds: range) -> dict[int, str]:
    return {seed: violation for seed in seeds if (violation := check_schedule(seed))}


def _worker_died_report(seeds: range) -> str:
    return f"# A worker died. Replay with `distspin campaign --first {seeds[0]} --schedules {len(seeds)}`\n"
