"""The sources of a study's networks that are not random: input files, and data that was given from Python.

A sweep must not mix drops from two versions of its input. So each source has a digest, which is stored with the sweep
and is checked whenever a file is read again.
"""

import dataclasses
import hashlib
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from distspin.errors import InputError, option
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import Scenario
from distspin.inputs.scenario.network_keys import FILE_KEYS, HeldNetwork
from distspin.inputs.text import Held
from distspin.radio.network.model import RadioNetwork


def sources_of(scenario: Scenario) -> dict[str, str]:
    """Return the scenario's sources by their key in `[network]`. Each is a path, or `Held` data from Python."""
    return {key: source for key in FILE_KEYS if (source := getattr(scenario.network, key, None))}


def holds_network(scenario: Scenario) -> bool:
    """Tell whether the scenario is that of a `distspin.Network`, and so carries its gains with it."""
    return isinstance(sources_of(scenario).get("file"), HeldNetwork)


def network_key(scenario: Scenario) -> Hashable:
    """Return a value that is equal for those scenarios of one study that have the same `[network]`."""
    return repr(scenario.network), *map(source_key, sources_of(scenario).values())


def source_key(source: str) -> str:
    """Return a text that tells the sources of one study apart.

    Two tables from Python may have the same name, so their digests are used. A study has at most one `Network`.
    """
    is_table = isinstance(source, Held) and not isinstance(source, HeldNetwork)
    return source_digest(source) if is_table else str(source)


def source_digest(source: str) -> str:
    """Return the SHA-256 digest of a file, of data from Python, or of the arrays of a `distspin.Network`."""
    if isinstance(source, Held):
        digest = hashlib.sha256()
        contents: list[Any] = [source.network] if isinstance(source, HeldNetwork) else [source.rows, source.array]
        for content in contents:
            for part in _as_bytes(content):
                digest.update(part)
        return digest.hexdigest()
    with Path(source).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_bytes(value: Any) -> Iterator[bytes]:
    """Yield all the content of a dataclass, an array or plain data."""
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _as_bytes(getattr(value, field.name))
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        yield value.tobytes()
    else:
        yield repr(value).encode()


class NetworkReader:
    """Reads the networks of a sweep's drops, and stops the sweep if an input file has changed since it began."""

    def __init__(self, scenarios: Iterable[Scenario]) -> None:
        files = {file for scenario in scenarios for file in _files(scenario)}
        self._digests = {file: _digest_if_readable(file) for file in files}
        self._networks: dict[Hashable, RadioNetwork] = {}

    def network_of(self, scenario: Scenario) -> RadioNetwork | None:
        """Return the network of a drop, or None if a worker can get it from the scenario alone.

        A network is read once for all drops, unless it depends on the seed.
        """
        keys = scenario.network
        if keys.kind == "random" or holds_network(scenario):
            return None
        if keys.kind == "positions" or getattr(keys, "shadowing_db", None):
            return self._read(scenario)
        key = network_key(scenario)
        if key not in self._networks:
            self._networks[key] = self._read(scenario)
        return self._networks[key].with_frame(scenario.data.frame)

    def _read(self, scenario: Scenario) -> RadioNetwork:
        try:
            return build_network(scenario)
        finally:  # If reading fails because of an edit, the edit is the thing to report.
            for file in _files(scenario):
                if _digest_if_readable(file) != self._digests[file]:
                    raise InputError(
                        f"{file} has changed since the sweep began, and no drop has used the change. "
                        f"Restore the file and resume, or start again with {option('overwrite', True)}."
                    )


def _files(scenario: Scenario) -> list[str]:
    return [source for source in sources_of(scenario).values() if not isinstance(source, Held)]


def _digest_if_readable(file: str) -> str | None:
    try:
        return source_digest(file)
    except OSError:
        return None
