"""Fuzz every parser, for errors and for time: python tests/benchmarks/fuzz.py [--cases N] [--seed N] [TARGET ...]

A damaged file must be read, or refused with one short message, in a time that follows its size. Each case depends
only on its target, the seed and its number. The status is 1 if anything was found.
"""

import argparse
import contextlib
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from fuzz_targets import members_of, targets, zipped

import distspin

SECONDS, SECONDS_PER_MB, LONGEST_MESSAGE = 1.5, 20, 1000
TOKENS = [
    *(bytes([byte]) for byte in b"\0\xff\x80\n\r\t \"',;|#%_-.:/\\()[]{}<>=&09ae"),
    *b"nan -inf 1e999 1e-320 -1 0.0 null true [] {} '' #N/A".split(),
    *b"99999999999999999999 \\ud800 a. <a> &lt; ,1 \xff\xff\xff\x7f".split(),
]
VALUE = re.compile(rb'"[^"\n]{0,60}"|-?[\w.]{1,60}')


class TooSlow(BaseException):
    """A parser took too long. This is not an Exception, so that no parser can catch it as damage in the file."""


def damaged(content, rng):
    """Make one to three random changes to `content`. In an archive, most changes are made inside a member.

    Long repeats bring out code that takes quadratic time.
    """
    if content.startswith(b"PK") and rng.random() < 0.8:
        members = members_of(content)
        name = rng.choice([*members, *(name for name in members if "sheets/" in name for _ in range(8))])
        return zipped(members | {name: damaged(members[name], rng)})
    for _ in range(rng.choice([1, 1, 2, 3])):
        at, token, move = rng.randrange(len(content) + 1), rng.choice(TOKENS), rng.random()
        end, times = at + rng.choice([0, 1, 1, 4, 30]), rng.choice([3, 100, 5000, 40_000])
        if move < 0.45 and (value := VALUE.search(content, at)):  # replace a value
            at, end = value.span()
            token = rng.choice([token, token, rng.choice(VALUE.findall(content[:5000]) or [b""])])
        elif move < 0.6:  # delete or scramble a few bytes
            token = rng.choice([b"", rng.randbytes(end - at)])
        elif move < 0.65:  # cut the file short
            token, end = b"", len(content)
        elif move < 0.8:  # repeat a token
            token = (token + rng.choice([b"", rng.choice(TOKENS)])) * times
        elif move < 0.9:  # repeat a part of the file
            token = content[at:end] * times
        elif move < 0.93:  # add rows that all differ: a few, or more links than a dense network may have
            at = end = content.rfind(b"\n", 0, at) + 1
            row = content[at:].partition(b"\n")[0][:200]
            token = b"".join(b"%d%s\n" % (n, re.sub(rb"\b0\b", b"%d" % n, row)) for n in range(rng.choice([30, 9000])))
        content = content[:at] + token[:200_000] + content[end:]
    return content


@contextlib.contextmanager
def cpu_limit(seconds):
    """Raise TooSlow after so much CPU time. With no such timer, as on Windows, only once the block has ended."""

    def stop(*_):
        raise TooSlow(f"over {seconds:.1f} s")

    timed, start = hasattr(signal, "setitimer"), time.process_time()
    if timed:
        signal.signal(signal.SIGPROF, stop)
        signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        if timed:
            signal.setitimer(signal.ITIMER_PROF, 0)
    if time.process_time() - start > seconds:
        stop()


def fault(parse, path, content, seconds=SECONDS):
    """Parse `content`, and return the kind of fault and its message, or None. A library's warning is a fault too."""
    path.write_bytes(content)
    size = len(content)
    with contextlib.suppress(Exception):
        size = max(size, sum(map(len, members_of(content).values())))
    try:
        with cpu_limit(seconds + SECONDS_PER_MB * size / 1e6), warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", UserWarning)
            parse(path)
    except distspin.InputError as error:
        text = str(error)
        if len(text) > LONGEST_MESSAGE or re.search(r"[\x00-\x1f\x7f]", text):
            return f"a message that is long or unprintable, at {location(error)}", text
    except (Exception, TooSlow) as error:
        return f"{type(error).__name__} at {location(error)}", str(error)
    return None


def location(error):
    """Name the last line of distspin in the error's traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    in_distspin = [
        frame for frame in frames if Path(distspin.__file__).parent in Path(frame.filename).parents
    ] or frames
    return f"{Path(in_distspin[-1].filename).name}:{in_distspin[-1].lineno}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TARGET", help="all by default")
    parser.add_argument("--cases", type=int, default=500, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=SECONDS, help="of CPU that the smallest case may take")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="where to save the input of each finding")
    options, findings = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as scratch:
        known, path = targets(Path(scratch)), Path(scratch) / "case"
        if unknown := set(options.names) - known.keys():
            parser.error(f"there is no target {unknown.pop()}. Choose from {', '.join(known)}.")
        for name in options.names or known:
            make, parse = known[name]
            samples = [sample.encode() if isinstance(sample, str) else sample for sample in make()]
            for sample in samples:  # they must be valid, and the imports must not count as a case's time
                path.write_bytes(sample)
                parse(path)
            seen, start = set(), time.process_time()
            for case in range(options.cases):
                rng = random.Random(f"{name} {options.seed} {case}")
                content = damaged(rng.choice(samples), rng)
                if (finding := fault(parse, path, content, options.seconds)) and finding[0] not in seen:
                    seen.add(finding[0])
                    print(f"  {name}, case {case}: {finding[0]}: {finding[1][-160:]!a}")
                    if options.keep:
                        options.keep.mkdir(parents=True, exist_ok=True)
                        (options.keep / f"{name}-{options.seed}-{case}").write_bytes(content)
            findings += len(seen)
            print(
                f"{name}: {options.cases} cases in {time.process_time() - start:.1f} s, {len(seen)} findings",
                flush=True,
            )
    return int(findings > 0)


if __name__ == "__main__":
    sys.exit(main())
