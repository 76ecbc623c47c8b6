"""Describes a frame that is not the paper's, and the rates of its two directions."""

from collections.abc import Sequence

from distspin.inputs.scenario.presets import FRAME_PRESETS
from distspin.radio.frame import EQUAL_SLOTS, Frame
from distspin.radio.rates.statistics import RateSummary
from distspin.results.records import FrameSetting, frame_of
from distspin.views.common.numbers import exact_ratio, number

DIRECTION_TITLES = {
    "downlink_mbps": "downlink\nmean",
    "uplink_mbps": "uplink\nmean",
    "downlink_p5_mbps": "downlink\n5%",
    "uplink_p5_mbps": "uplink\n5%",
}
"""The titles of the columns of a table by direction."""
DIRECTION_CAPTION = "What each direction adds to the settled two-way sum-rate, in Mbit/s:"

_ROW_LABELS = "Downlink's part, mean", "Uplink's part, mean", "Downlink's part, 5%", "Uplink's part, 5%"


def frame_name(frame: Frame) -> str:
    """Name a frame, as in "75/25 frames"."""
    if frame == Frame(**FRAME_PRESETS["dddsu"]):
        return "DDDSU frames"
    guard = f" with a {100 * frame.guard_share:.3g}% guard" if frame.guard_share else ""
    return f"{100 * frame.downlink_share:.3g}/{100 * (1 - frame.downlink_share):.3g} frames{guard}"


def frame_clause(setting: FrameSetting | None) -> str:
    """Return the words that name a result's frame in its title, after a comma. The paper's frame gets none."""
    frame = frame_of(setting)
    return "" if frame == EQUAL_SLOTS else f", {frame_name(frame)}"


def by_direction(rates: RateSummary) -> list[float]:
    """Return the figures that `DIRECTION_TITLES` names. Rates in the paper's frame have none."""
    if "downlink_mbps" not in rates:
        return []
    return [rates["downlink_mbps"], rates["uplink_mbps"], rates["downlink_p5_mbps"], rates["uplink_p5_mbps"]]


def direction_rows(rates: RateSummary, references: Sequence[RateSummary]) -> list[list[str]]:
    """Return a row for each figure by direction: its value, and each reference's value with the gain over it."""
    rows = []
    for label, ours, *others in zip(_ROW_LABELS, by_direction(rates), *map(by_direction, references), strict=False):
        rows.append(
            [label, number(ours), *(text for other in others for text in (number(other), exact_ratio(ours, other)))]
        )
    return rows
