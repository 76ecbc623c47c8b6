"""Recognize the ways in which people write a number, and the ways in which they write that there is none."""

import re

LONGEST_NUMBER = 400
"""The most characters that a number may have."""
PLAIN_NUMBER = re.compile(r"[-+]?(\d++\.?+\d*+|\.\d++)([eE][-+]?\d++)?", re.ASCII)
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
"""A number such as `1,234` or `1.234`, whose mark may be a decimal mark or may separate thousands."""
TYPOGRAPHY = str.maketrans(dict.fromkeys("−–—‐‑‒－", "-") | dict.fromkeys("\u00a0\u202f\u2009\u200e\u200f'’ ", ""))
"""For `str.translate`: turns each kind of dash into a minus, and removes the spaces and marks that group digits."""

_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "none", "null"}
_PART = r"(\d{1,3}(?:[.,]\d++)?)"
_DEGREES_MINUTES_SECONDS = re.compile(
    rf"""([-NSEW]?) ?{_PART}(?:(?:[°º:] ?|[ -]){_PART}(?:(?:['′’:] ?|[ -]){_PART})?)?(?:[°º'′’"″”]|'')? ?([NSEW]?)""",
    re.ASCII,
)


def is_missing(field: str) -> bool:
    """Tell whether the field is blank or says that there is no value, as `NaN` and `n/a` do."""
    return len(field) < 6 and field.translate(TYPOGRAPHY).lower() in _MISSING


def loose_number(field: str) -> float | None:
    """Return the number that a field seems to hold, or None.

    This is good enough to tell the shape of a table. `Table.number` reads the values themselves, and is stricter.
    """
    text = re.sub(r"(?i)dbm?$", "", field[:LONGEST_NUMBER].translate(TYPOGRAPHY)).replace(",", ".")
    return float(text) if PLAIN_NUMBER.fullmatch(text) or re.fullmatch(r"(?ai)[-+]?inf(inity)?", text) else None


def decimal_degrees(field: str, axis: str) -> float | None:
    """Convert forms such as `40.5 N`, `40-30-00 N` and `73°59'12"W` to degrees, or return None.

    `axis` is `lat` or `lon`.
    """
    match = _DEGREES_MINUTES_SECONDS.fullmatch(field.replace("−", "-"))
    if not match or (match[1] and match[5]):
        return None
    side = match[1] or match[5]  # a compass letter or a minus sign, before or after the number
    typed = [part for part in match.group(2, 3, 4) if part]
    parts = [float(part.replace(",", ".")) for part in typed]
    is_angle = side.isalpha() or re.search("[°º:]", field)
    if not is_angle or side not in ("", "-", *{"lat": "NS", "lon": "EW"}[axis]):
        return None
    if any(part >= 60 for part in parts[1:]) or not all(part.isdigit() for part in typed[:-1]):
        return None
    degrees: float = sum(part / 60**index for index, part in enumerate(parts))
    return -degrees if side in ("-", "S", "W") else degrees
