"""The parts of which a summary is made.

A view says what to show as a list of these parts. `console.py` turns the list into lines of text, and
`assets/notebook.html` turns it into HTML. All text in a part is plain, with no markup.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Paragraph:
    """One or more sentences. A `failure` is bold and red, a `detail` is indented, and a `heading` opens a section."""

    text: str
    style: Literal["plain", "bold", "failure", "detail", "heading"] = "plain"


@dataclass(frozen=True)
class Table:
    """Rows of values that are already written as text. A title in `header` may hold a line break."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """So many columns at the left hold words. The others hold numbers, and are aligned to the right."""
    caption: str = ""
    footer: str = ""
    groups: Mapping[int, str] = field(default_factory=dict)
    """The heading of each group of rows, by the index of the group's first row."""


@dataclass(frozen=True)
class Facts:
    """Short statements, each as a pair of a label and a text."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Remarks:
    """A list of sentences that is set apart from what comes before it."""

    lines: Sequence[str]


Part = Paragraph | Table | Facts | Remarks


@dataclass(frozen=True)
class Summary:
    """All that is said about one object."""

    parts: Sequence[Part]
    """What the command prints on standard output."""
    notes: Sequence[str] = ()
    """What the command prints as warnings."""

    def with_notes(self) -> list[Part]:
        """Return the parts followed by the notes, for a reader who sees no warnings."""
        parts = [*self.parts, Remarks([f"Note: {note}" for note in self.notes])]
        return [part for part in parts if part != Remarks([])]
