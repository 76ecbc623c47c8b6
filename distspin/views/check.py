"""What `distspin check` prints."""

from collections.abc import Mapping
from typing import Any

from distspin.inputs.account import describe, shown, some
from distspin.views.common.console import say


def _line(title: str, text: str) -> None:
    say(f"  {title:<22}{text}".rstrip())


def print_check(found: Mapping[str, Any]) -> None:
    """The files, the network that they give, and the defaults that filled their gaps."""
    for file in found["files"]:
        say(f"{shown(file['file'])}: {file['form']}", "bold")
        used = [name if name == header else f"{name} = {shown(header)}" for name, header in file["used"].items()]
        for title, names in (("columns used", used), ("columns ignored", list(map(shown, file["ignored"])))):
            if names:
                _line(title, ", ".join(names))
    say(f"Network of kind {found['kind']}", "bold")
    for name, count in found["counts"].items():
        _line(name.replace("_", " "), f"{count:,}")
    for title, key, unit in (("link length", "length_m", "m"), ("SNR", "snr_db", "dB")):
        if span := found[key]:
            _line(title, f"{span['min']:,.1f} to {span['max']:,.1f} {unit}, median {span['median']:,.1f}")
    _line("bandwidth", f"{found['bandwidth_mhz']:g} MHz (data.bandwidth_mhz)")
    if found["left_out"]:
        say("Left out", "bold")
    for what, names in found["left_out"].items():
        _line(what, f"{len(names):,}: {some(names, 8)}")
    if found["assumed"]:
        say("Assumed, for want of a column or a key in [network]", "bold")
    for key, value in found["assumed"].items():
        _line(key, describe(value))
