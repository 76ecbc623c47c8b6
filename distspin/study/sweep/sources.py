"""The networks that a study reads from files, which must stay as they were when it began."""

import hashlib
from pathlib import Path

from distspin.errors import InputError, option
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.network_keys import FILE_KEYS
from distspin.radio.network.model import RadioNetwork
from distspin.study.sweep.study import Study


class NetworkReader:
    """Reads a drop's network: once for all drops, unless it depends on the seed."""

    def __init__(self, study: Study) -> None:
        self._digests = {file: _digest(file) for file in {f for point in study.points for f in _files(point.scenario)}}
        self._read: dict[str, RadioNetwork] = {}

    def network_of(self, scenario: Scenario) -> RadioNetwork | None:
        """None if a worker can draw it."""
        keys = scenario.network
        if keys.kind == "random":
            return None
        if keys.kind == "positions" or getattr(keys, "shadowing_db", None):
            return self._build(scenario)
        if repr(keys) not in self._read:
            self._read[repr(keys)] = self._build(scenario)
        return self._read[repr(keys)]

    def _build(self, scenario: Scenario) -> RadioNetwork:
        try:
            return build_network(scenario)
        finally:
            for file in _files(scenario):
                if _digest(file) != self._digests[file]:
                    raise InputError(
                        f"{file} has changed since the sweep began, and no drop has used the change. "
                        f"Restore the file and resume, or start again with {option('overwrite', True)}."
                    )


def _files(scenario: Scenario) -> list[Path]:
    return [Path(name) for key in FILE_KEYS if (name := getattr(scenario.network, key, None))]


def _digest(file: Path) -> bytes | None:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").digest()
    except OSError:
        return None
