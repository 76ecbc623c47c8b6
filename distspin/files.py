"""Writing files safely: nothing is lost or left half written, and no text in a CSV file is taken for a formula.

New content is first written to a *draft*, a hidden file or folder beside its target, and is then moved into place.
"""

import csv
import errno
import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, TextIO

from distspin.errors import InputError, option

_FORMULA = re.compile(r"'* *[=+\-@\t\r]")
"""Text that starts like a spreadsheet's formula, perhaps after apostrophes that protect it already."""
_MOVES = ".moves.json"
"""While `replace_files` works, this file lists what it moves, so that the moves can be undone after a kill."""


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield an unused path for a draft of `target`, and delete what is left there afterwards. Explain disk errors."""
    target = target.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.partial.{target.name}")
    try:
        with explained(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
    finally:
        if os.path.isdir(draft):
            shutil.rmtree(draft, ignore_errors=True)
        elif os.path.exists(draft):
            draft.unlink()


@contextmanager
def new_file(target: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path to write, which becomes `target` only if the block succeeds."""
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists already. Choose another name, or pass {option('overwrite', True)}.")
    with staged(target) as draft:
        yield draft
        _move(draft, target.resolve(), target)


def _move(source: Path, destination: Path, shown_path: Path) -> None:
    """Rename a file. If that is not allowed, the error names `shown_path`, which is the path that the user knows."""
    try:
        os.replace(source, destination)
    except PermissionError as error:
        raise InputError(
            f"{shown_path}: cannot replace it ({error.strerror}). "
            "Close the program that has it open, or choose another place."
        ) from error


def check_unlocked(folder: Path, names: Iterable[str]) -> None:
    """Check, before any long work, that these files can be replaced.

    Each is renamed to its own name. Windows refuses that if a program has the file open.
    """
    for path in (folder / name for name in names):
        if os.path.isfile(path):
            with explained(path):
                _move(path, path, path)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into an `InputError` which says that `path` cannot be written."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}). Choose another place.") from error


def replace_files(target: Path, draft: Path, outdated: Iterable[str], *, mark: str) -> None:
    """Move the files of `draft` into `target`, and remove the `outdated` files there. Do all of that, or none of it.

    The old files are first moved to a backup folder inside `target`. The file named `mark` leaves first and arrives
    last, so a folder that has it is complete. If the process is killed, `undo_unfinished` brings the old files back.
    """
    new = [path.relative_to(draft).as_posix() for path in sorted(draft.rglob("*")) if path.is_file()]
    old = [name for name in dict.fromkeys([*new, *outdated]) if os.path.isfile(target / name)]
    old.sort(key=lambda name: name != mark)
    new.sort(key=lambda name: name == mark)
    backup = target / f"replaced-{uuid.uuid4().hex[:8]}"
    home = draft.name if draft.parent == target else None
    moves = [(target / name, backup / name, name) for name in old]
    moves += [(draft / name, target / name, name) for name in new]
    try:
        backup.mkdir()
        (backup / _MOVES).write_text(json.dumps({"old": old, "new": new, "home": home}), encoding="utf-8")
        for source, destination, name in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            _move(source, destination, target / name)
    except BaseException:
        _undo(backup, old, new, home)
        raise
    _discard(backup)


def undo_unfinished(target: Path) -> None:
    """Make the folder `target` complete again, if a process was killed while it replaced the files there."""
    for moves_file in list(target.glob(f"replaced-*/{_MOVES}")):
        backup = moves_file.parent
        # A list that cannot be read was still being written, so no file had moved yet.
        with suppress(OSError, ValueError, KeyError, TypeError):
            moves = json.loads(moves_file.read_bytes())
            old, new, home = moves["old"], moves["new"], moves["home"]
            leads_outside = any(Path(name).anchor or ".." in Path(name).parts for name in (*old, *new, home or ""))
            if leads_outside:
                continue
            all_moved = all((target / name).exists() for name in new) and all((backup / name).exists() for name in old)
            if all_moved:
                _discard(backup)
            else:
                _undo(backup, old, new, home)


def _undo(backup: Path, old: list[str], new: list[str], home: str | None) -> None:
    """Take the new files out of the target folder, and bring the old ones back. It is safe to repeat this.

    If the new files came from a folder inside the target, `home` names it and they return there. Otherwise they
    are deleted.
    """
    target = backup.parent
    try:
        for name in reversed(new):
            if os.path.isfile(target / name) and (name not in old or os.path.lexists(backup / name)):
                if home:
                    (target / home / name).parent.mkdir(parents=True, exist_ok=True)
                    os.replace(target / name, target / home / name)
                else:
                    (target / name).unlink()
        for name in reversed(old):
            if os.path.lexists(backup / name):
                os.replace(backup / name, target / name)
    except OSError as error:
        raise InputError(
            f"{target}: cannot write ({error.strerror}). The earlier files are in {backup}: move them back."
        ) from error
    _discard(backup)


def _discard(backup: Path) -> None:
    """Delete a backup folder. Its list of moves goes first, so that a half-deleted backup is never restored."""
    with suppress(OSError):
        (backup / _MOVES).unlink()
    shutil.rmtree(backup, ignore_errors=True)


def is_closed_pipe(error: OSError) -> bool:
    """Tell whether a write failed because the reader closed the pipe. Windows reports that as an invalid argument."""
    return isinstance(error, BrokenPipeError) or (error.errno == errno.EINVAL and error.filename is None)


def discard_stdout() -> None:
    """Send all further output nowhere, once `head` or `less` has closed the pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _csv_field(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return value


def csv_text(field: str) -> str:
    """Return the original text of a field that `write_csv` wrote, without the apostrophe that it may have added."""
    return field.removeprefix("'") if _FORMULA.match(field) else field


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table as CSV, in such a way that a spreadsheet runs none of its text as a formula."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_field, header))
    writer.writerows(map(_csv_field, row) for row in rows)


Existing = Literal["refuse", "replace"]
"""What to do about a file that is there already."""


def write_derived(target: Path, content: bytes, existing: Existing) -> None:
    """Write a file that can be made again, such as a plot. If it has this content already, do nothing."""
    if not (target.is_file() and target.read_bytes() == content):
        with new_file(target, overwrite=existing == "replace") as draft:
            draft.write_bytes(content)
