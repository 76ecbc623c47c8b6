"""The scenarios and studies that ship with the package."""

import tomllib
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the folder inside the package; a checkout has it alongside.
FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "scenarios"


def bundled_scenarios() -> dict[str, Path]:
    """Return the files of the bundled scenarios by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def bundled_studies() -> dict[str, Path]:
    """Return the files of the bundled studies by name."""
    return {path.stem: path for path in sorted((FOLDER / "studies").glob("*.toml"))}


def description(path: Path) -> str:
    """Return the sentence in which a bundled file says what it shows."""
    return str(tomllib.loads(path.read_text(encoding="utf-8"))["description"])
