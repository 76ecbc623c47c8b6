"""A sweep's folder: its manifest, and the journal to which each finished drop is added at once."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from distspin.errors import InputError
from distspin.files import check_unlocked, explained, new_file, replace_files, undo_unfinished
from distspin.inputs.scenario.network_keys import FILE_KEYS
from distspin.results.saved.folder import read_versioned
from distspin.study.sweep.drop import Record
from distspin.study.sweep.products import DIGESTS, product_names
from distspin.study.sweep.study import FORMAT

MANIFEST, JOURNAL, REPLACEMENT = "study.json", "journal.jsonl", "replacement"

Records = dict[tuple[int, int], Record]
"""By point and drop."""


def read_manifest(folder: Path) -> dict[str, Any]:
    """The study that `folder` holds."""
    manifest = read_versioned(folder / MANIFEST, FORMAT)
    if not manifest.keys() >= {"name", "description", "plots", "fixed"} or not isinstance(manifest["fixed"], dict):
        raise InputError(f"{folder / MANIFEST}: this is damaged. Restore it, or run the study into a new folder.")
    return manifest


def read_journal(folder: Path) -> tuple[Records, int]:
    """The records, and where the last whole line ends. What follows was torn by a kill."""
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
    """An open journal, in the sweep's folder or in its replacement."""

    folder: Path
    records: Records
    _file: BinaryIO

    def add(self, record: Record) -> None:
        """Write it down at once."""
        with explained(self.folder / JOURNAL):
            line = json.dumps(record, separators=(",", ":")).encode() + b"\n"
            while line:
                line = line[self._file.write(line) :]
        self.records[record["point"], record["drop"]] = record


@contextmanager
def open_journal(folder: Path, manifest: dict[str, Any], *, overwrite: bool) -> Iterator[Journal]:
    """Start or resume the study in `folder`.

    One that is to overwrite another runs in a folder inside, and takes the other's place when the block succeeds.
    """
    text, inner = json.dumps(manifest, indent=1) + "\n", folder / REPLACEMENT
    fixed = json.loads(text)["fixed"]
    if not os.path.exists(folder / MANIFEST):
        undo_unfinished(folder)
    if not os.path.exists(folder / MANIFEST):
        _start(folder, text)
        overwrite = False
    with _locked(folder) as file:
        _tidy(folder)
        stored = read_manifest(folder)
        old = [DIGESTS, *product_names(folder, stored)]
        begun = os.path.exists(inner / MANIFEST)
        if not (overwrite or (begun and read_manifest(inner)["fixed"] == fixed)):
            _check_same(folder, stored["fixed"], fixed)
            yield _resume(folder, text, file)
            return
        check_unlocked(folder, old)
        if not begun:
            _start(inner, text)
        with _locked(inner) as file:
            _tidy(inner)
            if overwrite:
                file.truncate(0)
            yield _resume(inner, text, file)
    try:
        with explained(folder):
            replace_files(folder, inner, old, mark=MANIFEST)
    except InputError as error:
        raise InputError(f"{error} The new drops are kept: repeat the command, without --overwrite.") from error
    shutil.rmtree(inner, ignore_errors=True)


def _tidy(folder: Path) -> None:
    """After a kill. Only the holder of the lock knows that nobody is still at work on these."""
    undo_unfinished(folder)
    for draft in folder.glob(".*.partial.products"):
        shutil.rmtree(draft, ignore_errors=True)


def _start(folder: Path, text: str) -> None:
    others = (path for path in folder.rglob("*") if ".partial." not in path.name and not path.is_dir())
    if os.path.exists(folder) and (not folder.is_dir() or any(others)):
        raise InputError(f"{folder} is in use, and not by a sweep. Name a new or empty folder for --out.")
    _write_manifest(folder, text)


def _check_same(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    cure = "Choose another folder, or start again with --overwrite."
    if old.get("version") != new["version"]:
        raise InputError(
            f"{folder} holds a sweep of distspin {old.get('version')}, whose numbers {new['version']} does not mix "
            f"with its own. `distspin report` still opens it. {cure}"
        )
    for plugin, digest in new.get("plugins", {}).items():
        if old.get("plugins", {}).get(plugin, digest) != digest:
            raise InputError(
                f"{folder} holds drops of another version of the {plugin}. Restore that to resume. "
                "Otherwise choose another folder, or start again with --overwrite."
            )
    if change := _difference(old, new, ""):
        raise InputError(f"{folder} holds a different study: {change}. {cure}")


def _resume(folder: Path, text: str, file: BinaryIO) -> Journal:
    _write_manifest(folder, text)
    records, end = read_journal(folder)
    file.truncate(end)
    return Journal(folder, records, file)


def _write_manifest(folder: Path, text: str) -> None:
    with new_file(folder / MANIFEST, overwrite=True) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def _locked(folder: Path) -> Iterator[BinaryIO]:
    """The journal's file, which two sweeps must not share. The lock goes with the process, however that ends."""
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
            pass  # Windows has no flock, and nor have some clusters' file systems
        yield file


def _difference(old: Any, new: Any, place: str) -> str | None:
    """The first thing that differs, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (_difference(old.get(key), new.get(key), key) for key in old | new)
    elif place in ("points", "events") and len(old) == len(new):
        changes = (_difference(one, other, "") for one, other in zip(old, new, strict=True))
    elif place in ("points", "events"):
        return f"it had {len(old)} {place} and now has {len(new)}"
    elif old != new and place in FILE_KEYS and old and new:
        before, now = (str(file).partition(" (sha256 ")[0] for file in (old, new))
        return f"{now} has changed" if before == now else f"{place} was {before} and is now {now}"
    else:
        return None if old == new else f"{place} was {old!r:.60} and is now {new!r:.60}"
    return next(filter(None, changes), None)
