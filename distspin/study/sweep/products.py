"""The files made from a sweep's journal. Their digests tell those that we wrote from those that the user edited."""

import hashlib
import itertools
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distspin.errors import InputError
from distspin.files import replace_files, staged
from distspin.results.saved.folder import PLOT_FORMATS, PLOTS, REPORT
from distspin.study.sweep.metrics import LABELS

ROWS, SUMMARY, DIGESTS = "drops.csv", "summary.csv", "digests.json"


def product_names(folder: Path, manifest: dict[str, Any]) -> list[str]:
    """All that the study in `folder` may have written, or `distspin report` for it."""
    plots = [plot["name"] for plot in manifest["plots"]] or LABELS
    figures = (f"{PLOTS}/{plot}.{ending}" for plot in plots for ending in PLOT_FORMATS)
    return list(filter(_is_product, dict.fromkeys([ROWS, SUMMARY, REPORT, *figures, *_written(folder)])))


def _is_product(name: str) -> bool:
    """Stored names must not lead out of the folder."""
    return name in (ROWS, SUMMARY, REPORT) or (name.rpartition("/")[0] == PLOTS and "\\" not in name)


def _written(folder: Path) -> dict[str, str]:
    """With none to be read, every file counts as the user's."""
    try:
        return {
            name: digest for name, digest in json.loads((folder / DIGESTS).read_bytes()).items() if _is_product(name)
        }
    except (OSError, ValueError, AttributeError, RecursionError):
        return {}


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    try:
        with path.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except PermissionError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Close the program that has it open.") from error


@contextmanager
def new_products(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to fill, whose files then take the place of the earlier products and the `outdated` ones.

    An edited file stays where it is while it is up to date, and is kept under another name once it is not.
    """
    with staged(folder / "products") as draft:
        draft.mkdir()
        yield draft
        new = {
            path.relative_to(draft).as_posix(): _digest(path) for path in sorted(draft.rglob("*.*")) if path.is_file()
        }
        written, leaving, notes = _written(folder), [], []
        for name in dict.fromkeys([*new, *written, *outdated]):
            found = _digest(folder / name)
            if found is None:
                continue
            if name in new and new[name] in (found, written.get(name)):
                (draft / name).unlink()
                if found != new[name]:
                    notes.append(f"{folder / name} was edited, and is left alone. Delete it to get the original again.")
                continue
            leaving.append(name)
            if found != written.get(name):
                kept = _unused_name(folder, name)
                (draft / kept).parent.mkdir(exist_ok=True)
                shutil.copy2(folder / name, draft / kept)
                notes.append(f"{folder / name} is out of date and may hold your edits, so it is now {folder / kept}.")
        (draft / DIGESTS).write_text(json.dumps(new, indent=1) + "\n", encoding="utf-8", newline="\n")
        replace_files(folder, draft, leaving, mark=DIGESTS)
    for note in notes:
        warnings.warn(note, stacklevel=2)


def retire_products(folder: Path, manifest: dict[str, Any]) -> None:
    """Take away the tables, plots and report, which are about to be out of date."""
    with new_products(folder, product_names(folder, manifest)):
        pass


def _unused_name(folder: Path, name: str) -> str:
    stem, _, ending = name.rpartition(".")
    names = (f"{stem}.outdated{f'-{count}' * (count > 1)}.{ending}" for count in itertools.count(1))
    return next(name for name in names if not (folder / name).exists())
