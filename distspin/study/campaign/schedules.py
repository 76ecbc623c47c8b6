"""Random fault schedules for the campaign. A schedule is a complete scenario, and its seed alone determines it.

Reports and tests name schedules by their seeds. Adding, removing or reordering a random draw here changes the
schedule of every seed.
"""

from functools import partial
from typing import Any

import numpy as np

from distspin.radio.streams import stream

LARGE_EVERY = 20
"""One seed in this many gives a larger network under load."""
HUNDRED_EVERY, PINS_EVERY = 200, 10
"""One seed in the first number gives 100 links, and one in the second is also checked with pinned radios."""


def campaign_schedule(seed: int) -> dict[str, Any]:
    """Return the scenario keys that the campaign runs for a seed: its faults, and perhaps other frames and traffic."""
    keys, rng = fault_schedule(seed), stream(seed, "fault-data")
    if seed % HUNDRED_EVERY == HUNDRED_EVERY - 2:
        keys = {"seed": seed, **_hundred_links(rng)}
    keys["data"] = {"frames": 20}
    if rng.random() < 0.35:
        keys["data"] |= _pick(rng, {"preset": "75/25"}, {"preset": "dddsu"}, {"downlink_share": 0.3})
    if rng.random() < 0.25:
        last_ms = max([0, *(event["at_ms"] for event in keys["events"])])
        keys["traffic"] = {
            "load_mbps": _pick(rng, 1, 4, 20),
            "file_kb": _pick(rng, 50, 100),
            "duration_ms": min(last_ms + 100, 1000),
            "duplex": _pick(rng, "fixed", "fixed", "borrow", "dynamic"),
        }
    return keys


def fault_schedule(seed: int) -> dict[str, Any]:
    """Return the scenario keys of a seed: mostly a small network with many faults, and sometimes a larger one."""
    rng = stream(seed, "faults")
    keys = large_under_load(rng) if seed % LARGE_EVERY == LARGE_EVERY - 1 else small_with_faults(rng)
    if rng.random() < 0.45:
        keys["protocol"]["name"] = _pick(rng, "local", "local", "local", "central-compact", "dsa", "mgm", "max-sum")
    if rng.random() < 0.25 and keys["network"]["link_count"] < 30:
        _turn_links_into_cells(rng, keys)
    if rng.random() < 0.5:  # If the receivers notice every change, the answer can be checked exactly.
        keys["protocol"]["sensing_resolution_db"] = 0
    return {"seed": seed, **keys}


def _turn_links_into_cells(rng: np.random.Generator, keys: dict[str, Any]) -> None:
    """Replace each link with a cell of two to four links that share a radio. An event then names one of them."""
    size = int(rng.integers(2, 5))

    def member(cell: str) -> str:
        return str(int(cell) * size + rng.integers(size))

    keys["network"] |= {"link_count": keys["network"]["link_count"] * size, "links_per_cell": size}
    keys["protocol"].pop("discovery", None)
    for event in keys["events"]:
        for action in ("crash", "recover", "leave", "join", "move"):
            if action in event:
                event[action] = member(event[action])
        if "outage" in event:
            event["outage"] = [[member(cell) for cell in group] for group in event["outage"]]


def _pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def large_under_load(rng: np.random.Generator) -> dict[str, Any]:
    """Draw 20 to 60 links with slow backhaul lines or slow processors, short timers, and mostly no fault at all."""
    pick, links = partial(_pick, rng), int(rng.integers(20, 61))
    protocol = {"name": pick("mst-dp", "refined", "central"), "tree": pick("ghs", "lean", "lean")}
    protocol |= pick({}, {"neighbor_threshold_db": 0}, {"neighbor_threshold_db": 10})
    protocol |= pick({}, {"heartbeat_ms": 20}, {"heartbeat_ms": 5})
    control = pick({"bitrate_mbps": 1}, {"bitrate_mbps": 0.2}, {"preset": "dsl"}, {})
    control |= {"processing_ms": pick(0, 0.1, 1) if control else 1, "loss": pick(0, 0, 0, 0.05)}
    span_ms = 6000 if "preset" in control else 600
    protocol |= pick({}, {"reoptimize_period_ms": 1}, {"reoptimize_period_ms": span_ms / 10})
    return {
        "duration_ms": span_ms,
        "network": {"kind": "random", "link_count": links, "side_m": pick(100, 150)},
        "protocol": protocol,
        "control": control,
        "events": _random_faults(rng, links, span_ms)[:2] if rng.random() < 0.3 else [],
    }


def _hundred_links(rng: np.random.Generator) -> dict[str, Any]:
    """Draw a protocol and up to five faults for 100 links that are spread out, on a backhaul that may lose packets."""
    name = _pick(rng, "mst-dp", "refined", "central", "local", "central-compact", "dsa", "mgm", "max-sum")
    return {
        "network": {"kind": "random", "link_count": 100, "links_per_hectare": 20},
        "protocol": {"name": name, "tree": _pick(rng, "ghs", "lean"), "neighbor_threshold_db": _pick(rng, 0, 10)},
        "control": {"loss": _pick(rng, 0, 0.05), "jitter_ms": _pick(rng, 0, 0.5)},
        "events": _random_faults(rng, 100, 300),
    }


def small_with_faults(rng: np.random.Generator) -> dict[str, Any]:
    """Draw a small network with a bad control channel, and events that happen while the agents are still busy."""
    pick = partial(_pick, rng)
    links, over_air = int(rng.integers(2, 10)), rng.random() < 0.15
    protocol = {"name": pick("mst-dp", "mst-dp", "refined", "refined", "central"), "tree": pick("ghs", "lean")}
    if rng.random() < 0.3:
        protocol["neighbor_threshold_db"] = pick(0, 10, 20)
    control = {"loss": pick(0, 0, 0.1, 0.3), "duplicate": pick(0, 0.1), "burst_length": pick(1, 1, 3)}
    if over_air:
        control |= {"kind": "air", "loss": pick(0, 0.1)}
    else:
        control |= {"jitter_ms": pick(0, 0.5, 3), "reorder": pick(0, 0.2), "processing_ms": pick(0, 0, 0.05)}
        control |= pick({}, {}, {"bitrate_mbps": 1})
    if rng.random() < 0.3:  # With so few tries, links also suspect peers that are alive.
        protocol["suspect_after_tries"] = pick(1, 2, 4)

    span_ms = pick(300, 2000) if over_air else pick(10, 40, 150, 600)
    events = _random_faults(rng, links, span_ms)
    if rng.random() < 0.15:
        drift = {"at_ms": 0, "drift": True, "duration_ms": span_ms, "correlation_ms": span_ms, "step_ms": span_ms / 3}
        events.append(pick(drift, {"at_ms": span_ms / 2, "move": "0", "by_m": [30, -20]}))
        protocol |= pick({"reoptimize_period_ms": span_ms / 2}, {"reoptimize_change_db": 1e-9})
    else:
        protocol["discovery"] = pick("exchange", "exchange", "beacon")
    network = {
        "kind": "random",
        "link_count": links,
        "side_m": pick(30, 100, 200),
        "asymmetric_fraction": pick(0, 0, 0.5),
    }
    if rng.random() < 0.15:
        protocol.setdefault("reoptimize_period_ms", span_ms / pick(3, 30))
    return {"network": network, "protocol": protocol, "control": control, "events": events}


def _random_faults(rng: np.random.Generator, links: int, span_ms: float) -> list[dict[str, Any]]:
    """Draw up to five outages, crashes, recoveries, leaves and joins, in a possible order. One link always remains."""
    events: list[dict[str, Any]] = []
    return_action: dict[str, str] = {}  # For each link that is down, the action that brings it back.
    seen: set[str] = set()
    for at_ms in np.sort(rng.uniform(0, span_ms, rng.integers(1, 6))).round(rng.integers(0, 3)).tolist():
        link, roll = str(rng.integers(links)), rng.random()
        if roll < 0.25:
            order, cut = rng.permutation(links).astype(str).tolist(), int(rng.integers(1, links))
            duration_ms = round(float(rng.uniform(0.1, 2)) * span_ms, 1)
            events.append({"at_ms": at_ms, "outage": [order[:cut], order[cut:]], "duration_ms": duration_ms})
            continue
        if return_action and roll < 0.6:
            link = next(iter(return_action))
        if link in return_action:
            events.append({"at_ms": at_ms, return_action.pop(link): link})
        elif link not in seen and roll > 0.85:
            events.append({"at_ms": at_ms, "join": link})
        elif len(return_action) < links - 1:
            action, return_action[link] = ("leave", "join") if rng.random() < 0.25 else ("crash", "recover")
            events.append({"at_ms": at_ms, action: link})
        else:
            continue
        seen.add(link)
    return events
