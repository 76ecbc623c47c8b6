"""Measure the tables of docs/figures.md and write them into that page: `python tests/benchmarks/figures.py [NAME ...]`.

To add a table, write a function under `@table` that yields its header and then its rows. Then put a pair of markers,
`<!-- table: NAME -->` and `<!-- end -->`, into the page.
"""

import argparse
import difflib
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

# Importing these modules registers their tables in TABLES.
import figure_changes  # noqa: F401
import figure_dense  # noqa: F401
import figure_frames  # noqa: F401
import figure_protocols  # noqa: F401
import figure_runs  # noqa: F401
import figure_studies  # noqa: F401
import figure_traffic  # noqa: F401
from figure_tools import ROOT, TABLES, MissingDataError, Work

TABLE_BLOCK = re.compile(r"(?<=<!-- table: )(?P<name>[\w-]+) -->\n(?P<text>.*?)<!-- end -->", re.S)


def markdown(rows):
    """Return a header and its rows as a Markdown table, with a blank line before and after it."""
    header, *body = ([str(field) for field in row] for row in rows)
    lines = [f"| {' | '.join(row)} |" for row in (header, *body)]
    return "\n".join(["", lines[0], "|---" * len(header) + "|", *lines[1:], "", ""])


def replace_table(page, name, text):
    """Return the page with `text` between the markers of the table `name`."""
    return TABLE_BLOCK.sub(lambda block: f"{name} -->\n{text}<!-- end -->" if block["name"] == name else block[0], page)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(TABLES)}")
    parser.add_argument(
        "--check", action="store_true", help="change nothing, and fail if a table differs; by default the quick tables"
    )
    parser.add_argument("--page", type=Path, help="a copy of the page to work on")
    parser.add_argument("--work", type=Path, default=ROOT / "runs" / "figures", help="where runs and sweeps are kept")
    parser.add_argument("--jobs", type=int, help="processes to use; by default one for each core")
    parser.add_argument(
        "--trial", action="store_true", help="use few drops and small networks, to try the tables on a copy"
    )
    parser.add_argument("--print", action="store_true", help="print the named tables, and leave the page alone")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - TABLES.keys():
        parser.error(f"there is no table {unknown.pop()!r}. Choose from {', '.join(TABLES)}.")
    if arguments.trial and not (arguments.page or arguments.print):
        parser.error("--trial gives figures that are not fit for the manual. Name a copy with --page.")
    return arguments


def measure_table(name, arguments):
    """Return a table's name, its text and the seconds it took. The text is None if it failed, and empty if skipped.

    The table is measured in a process of its own, so that its failure, even for lack of memory, stops no other table.
    """
    command = [sys.executable, "-Xutf8", __file__, "--print", name, f"--work={arguments.work}"]
    if arguments.jobs:
        command.append(f"--jobs={arguments.jobs}")
    if arguments.trial:
        command.append("--trial")
    start = time.monotonic()
    process = subprocess.run(command, stdout=subprocess.PIPE)
    text = None if process.returncode else process.stdout.decode().replace("\r\n", "\n")
    return name, text, time.monotonic() - start


def measure_tables(names, arguments):
    """Yield what `measure_table` returns for each table, as soon as that table is finished.

    Several tables are measured at once, so that one that uses a single process leaves no core idle. Tables of the kind
    `named` measure computing time, so each of them runs alone at the end.
    """
    alone = [name for name in names if TABLES[name].kind == "named"]
    pool = ThreadPoolExecutor(arguments.jobs or os.cpu_count())
    try:
        futures = [pool.submit(measure_table, name, arguments) for name in names if name not in alone]
        for future in as_completed(futures):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
    for name in alone:
        yield measure_table(name, arguments)


def print_tables(arguments):
    """Measure the named tables in this process, and print them."""
    work = Work(arguments.work, arguments.jobs, arguments.trial)
    for name in arguments.names:
        try:
            print(markdown(TABLES[name].measure(work)), end="")
        except MissingDataError as missing:
            print(f"{name}: skipped, since {missing} is not here", file=sys.stderr)


def write_tables(arguments):
    """Measure the tables and write them into the page. With `--check`, only show how they differ from the page."""
    path = arguments.page or ROOT / "docs" / "figures.md"
    names_in_page = {block["name"] for block in TABLE_BLOCK.finditer(path.read_text("utf-8"))}
    if unmatched := TABLES.keys() ^ names_in_page:
        sys.exit(f"{path}: each table needs both a function and its markers: {', '.join(sorted(unmatched))}.")
    kinds = ["quick"] if arguments.check else ["quick", "long"]
    names = arguments.names or [name for name, table in TABLES.items() if table.kind in kinds]
    outdated, failed = [], []
    for name, text, seconds in measure_tables(names, arguments):
        if text is None:
            failed.append(name)
            print(f"{name}: failed, {seconds:.0f} s", flush=True)
        if not text:
            continue
        page = path.read_text("utf-8")  # The page is read again for each table, so that edits made meanwhile are kept.
        new_page = replace_table(page, name, text)
        print(f"{name}: {'the same' if new_page == page else 'differs'}, {seconds:.0f} s", flush=True)
        if new_page == page:
            continue
        if arguments.check:
            difference = difflib.unified_diff(page.splitlines(), new_page.splitlines(), "page", "now", lineterm="", n=0)
            print("\n".join(difference))
            outdated.append(name)
        else:
            path.write_text(new_page, "utf-8", newline="\n")
    if failed or outdated:
        problem = "Some tables failed" if failed else "Out of date"
        sys.exit(f"{problem}. Run: python tests/benchmarks/figures.py {' '.join(failed + outdated)}")


def main():
    arguments = parse_arguments()
    if arguments.print:
        print_tables(arguments)
    else:
        write_tables(arguments)


if __name__ == "__main__":
    main()
