"""Lines and tables on standard output. Markup is off throughout, so that users' names stay text."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table

from distspin.files import discard_stdout, is_closed_pipe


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
    """A line, which the terminal may wrap."""
    _Output().print(text, style=style, soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Text to the left, numbers to the right. A table grows wider than the screen before it cuts a number."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for place, title in enumerate(header):
        table.add_column(title, justify="left" if place < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    out = _Output()
    unbounded = out.options.update_width(10_000)
    if Measurement.get(out, unbounded, table).maximum > out.width:
        table.padding = (0, 0, 0, 0)
        out.width = max(out.width, Measurement.get(out, unbounded, table).maximum)
    out.print()
    out.print(table)
