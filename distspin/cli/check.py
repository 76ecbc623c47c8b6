"""`distspin check`."""

from pathlib import Path
from typing import Annotated

import typer

import distspin
from distspin.cli.common import JsonOption, OverwriteOption, SeedOption, SetOption, overrides, print_json, warn


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table, array, map or topology, or a scenario.")],
    write: Annotated[
        Path | None, typer.Option("--write", metavar="SCENARIO.toml", help="Write the scenario to edit.")
    ] = None,
    seed: SeedOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Show what a file is read as, without simulating."""
    found = distspin.check(file, overrides(assignments), seed=seed, write=write, overwrite=overwrite)
    for note in found.notes:
        warn(note)
    if as_json:
        print_json(found.to_dict())
        return
    from distspin.views.check import print_check
    from distspin.views.common.console import say

    print_check(found.to_dict())
    if write:
        say(f"\nWrote {write}. Edit it, and pass it to `distspin run` or `distspin compare`.")
