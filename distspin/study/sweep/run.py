"""Running a study: sending its drops to the workers, recording what comes back, and writing the tables and plots."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from distspin.errors import InputError
from distspin.files import write_csv
from distspin.inputs.networks.build import build_network
from distspin.progress import Progress
from distspin.study.sweep.drop import Drop, run_drop
from distspin.study.sweep.journal import Journal, open_journal
from distspin.study.sweep.memory import NetworkSize, fitting_pool
from distspin.study.sweep.outputs import new_outputs, remove_outputs
from distspin.study.sweep.sources import NetworkReader, network_key
from distspin.study.sweep.study import Study
from distspin.study.sweep.tables import Sweep, tabulate
from distspin.study.workers.plugins import plugin_digests
from distspin.study.workers.pool import Pool

_WORKER_DIED = "The worker died while running this drop; it may have run out of memory."


def run_sweep(
    study: Study,
    folder: Path,
    *,
    pool: Pool,
    overwrite: bool,
    draw: Callable[[Sweep, Path], None],
    progress: Progress,
    notes: list[str],
) -> Sweep:
    """Run the drops that are missing from `folder` or that failed before, and then write the outputs.

    `draw` writes the plots and the report into the folder that it is given. What the user should know about the
    input files is added to `notes`.
    """
    scenarios = [point.scenario for point in study.points]
    reader, manifest = NetworkReader(scenarios), study.manifest()
    if digests := plugin_digests(_plugin_names(study)):
        manifest["fixed"]["plugins"] = digests
    # Each input file is read now, so that a bad one stops the sweep at once and does not fail every drop.
    not_random = {network_key(scenario): scenario for scenario in scenarios if scenario.network.kind != "random"}
    sizes = {key: NetworkSize.of(build_network(scenario, notes)) for key, scenario in not_random.items()}
    pool = fitting_pool(pool, study, lambda scenario: sizes[network_key(scenario)])
    with open_journal(folder, manifest, overwrite=overwrite) as journal:
        _run_missing_drops(study, reader, manifest, journal, pool, progress)
        progress("Intervals", 0, 1)
        sweep = tabulate(manifest, journal.records)
        replaces_a_sweep = journal.folder != folder
        if replaces_a_sweep and not sweep.finished_drops:
            raise InputError(f"Every drop failed, so {folder} keeps its sweep. The first: {sweep.failures[0]['error']}")
        with new_outputs(journal.folder) as draft:
            _write_tables(sweep, draft)
            progress("Plots", 0, 1)
            draw(sweep, draft)
    return sweep


def _plugin_names(study: Study) -> set[str]:
    """Return the names of the study's methods, protocols, utilities and duplex rules, any of which may be a plug-in."""
    names = set(study.keys.methods)
    for point in study.points:
        names |= {point.scenario.protocol.name, point.scenario.protocol.utility}
        if point.scenario.traffic:
            names.add(point.scenario.traffic.duplex)
    return names


def _run_missing_drops(
    study: Study, reader: NetworkReader, manifest: dict[str, Any], journal: Journal, pool: Pool, progress: Progress
) -> None:
    finished = {key for key, record in journal.records.items() if "error" not in record}
    total = study.total_drops
    if len(finished) >= total:
        return
    progress("Drops", len(finished), total)
    outputs_removed = False
    with closing(pool.run(run_drop, _missing_drops(study, reader, finished), _plugin_names(study))) as answers:
        for done, (drop, record) in enumerate(answers, start=len(finished) + 1):
            if record is None:
                record = drop.record(error=_WORKER_DIED)
            # A drop that fails again in the same way leaves the outputs up to date.
            if not outputs_removed and record != journal.records.get((drop.point, drop.index)):
                remove_outputs(journal.folder, manifest)
                outputs_removed = True
            journal.add(record)
            progress("Drops", done, total)


def _missing_drops(study: Study, reader: NetworkReader, finished: set[tuple[int, int]]) -> Iterator[Drop]:
    """Yield the first drop of every point, then the second, and so on, so that a stopped sweep covers all points."""
    for index in range(max(point.drops for point in study.points)):
        for number, point in enumerate(study.points):
            if index < point.drops and (number, index) not in finished:
                scenario = point.scenario.model_copy(update={"seed": point.seed(index)})
                yield Drop(
                    point=number,
                    index=index,
                    scenario=scenario,
                    network=reader.network_of(scenario),
                    methods=point.keys.methods,
                    optimal_max_links=point.keys.optimal_max_links,
                    gain_share=point.keys.gain_share,
                    max_links=point.keys.max_links,
                )


def _write_tables(sweep: Sweep, folder: Path) -> None:
    for name, columns in sweep.tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, list(columns), zip(*columns.values(), strict=True))
