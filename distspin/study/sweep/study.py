"""Reading and checking a study, which is a scenario with a `[study]` table.

That table has a *grid*, which lists values for some of the scenario's keys. Each combination of the values is a
*point*, and at each point the methods run on a number of *drops* (random networks). A study may have further grids,
which are called *cases*.
"""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from distspin.errors import InputError, for_caller, suggestion
from distspin.inputs.networks.build import build_network, check_size
from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies
from distspin.inputs.scenario.document import Document
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.load import ScenarioSource, read_document, scenario_of
from distspin.protocol.registry import find_protocol, is_plugin
from distspin.radio.streams import stream
from distspin.radio.traffic.own_rules import check_rule_name
from distspin.radio.utility import find_utility
from distspin.section import Section
from distspin.study.compare.methods import check_methods, unused_by
from distspin.study.sweep.keys import EVERY_POINT, MAIN, CaseKeys, StudyKeys
from distspin.study.sweep.metrics import LABELS, RIVALS
from distspin.study.sweep.sources import holds_network, source_digest, source_key, sources_of
from distspin.version import __version__

FORMAT = 1
MAX_POINTS, MAX_DROPS = 10_000, 1_000_000
_SEED_LIMIT = 10**12
_METHOD_KEYS = {"methods", "optimal_max_links", "max_links", "gain_share"}
"""The keys of a study or case that say what is run on each drop."""
_MAIN_ONLY_OVERRIDES = ("study.grid.", "network.", "events.", "control.kind.", "protocol.neighbor_threshold_db.")
"""With an override of one of these, only the study's own grid runs. A case was made for its own sizes and events."""


class _StudyFile(Section):
    study: StudyKeys


@dataclass(frozen=True)
class Point:
    """One combination of the grid's values, with the scenario that it gives and the keys of its case."""

    values: dict[str, Any]
    scenario: Scenario
    drops: int
    keys: CaseKeys

    def seed(self, drop: int) -> int:
        """Return the seed of a drop. It is the same at every point, so that points differ only by their keys."""
        return int(stream(self.scenario.seed, "study", drop).integers(_SEED_LIMIT))


@dataclass(frozen=True)
class Study:
    """A study that has been checked. Its `keys` list the methods and the plots of the cases that will run."""

    name: str
    keys: StudyKeys
    points: list[Point]
    overridden: list[str]
    """The scenario keys that the user replaced, so that the scenario's description may no longer hold."""

    @property
    def total_drops(self) -> int:
        """The number of drops at all points together."""
        return sum(point.drops for point in self.points)

    def manifest(self) -> dict[str, Any]:
        """Return the content of `study.json`. A sweep resumes only if the part `fixed` is unchanged."""
        digests: dict[str, str] = {}
        points = []
        for point in self.points:
            keys = point.scenario.model_dump(exclude_none=True, exclude={"description"})
            for key, source in sources_of(point.scenario).items():
                identity = source_key(source)
                if identity not in digests:
                    digests[identity] = source_digest(source)
                keys["network"][key] = f"{Path(source).name} (sha256 {digests[identity]})"
            points.append({"values": point.values, "drops": point.drops, "scenario": keys})
            if self.keys.cases:
                points[-1] |= {"case": point.keys.name, **point.keys.model_dump(include=_METHOD_KEYS)}
        fixed = {"version": __version__, **self.keys.model_dump(include=_METHOD_KEYS), "points": points}
        plots = [plot.model_dump() for plot in self.keys.plots]
        description = self.points[0].scenario.description
        if description and self.overridden:
            description = f"{description} Changed for this sweep: {', '.join(self.overridden)}."
        head = {"format": FORMAT, "name": self.name, "description": description}
        return head | {"notes": self._notes(), "plots": plots, "fixed": fixed}

    def _notes(self) -> list[str]:
        """Return notes on keys that have no effect at any point, and on cases that are left out."""
        keys, scenarios = self.keys, [point.scenario for point in self.points]
        notes = unused_by(keys.methods, scenarios)
        if "optimal_max_links" in keys.model_fields_set and "optimal" not in keys.methods:
            notes.append("study.optimal_max_links has no effect without the method 'optimal'.")
        if keys.max_link_drops and all(scenario.network.kind != "random" for scenario in scenarios):
            notes.append("study.max_link_drops counts the links of random networks only.")
        if any(holds_network(scenario) for scenario in scenarios):
            notes.append("Every drop has the same gains, so the intervals do not say how other networks would differ.")
        running = {point.keys.name for point in self.points}
        if not keys.only and (left_out := [case.name for case in keys.cases if case.name not in running]):
            notes.append(f"With these overrides, cases are left out: {', '.join(left_out)}. Name them in study.only.")
        return notes


def load_study(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study with its overrides, and check every point of its grids."""
    document = read_document(source, overrides, bundled_studies() | bundled_scenarios(), "study")
    table = document.keys.get("study")
    if not isinstance(table, dict):
        hint = for_caller(
            command="Add one with drops and methods",
            python="Add one, or give overrides such as {'study.drops': 10, 'study.methods': ['mst-dp']}",
        )
        raise InputError(f"{document.name}: there is no [study] table. {hint}, as in docs/studies.md.")
    keys = replace(document, keys={"study": _with_dotted_keys(table)}).validate(_StudyFile).study
    cases = _cases(document, keys)
    running = _cases_to_run(document, keys, cases)

    points: list[Point] = []
    for case in running.values():
        _check_grid(document, case, len(points))
        points += _points(document, case, overrides or {})
    for index, plot in enumerate(keys.plots):
        for name in plot.cases:
            _check_plot(document, keys, cases, index, name)
    methods = [method for case in running.values() for method in case.keys.methods]
    of_running_cases = {
        "methods": list(dict.fromkeys(methods)) if keys.cases else methods,
        "plots": [plot for plot in keys.plots if running.keys() & plot.cases],
    }
    study_name = Path(document.name).stem if isinstance(source, str | os.PathLike) else "study"
    overridden = [key for key in document.overridden if key.partition(".")[0] not in ("study", "description")]
    study = Study(study_name, keys.model_copy(update=of_running_cases), points, overridden)
    if study.total_drops > MAX_DROPS:
        problem = f"{study.total_drops:,} drops in all are over the limit of {MAX_DROPS:,}. Split the study."
        raise document.error(["study", "drops"], problem)
    return study


class _Case(NamedTuple):
    keys: CaseKeys
    place: list[str | int]
    """The path of the case's table in the study file, such as `["study", "cases", 0]`, for error messages."""


def _cases(document: Document, keys: StudyKeys) -> dict[str, _Case]:
    """Return the cases by name. A case's own keys win over the study's, and an override wins over both."""
    shared = keys.model_dump(include={"drops", "max_link_drops", *_METHOD_KEYS})
    has_main = keys.grid or not keys.cases
    cases = {MAIN: _Case(CaseKeys(name=MAIN, grid=keys.grid, **shared), ["study"])} if has_main else {}
    for index, case in enumerate(keys.cases):
        if case.name in cases:
            raise document.error(["study", "cases", index, "name"], f"{case.name!r} names two cases. Rename one.")
        inherited = {
            key: value
            for key, value in shared.items()
            if key not in case.model_fields_set or f"study.{key}" in document.overridden
        }
        cases[case.name] = _Case(case.model_copy(update=inherited), ["study", "cases", index])
    for case, place in cases.values():
        check_methods(case.methods, f"{document.name}: {_dotted(place)}.methods")
        if case.max_links:
            check_methods(list(case.max_links), f"{document.name}: {_dotted(place)}.max_links")
    return cases


def _cases_to_run(document: Document, keys: StudyKeys, cases: dict[str, _Case]) -> dict[str, _Case]:
    """Choose the cases that `study.only` names, or else all those that the overrides suit."""
    if keys.only:
        for name in keys.only:
            if name not in cases:
                raise document.error(["study", "only"], f"{name!r} is not a case. {suggestion(name, cases)}")
        return {name: case for name, case in cases.items() if name in keys.only}
    if MAIN in cases and any(f"{key}.".startswith(_MAIN_ONLY_OVERRIDES) for key in document.overridden):
        return {MAIN: cases[MAIN]}
    return cases


def _check_grid(document: Document, case: _Case, earlier_points: int) -> None:
    grid, place = case.keys.grid, case.place
    if (count := earlier_points + math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise document.error(
            [*place, "grid"], f"{count:,} points are over the limit of {MAX_POINTS:,}. Use fewer values."
        )
    for key, values in grid.items():
        if key == "seed":
            raise document.error([*place, "grid", key], "each drop gets its own seed. Raise study.drops instead.")
        if key in document.overridden:
            in_grid = f"{_dotted(place)}.grid.{key}"
            hint = for_caller(command=f"Use --set {in_grid}=[…].", python=f"Override {in_grid!r} with a list.")
            raise InputError(f"{document.overridden[key]} {key}: the study's grid sets this key. {hint}")
        if len(set(map(repr, values))) < len(values):
            raise document.error([*place, "grid", key], "a value is listed twice. Remove one.")


def _dotted(place: list[str | int]) -> str:
    return ".".join(map(str, place))


def _as_overrides(values: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the text "none" into None, which removes a key. TOML has no other way to write that."""
    return {key: None if isinstance(value, str) and value == "none" else value for key, value in values.items()}


def _with_dotted_keys(table: Any) -> Any:
    """Return `[study]` or one of its cases, with the scenario keys under `grid` and `set` in dotted form."""
    if not isinstance(table, dict):
        return table
    table = dict(table)
    for key in ("grid", "set"):
        if isinstance(table.get(key), dict):
            table[key] = dict(_dotted_items(table[key]))
    if isinstance(table.get("cases"), list):
        table["cases"] = [_with_dotted_keys(case) for case in table["cases"]]
    return table


def _dotted_items(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested tables by dotted key. TOML reads a dotted key without quotes as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted_items(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _points(document: Document, case: _Case, overrides: Mapping[str, Any]) -> list[Point]:
    """Return a point for each combination of the values in a case's grid."""
    base = replace(document, keys={key: value for key, value in document.keys.items() if key != "study"})
    if case.keys.set:
        base = base.overriding(_as_overrides(case.keys.set), f"{base.name}: the case {case.keys.name!r}:")
        # The user's overrides are applied once more, because they win over the case.
        base = base.overriding({key: value for key, value in overrides.items() if not key.startswith("study")})
    grid = case.keys.grid
    return [_point(base, case, dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())]


def _point(base: Document, case: _Case, values: dict[str, Any]) -> Point:
    keys, place = case
    values = {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in values.items()}
    scenario = scenario_of(base.overriding(_as_overrides(values), f"{base.name}: {_dotted(place)}.grid:"))
    check_size(scenario)
    if holds_network(scenario):
        build_network(scenario)  # This costs nothing, and refuses keys that do not suit the network's gains.
    find_protocol(scenario.protocol.name)
    find_utility(scenario.protocol.utility)
    if scenario.traffic:
        check_rule_name(scenario.traffic.duplex)
    for method in ("site-rule", "current"):
        if method in keys.methods and not is_plugin(method) and scenario.network.kind in ("random", "measured"):
            raise InputError(f"{base.name}: {_dotted(place)}.methods: {method!r} needs a network of sites. Remove it.")
    try:
        json.dumps([values, scenario.protocol.options])
    except TypeError as error:
        raise InputError(
            f"{base.name}: a sweep stores the values of its grid and of protocol.options ({error}). "
            "Use only numbers, text, lists and dicts there."
        ) from error
    drops = keys.drops
    if keys.max_link_drops:
        links = getattr(scenario.network, "link_count", 1)  # Only a random network has this key.
        drops = min(drops, math.ceil(keys.max_link_drops / links))
    return Point(values, scenario, drops, keys)


def _check_plot(document: Document, study: StudyKeys, cases: Mapping[str, _Case], index: int, case: str) -> None:
    """Check that the plot with this index names only metrics, grid keys of `case`, and methods of its cases."""
    plot = study.plots[index]
    if case not in cases:
        raise document.error(["study", "plots", index, "cases"], f"name some of the cases: {', '.join(cases)}.")
    keys, place = cases[case]
    allowed = {
        "x": ["method", *keys.grid, *LABELS],
        "y": [*LABELS],
        "along": [*keys.grid, EVERY_POINT],
        "panels": [*keys.grid],
        "beside": [*LABELS],
    }
    checks = [(field, getattr(plot, field), known) for field, known in allowed.items()]
    methods = [method for name in plot.cases if name in cases for method in cases[name].keys.methods]
    checks += [("methods", method, [*methods, *RIVALS.values()]) for method in plot.methods or ()]
    for field, name, known in checks:
        if name is not None and name not in known:
            raise document.error(["study", "plots", index, field], f"{name!r} is not known. {suggestion(name, known)}")
    if not keys.gain_share and {plot.x, plot.y, plot.beside} & {"gain_share", "reference_proven"}:
        raise document.error([*place, "gain_share"], f"the plot {plot.name!r} needs the reference. Remove this key.")
    if any(plot.name == other.name for other in study.plots[:index]):
        raise document.error(["study", "plots", index, "name"], f"{plot.name!r} names two plots. Rename one.")
