"""Replacing a sweep's outputs, which are its tables, plots and report, without losing the user's edits.

`digests.json` holds the SHA-256 digest of each output as it was written. A file with another digest has been edited.
"""

import hashlib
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

DIGESTS = "digests.json"
DRAFT = "products"
"""The name of the temporary folder for new outputs ends with this."""

_TABLES = ("drops.csv", "summary.csv")


def output_names(folder: Path, manifest: dict[str, Any]) -> list[str]:
    """List every output that the sweep in `folder`, or `distspin report`, may have written there."""
    plots = [plot["name"] for plot in manifest["plots"]] or LABELS
    figures = (f"{PLOTS}/{plot}.{ending}" for plot in plots for ending in PLOT_FORMATS)
    names = dict.fromkeys([*_TABLES, REPORT, *figures, *_stored_digests(folder)])
    return [name for name in names if _is_output(name)]


def _is_output(name: str) -> bool:
    """Tell whether an output can have this name. A name from a stored file must not lead out of the folder."""
    return name in (*_TABLES, REPORT) or (name.rpartition("/")[0] == PLOTS and "\\" not in name)


def _stored_digests(folder: Path) -> dict[str, str]:
    """Read `digests.json`. If it is missing or damaged there are no digests, and every file counts as edited."""
    try:
        digests = json.loads((folder / DIGESTS).read_bytes())
        return {name: digest for name, digest in digests.items() if _is_output(name)}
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
def new_outputs(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to fill. Its files then replace the earlier outputs, and the `outdated` files go too.

    A file that the user has edited stays where it is while its original is up to date. After that, it is kept
    under another name.
    """
    with staged(folder / DRAFT) as draft:
        draft.mkdir()
        yield draft
        files = [path for path in sorted(draft.rglob("*.*")) if path.is_file()]
        new_digests = {path.relative_to(draft).as_posix(): _digest(path) for path in files}
        old_digests = _stored_digests(folder)
        to_remove, notes = [], []
        for name in dict.fromkeys([*new_digests, *old_digests, *outdated]):
            on_disk = _digest(folder / name)
            if on_disk is None:
                continue
            is_up_to_date = name in new_digests and new_digests[name] in (on_disk, old_digests.get(name))
            if is_up_to_date:
                (draft / name).unlink()
                if on_disk != new_digests[name]:
                    notes.append(f"{folder / name} was edited, and is left alone. Delete it to get the original again.")
                continue
            to_remove.append(name)
            if on_disk != old_digests.get(name):
                kept = _name_for_outdated(folder, name)
                (draft / kept).parent.mkdir(exist_ok=True)
                shutil.copy2(folder / name, draft / kept)
                notes.append(f"{folder / name} is out of date and may hold your edits, so it is now {folder / kept}.")
        (draft / DIGESTS).write_text(json.dumps(new_digests, indent=1) + "\n", encoding="utf-8", newline="\n")
        replace_files(folder, draft, to_remove, mark=DIGESTS)
    for note in notes:
        warnings.warn(note, stacklevel=2)


def remove_outputs(folder: Path, manifest: dict[str, Any]) -> None:
    """Remove the outputs, because a new drop is about to make them out of date. Edited ones are renamed."""
    with new_outputs(folder, output_names(folder, manifest)):
        pass


def _name_for_outdated(folder: Path, name: str) -> str:
    """Return the first free name among `drops.outdated.csv`, `drops.outdated-2.csv` and so on."""
    stem, _, ending = name.rpartition(".")
    candidate, count = f"{stem}.outdated.{ending}", 1
    while (folder / candidate).exists():
        count += 1
        candidate = f"{stem}.outdated-{count}.{ending}"
    return candidate
