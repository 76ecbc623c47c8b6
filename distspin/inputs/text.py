"""Read a user's file as bytes, and decode them as text. `Held` stands in for a file when data comes from Python."""

import codecs
import gzip
import re
import zlib
from itertools import islice
from pathlib import Path
from typing import Any

from distspin.errors import InputError

MAX_BYTES = 128 << 20
"""The most that a file may hold once it is unpacked."""

_GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
"""The code pages of Cyrillic, Greek, Hebrew, Arabic, Thai, Japanese, Chinese and Korean."""
_SAMPLE_BYTES, _SAMPLE_WORDS = 1 << 22, 2000
"""How much of a file is looked at to guess its code page."""


class Held(str):
    """Data that is held in memory, and stands in a scenario where the path of a file would.

    The string is the name that messages use, such as `<DataFrame>`. Either `rows` or `array` has the data.
    `formats/objects.py` makes these.
    """

    rows: list[tuple[int, list[str]]] | None = None
    """A table: the number and the fields of each row, the header included."""
    row_noun: str = "line"
    """What messages call one of the rows."""
    array: Any = None
    """A NumPy array of numbers."""
    pairs: list[list[int | str]] | None = None
    """If the table was made from a list of node pairs, that list, in a form that TOML and JSON can store."""
    is_undirected: bool = False
    """Whether the rows are the edges of an undirected graph, which does not keep the order of an edge's ends."""


def too_large(path: Path) -> InputError:
    """Return the error for a file that would fill the memory."""
    return InputError(
        f"{path}: holds more than {MAX_BYTES >> 20} MB once unpacked. "
        "Average repeated rows first, or keep only the nodes that your links use."
    )


def read_bytes(path: Path) -> bytes:
    """Return the file's content. A gzip file is unpacked, whatever its name."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP_MARK) else raw
            # Read a megabyte at a time, and stop just beyond the limit.
            pieces = list(islice(iter(lambda: stream.read(1 << 20), b""), (MAX_BYTES >> 20) + 1))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is cut off or damaged. Copy or download it again.") from error
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({reason}). Check the path.") from error
    if sum(map(len, pieces)) > MAX_BYTES:
        raise too_large(path)
    return b"".join(pieces)


def decode(path: Path, content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode `content`, and turn every line end into a newline. If the encoding is guessed, add that to `notes`."""
    chosen = _evident_encoding(content) or encoding
    if chosen is None and b"\0" in content:
        chosen = "latin-1"  # This decodes anything, so the file is refused below as not being text.
    elif chosen is None:
        try:
            content.decode("utf-8")
            chosen = "utf-8"
        except UnicodeDecodeError:
            chosen = _guess_code_page(content)
            notes.append(f"{path.name} is not UTF-8 and was read as {chosen}. If names look wrong, save it as UTF-8.")
    try:
        text = content.decode(chosen)
    except LookupError as error:
        raise InputError(f"{chosen!r} is not an encoding. Try 'cp1252' or 'utf-8'.", key="network.encoding") from error
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not {chosen} text. Save the file as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text, or a table as CSV or xlsx.")
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _evident_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of UTF-16. Otherwise return None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    # In UTF-16, every second byte of Latin text is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(content: bytes) -> str:
    """Guess the encoding of text that is not valid UTF-8, from its words that are not ASCII.

    charset-normalizer often errs on a few accents among many digits. So it is asked only if some word is mostly not
    ASCII, which points to another script than Latin.
    """
    non_ascii_word = rb"(?<![@-~])[@-~]*+[\x80-\xff][@-~\x80-\xff]*"
    words = list(dict.fromkeys(re.findall(non_ascii_word, content[:_SAMPLE_BYTES])))[:_SAMPLE_WORDS]
    sample = b" ".join(word[:200] for word in words)
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # It is UTF-8 with a stray byte, and the error will name that byte's line.
    if any(len(re.findall(rb"[\x80-\xff]", word)) >= max(4, len(word) / 2) for word in words):
        from charset_normalizer import from_bytes

        match = from_bytes((sample + b" ") * 8, cp_isolation=_OTHER_SCRIPTS).best()
        if match:
            return match.encoding
    # Inside a word, these bytes are symbols in Western Europe and letters in Central Europe.
    central = re.search(rb"[\x8d\x9d\x8f]|[\xa3\xa5\xaf\xb3\xb9\xbe\xbf][A-Za-z\xc0-\xff]", sample)
    return "cp1250" if central else "cp1252"
