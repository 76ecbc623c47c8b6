"""Limit the memory that parsing one file may take.

A limit on a file's size is not enough, since four bytes of markup can become an object of hundreds. So each reader
counts what it is about to build, and pays for it first.
"""

import re
from pathlib import Path

from distspin.errors import InputError

MAX_PARSED_BYTES = 300 << 20
MAX_LINKS = 200_000


class Budget:
    """The memory that is left for parsing one file."""

    def __init__(self, path: Path) -> None:
        self._path, self._bytes_left = path, MAX_PARSED_BYTES

    def spend(self, count: int, what: str, *, bytes_each: int) -> None:
        """Pay for `count` things, which a message calls `what`. Refuse the file if too little is left."""
        self._bytes_left -= count * bytes_each
        if self._bytes_left < 0:
            raise InputError(
                f"{self._path}: holds too many {what} to be read in {MAX_PARSED_BYTES >> 20} MB of memory. "
                "Save only the network's own data in a new file."
            )


def xml_elements(xml: bytes) -> int:
    """Count the elements of XML without parsing it. Eight attributes cost about as much as one, and count as one.

    The parser copies a namespace into every name, so an unusually long one makes each element count many times.
    """
    namespaces = re.findall(rb"""xmlns(?:(?!xmlns)[^=<])*+=\s*+("[^"<]{200,}|'[^'<]{200,})""", xml)
    weight = max((len(namespace) // 10 for namespace in namespaces), default=1)
    return weight * (xml.count(b"<") - xml.count(b"</") + xml.count(b"=") // 8)
