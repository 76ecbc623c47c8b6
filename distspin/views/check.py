"""Prints the findings of `distspin check`."""

from collections.abc import Mapping
from typing import Any

from distspin.inputs.account import describe, first_few, printable
from distspin.views.common.console import say


def _line(title: str, text: str) -> None:
    say(f"  {title:<21} {text}".rstrip())


def print_check(findings: Mapping[str, Any]) -> None:
    """Print the files that were read, the network that they give, and the defaults that filled their gaps."""
    for file in findings["files"]:
        say(f"{printable(file['file'])}: {file['form']}", "bold")
        used = [name if name == header else f"{name} = {printable(header)}" for name, header in file["used"].items()]
        for title, names in (("columns used", used), ("columns ignored", list(map(printable, file["ignored"])))):
            if names:
                _line(title, ", ".join(names))
    say(f"Network of kind {findings['kind']}", "bold")
    for name, count in findings["counts"].items():
        _line(name.replace("_", " "), f"{count:,}")
    for title, key, unit in (("link length", "length_m", "m"), ("SNR", "snr_db", "dB")):
        if span := findings[key]:
            _line(title, f"{span['min']:,.1f} to {span['max']:,.1f} {unit}, median {span['median']:,.1f}")
    _line("bandwidth", f"{findings['bandwidth_mhz']:g} MHz (data.bandwidth_mhz)")
    if offered := findings["offered_mbps"]:
        _line("offered load", f"{offered['downlink']:,.6g} Mbit/s down and {offered['uplink']:,.6g} up, over all links")
    elif "links_with_a_load" in findings["counts"]:
        _line("offered load", "the loads have no effect without [traffic]")
    if findings["left_out"]:
        say("Left out", "bold")
    for what, names in findings["left_out"].items():
        _line(what, f"{len(names):,}: {first_few(names, 8)}")
    if findings["assumed"]:
        say("Assumed, for want of a column or a key in [network]", "bold")
    for key, value in findings["assumed"].items():
        _line(key, describe(value))
