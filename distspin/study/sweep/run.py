"""Running a study, and writing its tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any

from distspin.errors import InputError
from distspin.files import write_csv
from distspin.inputs.networks.build import build_network
from distspin.sim.deployment import Progress
from distspin.study.sweep.drop import Drop, run_drop
from distspin.study.sweep.journal import Journal, open_journal
from distspin.study.sweep.memory import Size, fitting_pool
from distspin.study.sweep.metrics import COLUMNS
from distspin.study.sweep.products import ROWS, SUMMARY, new_products, retire_products
from distspin.study.sweep.sources import Sources
from distspin.study.sweep.study import Study
from distspin.study.sweep.tables import Sweep, tabulate
from distspin.study.workers.plugins import plugin_digests
from distspin.study.workers.pool import Pool

_DIED = "The worker died while running this drop; it may have run out of memory."


def run_sweep(
    plan: Study,
    folder: Path,
    *,
    pool: Pool,
    overwrite: bool,
    draw: Callable[[Sweep, Path], None],
    progress: Progress,
    notes: list[str],
) -> Sweep:
    """Run the drops that `folder` lacks or that failed. Then write the tables, and what `draw` puts in a folder."""
    sources, manifest = Sources(plan), plan.manifest()
    if digests := plugin_digests(_plugin_names(plan)):
        manifest["fixed"]["plugins"] = digests
    read = {repr(p.scenario.network): p.scenario for p in plan.points if p.scenario.network.kind != "random"}
    # A bad file is the user's to mend now, not a failure of every drop.
    sizes = {key: Size.of(build_network(scenario, notes)) for key, scenario in read.items()}
    pool = fitting_pool(pool, plan, lambda scenario: sizes[repr(scenario.network)])
    with open_journal(folder, manifest, overwrite=overwrite) as journal:
        _run_missing(plan, sources, manifest, journal, pool, progress)
        progress("Intervals", 0, 1)
        sweep = tabulate(manifest, journal.records)
        if journal.folder != folder and not sweep.finished_drops:
            raise InputError(f"Every drop failed, so {folder} keeps its sweep. The first: {sweep.failures[0]['error']}")
        with new_products(journal.folder) as draft:
            head = ["point", *["case"] * bool(sweep.cases), *sweep.grid_keys]
            _write(draft / ROWS, [*head, "drop", "seed", "method", *COLUMNS, "error"], sweep.rows)
            _write(draft / SUMMARY, [*head, "method", "metric", "drops", "estimate", "low", "high"], sweep.summary)
            progress("Plots", 0, 1)
            draw(sweep, draft)
    return sweep


def _plugin_names(plan: Study) -> set[str]:
    protocols = [point.scenario.protocol for point in plan.points]
    return {*plan.keys.methods, *(name for keys in protocols for name in (keys.name, keys.utility))}


def _run_missing(
    plan: Study, sources: Sources, manifest: dict[str, Any], journal: Journal, pool: Pool, progress: Progress
) -> None:
    finished = {key for key, record in journal.records.items() if "error" not in record}
    total = sum(point.drops for point in plan.points)
    if len(finished) >= total:
        return
    progress("Drops", len(finished), total)
    retired = False
    with closing(pool.run(run_drop, _drops(plan, sources, finished), _plugin_names(plan))) as answers:
        for done, (drop, answer) in enumerate(answers, start=len(finished) + 1):
            record = answer or drop.record(error=_DIED)
            if not retired and record != journal.records.get((drop.point, drop.index)):
                retire_products(journal.folder, manifest)
                retired = True
            journal.add(record)
            progress("Drops", done, total)


def _drops(plan: Study, sources: Sources, finished: set[tuple[int, int]]) -> Iterator[Drop]:
    """Drop by drop across the points, so that an unfinished study covers them all."""
    for index in range(max(point.drops for point in plan.points)):
        for number, point in enumerate(plan.points):
            if index < point.drops and (number, index) not in finished:
                scenario = point.scenario.model_copy(update={"seed": point.seed(index)})
                settings = point.keys.model_dump(include={field.name for field in fields(Drop)})
                yield Drop(number, index, scenario, sources.network_of(scenario), **settings)


def _write(path: Path, header: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, header, ([row.get(name) for name in header] for row in rows))
