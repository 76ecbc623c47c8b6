"""The `distspin` command."""

import io
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from distspin.cli import check, run, saved, study
from distspin.cli.common import BAD_INPUT, OUT_OF_MEMORY, until_reader_leaves, warn
from distspin.errors import InputError, on_command_line
from distspin.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    run.run,
    check.check,
    saved.trace,
    saved.report,
    run.compare,
    run.plan,
    run.evaluate,
    study.sweep,
    run.scenarios,
    study.campaign,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"distspin {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate decentralized TDD coordination. Start with: distspin run paper"""


def main() -> None:
    """Run a command; bad input ends in one message and status 2."""
    # Our matrix products are small, so more BLAS threads would only take CPU time from a sweep's workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    # A request to terminate acts as Ctrl-C does, so that half-written files are cleared away.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        with on_command_line(), until_reader_leaves():
            app(prog_name="distspin")
        sys.exit(0)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print(OUT_OF_MEMORY, file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        with until_reader_leaves():
            sys.stdout.flush()
