"""Finding a scenario and reading it, whether it is a file, a bundled name, a dict or the data of a network."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any, Protocol

from distspin.errors import InputError, for_caller, suggestion
from distspin.inputs.scenario.bundled import bundled_scenarios, bundled_studies
from distspin.inputs.scenario.document import Document
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.network_keys import (
    FILE_KEYS,
    HeldNetwork,
    MeasuredNetwork,
    ModelledKeys,
    PositionsNetwork,
    RandomNetwork,
    SavedNetwork,
    SitesNetwork,
)
from distspin.inputs.scenario.presets import PRESETS
from distspin.inputs.text import Held, decode, read_bytes


class Shaped(Protocol):
    """A NumPy array or a DataFrame."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class Graph(Protocol):
    """A NetworkX graph."""

    def is_directed(self) -> bool: ...


class HasScenario(Protocol):
    """A `distspin.Network`."""

    @property
    def scenario(self) -> Scenario: ...


ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario | HasScenario | Shaped | Graph

_SCENARIO_LINE = re.compile(
    r"""^[ \t]*+(\[[ \t]*+["']?(network|study)\b|["']?network["']?[ \t]*+[.=]|(seed|format)[ \t]*+=)""", re.M
)
"""A line that a scenario has and a table of data does not, such as `[network]` or `seed = 1`."""
_SEARCHED_BYTES = 1 << 20
_READING_KEYS = ("encoding", "columns", "values", "layout")
"""The keys of `[network]` that are needed to tell what kind of network a file holds."""


def load_scenario(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, *, seed: int | None = None
) -> Scenario:
    """Read a scenario and check its keys, without building its network.

    Parameters
    ----------
    source
        A file's path, a bundled scenario's name, a dict of keys, a `Scenario`, a `Network`, or the data of a
        network as an array, a DataFrame or a NetworkX graph.
    overrides
        Keys to replace, either dotted or nested. The value None removes a key.
    seed
        Replaces the scenario's seed.

    Returns
    -------
    Scenario
        Every key, with the defaults filled in.

    Examples
    --------
    >>> scenario = distspin.load_scenario("paper", {"network": {"link_count": 5}, "control.loss": 0.1})
    >>> scenario.network.link_count, scenario.control.loss
    (5, 0.1)
    """
    return scenario_of(_scenario_document(source, overrides, seed))


@contextmanager
def open_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None, seed: int | None) -> Iterator[Scenario]:
    """Load a scenario for a block. If the block raises an error about a key, add that key's file and line."""
    document = _scenario_document(source, overrides, seed)
    scenario = scenario_of(document)
    try:
        yield scenario
    except InputError as error:
        if error.key is None:
            raise
        raise document.error(error.key.split("."), error.problem) from None


def read_document(source: Any, overrides: Mapping[str, Any] | None, bundled: Mapping[str, Path], what: str) -> Document:
    """Return the keys of any source with the overrides applied, not yet checked. `what` is "scenario" or "study".

    The document's `overridden` has the overrides' keys in dotted form, however the caller nested them.
    """
    if overrides is not None and not isinstance(overrides, Mapping):
        raise InputError(f"overrides: give a dict such as {{'data.frames': 100}}, not a {type(overrides).__name__}.")
    overrides = overrides or {}
    if isinstance(getattr(source, "scenario", None), Scenario):
        source = source.scenario
    if isinstance(source, Scenario):
        document = Document(_given_keys(source), what)
    elif isinstance(source, Mapping):
        document = Document.of_mapping(source, what)
    elif isinstance(source, str | os.PathLike):
        path = find(source, bundled, what)
        document = Document.read(path) if _is_scenario(path) else _document_of_data(path, overrides)
    else:
        document = _document_of_data(source, overrides)
    return document.overriding(overrides)


def _scenario_document(source: Any, overrides: Mapping[str, Any] | None, seed: int | None) -> Document:
    if isinstance(source, str | os.PathLike) and str(source) in bundled_studies() and not os.path.isfile(source):
        raise _is_a_study(str(source))
    document = read_document(source, overrides, bundled_scenarios(), "scenario")
    if "study" in document.keys:
        raise _is_a_study(document.name)
    if seed is None:
        return document
    return document.overriding({"seed": seed}, for_caller(command="--seed:", python="the argument"))


def _is_a_study(name: str) -> InputError:
    how = for_caller(command=f"distspin sweep {name} --out DIR", python="distspin.sweep(study, out=folder)")
    return InputError(f"{name} is a study. Run it with: {how}")


def _given_keys(scenario: Scenario) -> dict[str, Any]:
    """Return the keys that were set, without the defaults and without what a preset or a width filled in."""
    keys = scenario.model_dump(exclude_unset=True, exclude_none=True)
    keys["network"] |= {key: value for key, value in scenario.network if isinstance(value, Held)}
    for key, value in PRESETS.get(scenario.control.preset or "", {}).items():
        if keys["control"].get(key) == value:
            del keys["control"][key]
    if keys["network"].get("channel_width_mhz") == scenario.data.bandwidth_mhz:
        keys.get("data", {}).pop("bandwidth_mhz", None)
    return keys


def _is_scenario(path: Path) -> bool:
    """Tell a scenario, which may have any name, from a file of data. A pipe can be read only once, so it is one."""
    if path.suffix.lower() == ".toml" or not path.is_file():
        return True
    content = read_bytes(path)
    try:
        return bool(_SCENARIO_LINE.search(decode(path, content[:_SEARCHED_BYTES], "latin-1", [])))
    except InputError:
        return False


def _document_of_data(data: Any, overrides: Mapping[str, Any]) -> Document:
    """Return the scenario that a file of data, an array, a DataFrame or a graph stands for."""
    from distspin.inputs.formats.objects import files_of, is_object
    from distspin.inputs.scenario.direct import keys_for

    is_file = isinstance(data, Path)
    if not is_file and (isinstance(data, list | tuple) or not is_object(data)):
        hint = "Give a path, a bundled name, a dict of keys, a Network, a NumPy array, a DataFrame or a NetworkX graph."
        raise InputError(f"a {type(data).__name__} is not a scenario. {hint}")
    requested = Document({"network": {}}, str(data) if is_file else "scenario").overriding(overrides)
    given = requested.keys["network"] if isinstance(requested.keys.get("network"), dict) else {}
    file, other_files = (str(data), {}) if is_file else files_of(data, given)

    # The keys on how to read are checked first, as those of a measured network, which takes all of them.
    reading = {"kind": "measured", "gains": file} | {key: given[key] for key in _READING_KEYS if key in given}
    reading_keys = replace(requested, keys={"network": reading}).validate(Scenario).network
    assert isinstance(reading_keys, MeasuredNetwork)
    keys = keys_for(file, other_files | given, reading_keys)
    keys["network"] |= other_files
    if not is_file:
        return Document(keys, file)
    for key in keys["network"].keys() & FILE_KEYS:
        keys["network"][key] = os.path.abspath(keys["network"][key])
    return Document(keys, file, data.parent)


def find(source: str | os.PathLike[str], bundled: Mapping[str, Path], what: str) -> Path:
    """Return the file that `source` names: the user's own if there is one, and else a bundled one."""
    path = Path(source)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.isfile(path / f"{what}.toml"):
        return path / f"{what}.toml"
    raise InputError(f"{source}: no such {what} file or bundled {what}. {suggestion(path.stem, bundled)}")


def scenario_of(document: Document) -> Scenario:
    """Check the keys of `document`, and make its file paths absolute."""
    if isinstance(document.keys.get("network"), Mapping):
        document = replace(document, keys=document.keys | {"network": _network_table(document)})
    scenario = document.validate(Scenario)
    for key in FILE_KEYS:
        path = getattr(scenario.network, key, None)
        if path is not None and not isinstance(path, Held) and not os.path.isfile(path):
            raise document.error(["network", key], f"there is no file {path}. Paths are relative to the scenario file.")
    if isinstance(scenario.network, ModelledKeys):
        from distspin.inputs.scenario.direct import implied_data_keys

        implied, given = implied_data_keys(scenario.network), scenario.data.model_fields_set
        if missing := {f"data.{key}": value for key, value in implied.items() if key not in given}:
            return document.overriding(missing).validate(Scenario)
    return scenario


def _network_table(document: Document) -> dict[str, Any]:
    """Return `[network]` with its kind, with absolute paths, and without the keys that an override displaces."""
    network = {"kind": "random", **document.keys["network"]}
    overridden = [key.removeprefix("network.") for key in document.overridden if key.startswith("network.")]
    if isinstance(network.get("file"), HeldNetwork) and overridden:
        problem = "the gains of a Network are fixed. Make another with distspin.network(), and set this key there."
        raise document.error(["network", overridden[0]], problem)
    if network["kind"] == "saved":
        _refuse_modelling_keys(document, network, overridden)
    if "side_m" in overridden:
        network.pop("links_per_hectare", None)
    for key, alternative in permutations(("frequency_mhz", "reference_loss_db")):
        if key in network and key in overridden and alternative not in overridden:
            network.pop(alternative, None)
    for key in FILE_KEYS:
        if isinstance(network.get(key), str | os.PathLike) and not isinstance(network[key], Held):
            network[key] = _absolute_path(document, key, os.fspath(network[key]))
    return network


def _refuse_modelling_keys(document: Document, network: Mapping[str, Any], overridden: list[str]) -> None:
    """Refuse the keys that would change the gains of a saved network. Its `source` is only a record."""
    kinds = RandomNetwork, MeasuredNetwork, PositionsNetwork, SitesNetwork
    modelling = {key for kind in kinds for key in kind.model_fields} - SavedNetwork.model_fields.keys()
    refused = [key for key in overridden if key.partition(".")[0] in {"source", *modelling}]
    if refused := refused or [key for key in network if key in modelling]:
        key = refused[0].removeprefix("source.")
        problem = f"the gains of a saved network are fixed. Use the original scenario, and set network.{key} there."
        raise document.error(["network", refused[0]], problem)


def _absolute_path(document: Document, key: str, typed: str) -> str:
    """A path is relative to the scenario file. One in an override may also be relative to the working folder."""
    folders = [document.folder, Path()] if f"network.{key}" in document.overridden else [document.folder]
    with_slashes = typed.replace("\\", "/")
    for folder in folders:
        for spelling in (os.path.expanduser(typed), with_slashes):
            if os.path.isfile(path := os.path.abspath(folder / spelling)):
                return path
    return os.path.abspath(document.folder / with_slashes)
