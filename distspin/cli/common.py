"""The options and helpers that the commands share. `--help` imports this file, so it imports nothing heavy."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from distspin.files import discard_stdout, is_closed_pipe
from distspin.progress import Progress

BAD_INPUT = 2
NOT_CONVERGED = 3
OUT_OF_MEMORY = "error: out of memory. Use fewer links, or set protocol.neighbor_threshold_db."
_LOG_EVERY_S = 10

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a network's file, or the name of a bundled scenario.")
]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="Replace the scenario's seed.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Replace a key. May be repeated.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace output that exists already.")]
PluginOption = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file or module that registers a method, utility or rule."),
]


def warn(text: str) -> None:
    """Tell the user something on standard error."""
    print(f"warning: {text}", file=sys.stderr)


def print_json(value: object) -> None:
    """Print strict JSON."""
    print(json.dumps(value, indent=2, allow_nan=False))


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Return the `--set` arguments, by key."""
    from distspin.inputs.scenario.document import parse_overrides

    return parse_overrides(assignments or ())


@contextmanager
def until_reader_leaves() -> Iterator[None]:
    """End the block quietly when `head` or `less` closes the pipe."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard_stdout()


def load_plugins(plugins: list[str] | None) -> None:
    """Run the user's own code, which registers what it offers."""
    for plugin in plugins or ():
        from distspin.study.workers.plugins import load_plugin

        load_plugin(plugin)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield `report(stage, done, total)`, which draws a bar on a terminal and writes a line now and then to a log."""
    from distspin.inputs.memory import memory_watchdog

    if not sys.stderr.isatty():
        with memory_watchdog(_out_of_memory):
            yield _occasional_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        Bar(*columns, console=Console(stderr=True), transient=True) as bar,
        memory_watchdog(lambda: _out_of_memory(bar.stop)),
    ):
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)


def _out_of_memory(clear: Callable[[], None] = lambda: None) -> None:
    """End the process at once, while there is still enough memory to say why."""
    clear()
    print(OUT_OF_MEMORY, file=sys.stderr, flush=True)
    os._exit(BAD_INPUT)


def _occasional_lines() -> Progress:
    """Return a function that reports progress as one line every few seconds."""
    due = time.monotonic() + _LOG_EVERY_S

    def report(stage: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_EVERY_S
            print(f"{stage}: {done:,} of {total:,}", file=sys.stderr)

    return report
