"""Reading a trace file one event at a time, so that its size does not matter. `docs/formats.md` describes it."""

import codecs
import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeGuard, cast

from distspin.errors import InputError, for_caller, option
from distspin.trace.checks import Checker, is_count, parse_line
from distspin.trace.records import Event
from distspin.trace.write import FORMAT, KIND

FILE_NAMES = ("trace.jsonl", "trace.jsonl.gz")

_GZIP_MAGIC = b"\x1f\x8b"
_MAX_LINE_BYTES = 1 << 26
_LINES_PER_EVENT, _SPARE_LINES = 3, 1000
"""Blank lines are skipped only within this allowance, because a small gzip file can hold a billion of them."""


def _is_names(value: Any) -> TypeGuard[list[str]]:
    return type(value) is list and all(type(name) is str for name in value)


class Trace:
    """Reads the trace at `path`, which is a trace file or a run's folder. Each iteration starts at the first event.

    A file that was cut off yields the events that it holds, and `warn` is called once.
    """

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        if path.is_dir():
            file = next((path / name for name in FILE_NAMES if (path / name).exists()), None)
            if file is None:
                how = for_caller(command="distspin run SCENARIO --out DIR", python="distspin.run(scenario, out=folder)")
                raise InputError(f"{path}: there is no trace here. Save one with: {how}")
            path = file
        self.path, self._warn = path, warn
        self.footer: dict[str, Any] | None = None
        """The file's last line. It is None until an iteration has reached it."""
        self.cut_off = False
        header = parse_line(next(self._lines(), b"").removeprefix(codecs.BOM_UTF8)) or {}
        links = header.get("links")
        if header.get("kind") != KIND or not _is_names(links):
            raise InputError(f"{path}, line 1: this is not a distspin trace. Name a run's folder or its trace.jsonl.")
        if header.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"{path}: has format {header.get('format')!r:.20}, which this release does not read. Upgrade distspin."
            )
        self.links: list[str] = links
        """The agents' names. Links that share a radio form a cell, whose one agent has the name of its first link."""
        cells = header.get("cells", {})
        if type(cells) is not dict or not all(_is_names(members) for members in cells.values()):
            raise InputError(f"{path}, line 1: the list of cells is damaged. Repeat the run from its scenario.toml.")
        self.agent_of = {name: name for name in links} | {link: cell for cell in cells for link in cells[cell]}
        """For every link, the name of its agent."""

    def __iter__(self) -> Iterator[Event]:
        checker = Checker(self.links)
        lines = enumerate(self._lines(), start=1)
        next(lines, None)
        for number, line in lines:
            if line.isspace() and number < _LINES_PER_EVENT * checker.count + _SPARE_LINES:
                continue
            event = parse_line(line)
            if event is None and not line.endswith(b"\n") and len(line) < _MAX_LINE_BYTES:
                break  # The file was cut off in the middle of this line.
            if event is not None and "end" in event and event.get("events") == checker.count:
                convergence = event.get("converged_event")
                if not (convergence is None or (is_count(convergence) and convergence < checker.count)):
                    raise self._damaged(number)
                self.footer = event
                return
            if event is None or not checker.accepts(event):
                raise self._damaged(number)
            yield cast(Event, event)
        if not self.cut_off:
            self.cut_off = True
            self._warn(f"{self.path} is cut off after {checker.count:,} events. What follows covers only those.")

    def _damaged(self, number: int) -> InputError:
        return InputError(
            f"{self.path}, line {number}: this event is damaged or out of sequence. "
            "Repeat the run from its scenario.toml, or cut the file off before this line."
        )

    def _lines(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as raw:
                stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == _GZIP_MAGIC else raw
                while line := stream.readline(_MAX_LINE_BYTES):
                    yield line
        except EOFError:  # The gzip data was cut off.
            return
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(
                f"{self.path}: the gzip data is damaged. Repeat the run from its scenario.toml."
            ) from error
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot read it ({error.strerror}). Name a folder that {option('out')} wrote."
            ) from error
