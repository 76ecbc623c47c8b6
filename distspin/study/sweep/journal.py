"""Starting, resuming and replacing the sweep in a folder.

Two files there hold the whole sweep. The *manifest*, `study.json`, describes the study. Its part `fixed` has all
that decides the results, and a sweep resumes only if that part is unchanged. The *journal*, `journal.jsonl`, gets
one line for each drop (one random network) as soon as that drop ends. The tables and plots are made from these two.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from distspin.errors import InputError, for_caller, option
from distspin.files import check_unlocked, explained, new_file, replace_files, undo_unfinished
from distspin.inputs.scenario.network_keys import FILE_KEYS
from distspin.results.saved.folder import read_versioned
from distspin.study.sweep.drop import Record
from distspin.study.sweep.outputs import DIGESTS, DRAFT, output_names
from distspin.study.sweep.study import FORMAT

MANIFEST, JOURNAL, REPLACEMENT = "study.json", "journal.jsonl", "replacement"

Records = dict[tuple[int, int], Record]
"""The record of each drop, by the number of its point and its own number."""


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read the description of the study that `folder` holds."""
    manifest = read_versioned(folder / MANIFEST, FORMAT)
    if not manifest.keys() >= {"name", "description", "plots", "fixed"} or not isinstance(manifest["fixed"], dict):
        raise InputError(f"{folder / MANIFEST}: this is damaged. Restore it, or run the study into a new folder.")
    return manifest


def read_journal(folder: Path) -> tuple[Records, int]:
    """Return the journal's records, and the position in bytes at which its last whole line ends.

    If a process was killed while it wrote a line, that part of a line is ignored.
    """
    records: Records = {}
    end = 0
    with suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as lines:
        for number, line in enumerate(lines, start=1):
            if not line.endswith(b"\n"):
                break
            try:
                record = json.loads(line)
                records[record["point"], record["drop"]] = record
            except (ValueError, KeyError, TypeError, RecursionError) as error:
                raise InputError(
                    f"{folder / JOURNAL}, line {number}: this is damaged. Delete the line, and resume."
                ) from error
            end += len(line)
    return records, end


@dataclass(frozen=True)
class Journal:
    """A journal that is open for writing, with the records that it holds so far."""

    folder: Path
    """This is the sweep's folder, or the folder `replacement` inside it while an older sweep is being overwritten."""
    records: Records
    _file: BinaryIO

    def add(self, record: Record) -> None:
        """Append a record to the file at once, so that it survives if the process is killed."""
        with explained(self.folder / JOURNAL):
            line = json.dumps(record, separators=(",", ":")).encode() + b"\n"
            while line:  # An unbuffered write may take only a part of the line.
                line = line[self._file.write(line) :]
        self.records[record["point"], record["drop"]] = record


@contextmanager
def open_journal(folder: Path, manifest: dict[str, Any], *, overwrite: bool) -> Iterator[Journal]:
    """Start or resume the study in `folder`, and yield its journal.

    A sweep that overwrites another runs in the inner folder `replacement`. It takes the place of the old sweep only
    when the block succeeds. If it is stopped, it resumes there without `overwrite`.
    """
    text = json.dumps(manifest, indent=1) + "\n"
    fixed = json.loads(text)["fixed"]  # After the trip through JSON, it can be compared with a stored one.
    replacement = folder / REPLACEMENT
    if not os.path.exists(folder / MANIFEST):
        undo_unfinished(folder)  # This may bring a manifest back.
    if not os.path.exists(folder / MANIFEST):
        _start(folder, text)
        overwrite = False
    with _locked_journal(folder) as file:
        _recover_from_kill(folder)
        stored = read_manifest(folder)
        old_outputs = [DIGESTS, *output_names(folder, stored)]
        has_replacement = os.path.exists(replacement / MANIFEST)
        replacing = overwrite or (has_replacement and read_manifest(replacement)["fixed"] == fixed)
        if not replacing:
            _check_same_study(folder, stored["fixed"], fixed)
            yield _resume(folder, text, file)
            return
        check_unlocked(folder, old_outputs)
        if not has_replacement:
            _start(replacement, text)
        with _locked_journal(replacement) as file:
            _recover_from_kill(replacement)
            if overwrite:
                file.truncate(0)
            yield _resume(replacement, text, file)
    try:
        with explained(folder):
            replace_files(folder, replacement, old_outputs, mark=MANIFEST)
    except InputError as error:
        again = for_caller(command="repeat the command", python="repeat the call")
        raise InputError(f"{error} The new drops are kept: {again}, without {option('overwrite', True)}.") from error
    shutil.rmtree(replacement, ignore_errors=True)


def _recover_from_kill(folder: Path) -> None:
    """Clear away what a killed sweep left half done. Call this only with the lock, or it may harm a running sweep."""
    undo_unfinished(folder)
    for draft in folder.glob(f".*.partial.{DRAFT}"):
        shutil.rmtree(draft, ignore_errors=True)


def _start(folder: Path, manifest_text: str) -> None:
    """Write the manifest of a new sweep, unless the folder holds other files."""
    other_files = (path for path in folder.rglob("*") if ".partial." not in path.name and not path.is_dir())
    if os.path.exists(folder) and (not folder.is_dir() or any(other_files)):
        raise InputError(f"{folder} is in use, and not by a sweep. Name a new or empty folder for {option('out')}.")
    _write_manifest(folder, manifest_text)


def _check_same_study(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    """Refuse to resume if the `fixed` parts of the two manifests differ, and say how they differ."""
    start_again = f"start again with {option('overwrite', True)}"
    hint = f"Choose another folder, or {start_again}."
    if old.get("version") != new["version"]:
        reader = for_caller(command="distspin report", python="distspin.load_sweep")
        raise InputError(
            f"{folder} holds a sweep of distspin {old.get('version')}, whose numbers {new['version']} does not mix "
            f"with its own. `{reader}` still opens it. {hint}"
        )
    for plugin, digest in new.get("plugins", {}).items():
        if old.get("plugins", {}).get(plugin, digest) != digest:
            raise InputError(
                f"{folder} holds drops of another version of the {plugin}. Restore that to resume. "
                f"Otherwise choose another folder, or {start_again}."
            )
    if change := _first_difference(old, new):
        raise InputError(f"{folder} holds a different study: {change}. {hint}")


def _resume(folder: Path, manifest_text: str, file: BinaryIO) -> Journal:
    """Update the manifest, whose plots may have changed, and make the journal ready for its next line."""
    _write_manifest(folder, manifest_text)
    records, end = read_journal(folder)
    file.truncate(end)
    return Journal(folder, records, file)


def _write_manifest(folder: Path, text: str) -> None:
    with new_file(folder / MANIFEST, overwrite=True) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def _locked_journal(folder: Path) -> Iterator[BinaryIO]:
    """Open the journal's file, and lock it against other sweeps. The lock ends with the process, however that ends."""
    with explained(folder / JOURNAL):
        file = (folder / JOURNAL).open("ab", buffering=0)
    with file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(
                f"{folder}: another sweep is writing here. Wait for it, or choose another folder."
            ) from error
        except (ImportError, OSError):
            pass  # Windows has no flock, and neither have the file systems of some clusters.
        yield file


def _first_difference(old: Any, new: Any, key: str = "") -> str | None:
    """Describe the first difference between two values that manifests hold under `key`, or return None."""
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (_first_difference(old.get(name), new.get(name), name) for name in old | new)
        return next(filter(None, changes), None)
    if key in ("points", "events"):
        if len(old) != len(new):
            return f"it had {len(old)} {key} and now has {len(new)}"
        return next(filter(None, map(_first_difference, old, new)), None)
    if old == new:
        return None
    if key in FILE_KEYS and old and new:
        old_name, new_name = (str(file).partition(" (sha256 ")[0] for file in (old, new))
        return f"{new_name} has changed" if old_name == new_name else f"{key} was {old_name} and is now {new_name}"
    return f"{key} was {old!r:.60} and is now {new!r:.60}"
