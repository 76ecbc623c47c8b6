"""Turns the parts of a summary into lines of text, and prints them.

Rich's markup is off throughout, so that a name such as `[red]` in a user's file is shown as it is.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table as RichTable

from distspin.files import discard_stdout, is_closed_pipe
from distspin.views.common.parts import Facts, Paragraph, Part, Remarks, Table

_STYLES = {"bold": "bold", "failure": "bold red"}
_LABEL_WIDTH = 15
_UNLIMITED_WIDTH = 10_000


class _Line(NamedTuple):
    text: str
    style: str = ""


class _Output(Console):
    """Standard output, on which a closed pipe is no error."""

    def __init__(self) -> None:
        super().__init__(markup=False, highlight=False, emoji=False)

    def print(self, *objects: Any, **options: Any) -> None:
        try:
            super().print(*objects, **options)
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            discard_stdout()

    def on_broken_pipe(self) -> None:
        discard_stdout()


def say(text: str, style: str = "") -> None:
    """Print one line, which the terminal may wrap."""
    _Output().print(text, style=style, soft_wrap=True)


def print_parts(parts: Iterable[Part]) -> None:
    """Print the parts on standard output."""
    for line in _lines(parts):
        say(line.text, line.style)


def plain_text(parts: Iterable[Part]) -> str:
    """Return what `print_parts` would print, without bold type or colours."""
    return "\n".join(line.text for line in _lines(parts)).strip("\n")


def _lines(parts: Iterable[Part]) -> Iterator[_Line]:
    """Yield the lines of each part. Headings and all parts but paragraphs start with an empty line."""
    for part in parts:
        match part:
            case Paragraph(text, "detail"):
                yield _Line(f"  {text}")
            case Paragraph(text, "heading"):
                yield from (_Line(""), _Line(text, "bold underline"))
            case Paragraph(text, style):
                yield _Line(text, _STYLES.get(style, ""))
            case Table():
                yield from _table_lines(part)
            case Facts(pairs):
                yield _Line("")
                yield from (_Line(f"{label + ':':<{_LABEL_WIDTH}} {text}") for label, text in pairs)
            case Remarks(lines):
                yield _Line("")
                yield from map(_Line, lines)


def _table_lines(table: Table) -> Iterator[_Line]:
    yield _Line("")
    if table.caption:
        yield from (_Line(table.caption), _Line(""))
    lines = _aligned(table)
    rule = 1 + max(title.count("\n") for title in table.header)  # the index of the line under the header
    yield from (_Line(line, "bold") for line in lines[:rule])
    yield _Line(lines[rule])
    for index, line in enumerate(lines[rule + 1 :]):
        if index in table.groups:
            if index > 0:
                yield _Line("")
            yield _Line(table.groups[index], "bold")
        yield _Line(line)
    if table.footer:
        yield _Line(table.footer)


def _aligned(table: Table) -> list[str]:
    """Return the header, a rule and the rows, with their columns aligned.

    If the screen is too narrow, the columns move closer together. After that the table grows wider than the screen,
    so that no number is ever cut.
    """
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for index, title in enumerate(table.header):
        grid.add_column(title, justify="left" if index < table.text_columns else "right", no_wrap=True)
    for row in table.rows:
        grid.add_row(*row)
    output = _Output()
    unlimited = output.options.update_width(_UNLIMITED_WIDTH)
    if Measurement.get(output, unlimited, grid).maximum > output.width:
        grid.padding = (0, 0, 0, 0)
    lines = output.render_lines(grid, unlimited, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]
