"""A study file: a scenario, with a `[study]` table that spans a grid over its keys."""

import hashlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from distspin.errors import InputError, suggestion
from distspin.inputs.networks.build import check_size
from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies
from distspin.inputs.scenario.document import Document
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.load import find, scenario_of
from distspin.inputs.scenario.network_keys import FILE_KEYS
from distspin.protocol.registry import find_protocol, is_plugin
from distspin.radio.streams import stream
from distspin.radio.utility import find_utility
from distspin.section import Section
from distspin.study.compare.methods import check_methods, unused_by
from distspin.study.sweep.keys import MAIN, CaseKeys, StudyKeys
from distspin.study.sweep.metrics import LABELS
from distspin.version import __version__

FORMAT = 1
MAX_POINTS, MAX_DROPS = 10_000, 1_000_000
_RUN_KEYS = {"methods", "optimal_max_links", "max_links", "gain_share"}
_RESHAPING = ("study.grid.", "network.", "events.", "control.kind.", "protocol.neighbor_threshold_db.")
"""Overrides that are meant for the study's own grid. A case, made for other sizes or events, may not bear them."""


class _StudyFile(Section):
    study: StudyKeys


@dataclass(frozen=True)
class Point:
    """One combination of the grid's values."""

    values: dict[str, Any]
    scenario: Scenario
    drops: int
    keys: CaseKeys

    def seed(self, drop: int) -> int:
        """Drop d has the same seed at every point, so that points differ by their keys alone."""
        return int(stream(self.scenario.seed, "study", drop).integers(10**12))


@dataclass(frozen=True)
class Study:
    """A checked study. Its `keys` have the methods of all cases that run, and the plots of those alone."""

    name: str
    keys: StudyKeys
    points: list[Point]

    def manifest(self) -> dict[str, Any]:
        """The content of `study.json`. A resumed study must agree on all of `fixed`."""
        digests: dict[str, str] = {}
        points = []
        for point in self.points:
            keys = point.scenario.model_dump(exclude_none=True, exclude={"description"})
            for key in keys["network"].keys() & FILE_KEYS:
                path = Path(keys["network"][key])
                if str(path) not in digests:
                    with path.open("rb") as content:
                        digests[str(path)] = hashlib.file_digest(content, "sha256").hexdigest()
                keys["network"][key] = f"{path.name} (sha256 {digests[str(path)]})"
            points.append({"values": point.values, "drops": point.drops, "scenario": keys})
            if self.keys.cases:
                points[-1] |= {"case": point.keys.name, **point.keys.model_dump(include=_RUN_KEYS)}
        fixed = {"version": __version__, **self.keys.model_dump(include=_RUN_KEYS), "points": points}
        plots = [plot.model_dump() for plot in self.keys.plots]
        description = self.points[0].scenario.description
        head = {"format": FORMAT, "name": self.name, "description": description}
        return head | {"notes": self._notes(), "plots": plots, "fixed": fixed}

    def _notes(self) -> list[str]:
        """On keys that do nothing anywhere in the grid."""
        keys, scenarios = self.keys, [point.scenario for point in self.points]
        notes = unused_by(keys.methods, scenarios)
        if "optimal_max_links" in keys.model_fields_set and "optimal" not in keys.methods:
            notes.append("study.optimal_max_links has no effect without the method 'optimal'.")
        if keys.max_link_drops and all(scenario.network.kind != "random" for scenario in scenarios):
            notes.append("study.max_link_drops counts the links of random networks only.")
        running = {point.keys.name for point in self.points}
        if not keys.only and (left_out := [case.name for case in keys.cases if case.name not in running]):
            notes.append(f"With these overrides, cases are left out: {', '.join(left_out)}. Name them in study.only.")
        return notes


def load_study(source: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Study:
    """Read a study file or a bundled study, and check every point of its grid."""
    path = find(source, bundled_studies() | bundled_scenarios(), "study")
    document = Document.read(path).overriding(overrides)
    study = document.keys.get("study")
    if not isinstance(study, dict):
        raise InputError(f"{path}: there is no [study] table. Add one with drops and methods, as in docs/studies.md.")
    keys = replace(document, keys={"study": _flattened(study)}).validate(_StudyFile).study
    cases = _cases(document, keys, overrides)
    reshaped = MAIN in cases and any(f"{key}.".startswith(_RESHAPING) for key in overrides)
    running = keys.only or ([MAIN] if reshaped else list(cases))
    for name in running:
        if name not in cases:
            raise document.error(["study", "only"], f"{name!r} is not a case. {suggestion(name, cases)}")

    base = replace(document, keys={key: value for key, value in document.keys.items() if key != "study"})
    points: list[Point] = []
    for case, place in (found for name, found in cases.items() if name in running):
        _check_grid(document, case, place, overrides, len(points))
        given = {key: value for key, value in overrides.items() if not key.startswith("study") and case.set}
        own = base.overriding(_without_none(case.set), f"{base.name}: the case {case.name!r}:").overriding(given)
        grid = itertools.product(*case.grid.values())
        points += [_point(own, case, place, dict(zip(case.grid, values, strict=True))) for values in grid]
    for index, plot in enumerate(keys.plots):
        for name in plot.cases:
            _check_plot(document, keys, cases, index, name)
    if (total := sum(point.drops for point in points)) > MAX_DROPS:
        raise document.error(
            ["study", "drops"], f"{total:,} drops in all are over the limit of {MAX_DROPS:,}. Split the study."
        )
    methods = [method for name in cases if name in running for method in cases[name].keys.methods]
    whole = {
        "methods": list(dict.fromkeys(methods)) if keys.cases else methods,
        "plots": [plot for plot in keys.plots if set(plot.cases) & set(running)],
    }
    return Study(path.stem, keys.model_copy(update=whole), points)


class _Case(NamedTuple):
    keys: CaseKeys
    place: list[str | int]
    """In the file."""


def _cases(document: Document, keys: StudyKeys, overrides: Mapping[str, Any]) -> dict[str, _Case]:
    """By name. A case's keys win over the study's, and an override wins over both."""
    shared = keys.model_dump(include={"drops", "max_link_drops", *_RUN_KEYS})
    has_main = keys.grid or not keys.cases
    cases = {MAIN: _Case(CaseKeys(name=MAIN, grid=keys.grid, **shared), ["study"])} if has_main else {}
    for index, case in enumerate(keys.cases):
        if case.name in cases:
            raise document.error(["study", "cases", index, "name"], f"{case.name!r} names two cases. Rename one.")
        taken = [key for key in shared if key not in case.model_fields_set or f"study.{key}" in overrides]
        cases[case.name] = _Case(case.model_copy(update={key: shared[key] for key in taken}), ["study", "cases", index])
    for case, place in cases.values():
        check_methods(case.methods, f"{document.name}: {_dotted(place)}.methods")
        if case.max_links:
            check_methods(list(case.max_links), f"{document.name}: {_dotted(place)}.max_links")
    return cases


def _check_grid(
    document: Document, case: CaseKeys, place: list[str | int], overrides: Mapping[str, Any], earlier_points: int
) -> None:
    if (count := earlier_points + math.prod(map(len, case.grid.values()))) > MAX_POINTS:
        raise document.error(
            [*place, "grid"], f"{count:,} points are over the limit of {MAX_POINTS:,}. Use fewer values."
        )
    for key, values in case.grid.items():
        if key == "seed":
            raise document.error([*place, "grid", key], "each drop gets its own seed. Raise study.drops instead.")
        if key in overrides:
            raise InputError(f"--set {key}: the study's grid sets this key. Use --set {_dotted(place)}.grid.{key}=[…].")
        if len(set(map(repr, values))) < len(values):
            raise document.error([*place, "grid", key], "a value is listed twice. Remove one.")


def _dotted(place: list[str | int]) -> str:
    return ".".join(map(str, place))


def _without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: None if value == "none" else value for key, value in values.items()}


def _flattened(table: Any) -> Any:
    """`[study]` or a case, with its scenario keys dotted."""
    if not isinstance(table, dict):
        return table
    flat = {key: dict(_flatten(table[key])) for key in ("grid", "set") if isinstance(table.get(key), dict)}
    cases = {"cases": list(map(_flattened, table["cases"]))} if isinstance(table.get("cases"), list) else {}
    return table | flat | cases


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A dotted key without quotes reaches us as tables within tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _point(base: Document, keys: CaseKeys, place: list[str | int], values: dict[str, Any]) -> Point:
    scenario = scenario_of(base.overriding(_without_none(values), f"{base.name}: {_dotted(place)}.grid:"))
    check_size(scenario)
    find_protocol(scenario.protocol.name)
    find_utility(scenario.protocol.utility)
    for method in ("site-rule", "current"):
        if method in keys.methods and not is_plugin(method) and scenario.network.kind in ("random", "measured"):
            raise InputError(f"{base.name}: {_dotted(place)}.methods: {method!r} needs a network of sites. Remove it.")
    links = getattr(scenario.network, "link_count", 1)
    drops = min(keys.drops, math.ceil((keys.max_link_drops or keys.drops * links) / links))
    return Point(values, scenario, drops, keys)


def _check_plot(document: Document, study: StudyKeys, cases: Mapping[str, _Case], index: int, case: str) -> None:
    plot = study.plots[index]
    if case not in cases:
        raise document.error(["study", "plots", index, "cases"], f"name some of the cases: {', '.join(cases)}.")
    keys, place = cases[case]
    allowed = {"x": ["method", *keys.grid, *LABELS], "y": [*LABELS], "along": [*keys.grid], "panels": [*keys.grid]}
    allowed["beside"] = allowed["y"]
    named = [(field, getattr(plot, field)) for field in allowed] + [
        ("methods", method) for method in plot.methods or ()
    ]
    for field, name in named:
        known = allowed.get(field, keys.methods)
        if name is not None and name not in known:
            raise document.error(["study", "plots", index, field], f"{name!r} is not known. {suggestion(name, known)}")
    if not keys.gain_share and {plot.x, plot.y, plot.beside} & {"gain_share", "reference_proven"}:
        raise document.error([*place, "gain_share"], f"the plot {plot.name!r} needs the reference. Remove this key.")
    if any(plot.name == other.name for other in study.plots[:index]):
        raise document.error(["study", "plots", index, "name"], f"{plot.name!r} names two plots. Rename one.")
