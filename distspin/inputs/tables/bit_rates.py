"""Recognize the unit of a bit rate in a header or after a number. Case matters: `Mbps` are bits, and `MBps` bytes."""

import re

MBPS = {"bit/s": 1e-6, "kbit/s": 1e-3, "mbit/s": 1.0, "gbit/s": 1e3}
"""The factor that converts each unit to Mbit/s."""

_RATE = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=(?i:load|link)))"  # where a word may start
    r"(?i:(?P<prefix>[kmgt]i?|)(?P<amount>bits?|bytes?|b)(?P<per>ps|(?: ?/ ?|_|[ _]per[ _])s(?:ec|econd)?))"
    r"(?![A-Za-z/])"
)
OTHER_UNIT = re.compile(
    r"(?i)%|/ ?(h|hour|d|day|month)\b|bps|bit|byte|octet|percent|pct|pps|(?<![a-z])[kmgt]i?b(?![a-z])"
)
"""Matches what shows that a header is in some unit, though not in one that `split_rate` knows."""


def split_rate(text: str) -> tuple[str, str]:
    """Return `text` without the unit of a rate, and that unit in one spelling, such as `mbit/s` or `mbyte/s`.

    The unit is '' if there is none.
    """
    match = _RATE.search(text)
    if match is None:
        return text, ""
    prefix, amount = match["prefix"].lower(), match["amount"]
    is_bytes = amount.lower().startswith("byte") or (amount == "B" and match["per"] != "PS")  # MBPS is all in capitals
    return text[: match.start()] + text[match.end() :], f"{prefix}{'byte' if is_bytes else 'bit'}/s"
