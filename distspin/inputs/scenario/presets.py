"""Presets of the backhaul and of the frame. A key that the scenario sets itself wins.

`docs/channels.md` gives the source of the backhauls, and `docs/frames.md` explains the frames.
"""

# Latency and jitter span the source's range of delays; the bit rate is the low end of its range.
PRESETS: dict[str, dict[str, float]] = {
    "ideal": {"latency_ms": 0.0025, "jitter_ms": 0, "bitrate_mbps": 10_000},
    "fibre": {"latency_ms": 5, "jitter_ms": 5, "bitrate_mbps": 100},
    "dsl": {"latency_ms": 15, "jitter_ms": 45, "bitrate_mbps": 10},
    "wireless": {"latency_ms": 5, "jitter_ms": 30, "bitrate_mbps": 10},
}

FRAME_PRESETS: dict[str, dict[str, float]] = {
    "50/50": {"downlink_share": 0.5, "guard_share": 0},
    "75/25": {"downlink_share": 0.75, "guard_share": 0},
    "dddsu": {"downlink_share": 52 / 68, "guard_share": 2 / 70},  # 52 symbols down, 16 up and 2 of guard
}
