"""The tables of docs/figures.md on what comes after a cold start: rest, crashes and drift."""

from collections import defaultdict

import local
import numpy as np
from figure_measurements import CONTROLLER, HEARTBEATS, crash_in_turn, follow_drift, largest_relays, with_upkeep
from figure_tools import CHARGED, DROPS, LARGE_DROPS, PROTOCOLS, keys_of, rounded, table

SPARSE = {"network.links_per_hectare": 20, "protocol.neighbor_threshold_db": 0}
RESTARTING = ("ghs", "lean", "refined", "central")
"""These protocols start again after any crash, so a few crashes tell as much as many."""
_FEW_CRASHES = 2


@table("long")
def upkeep(work):
    links, drops = work.size(50, 8), DROPS
    # A link that is gone from the start turns failure detection on, with the air's own default period.
    gone = {"events": [{"at_ms": 0, "crash": str(links - 1)}]}
    columns = {
        "dense": HEARTBEATS,
        "sparse": HEARTBEATS | SPARSE,
        "sparse, every 200 ms": {"protocol.heartbeat_ms": 200} | SPARSE,
        "sparse, over the air": {"control.kind": "air"} | gone | SPARSE,
    }
    yield f"{links} links, {len(work.seeds(drops))} drops: cold start, bytes / at rest, bytes a second", *columns
    for method in PROTOCOLS:
        fields = []
        for keys in columns.values():
            runs = work.by_drop(with_upkeep, keys | keys_of(method) | {"network.link_count": links}, drops)
            means = (np.mean([run[name] for run in runs]) / links for name in ("bytes", "upkeep_bytes_per_s"))
            fields.append(" / ".join(map(rounded, means)))
        yield f"`{method}`", *fields


def repairs(work, title, network, gaps_ms, *, drops, crashes, relays):
    """Yield the cost of a cold start, and of crashes by the role that the link has under `central-compact`.

    In each drop, so many `relays` crash first, then so many links chosen at random, and last the controller. `gaps_ms`
    names the protocols, each with a time between two crashes that is long enough for it to converge.
    """
    seeds, crashes = work.seeds(drops), work.size(crashes, _FEW_CRASHES)
    victims = {}
    for seed, by_size in zip(seeds, work.by_drop(largest_relays, network, drops), strict=True):
        relaying = by_size[:relays]
        others = [link for link in range(network["network.link_count"]) if link not in (CONTROLLER, *relaying)]
        victims[seed] = relaying, np.random.default_rng(seed).choice(others, crashes, replace=False).tolist()

    yield f"{title}, {len(seeds)} drops", "after", "times", "messages: mean", "worst", "ms: mean", "worst"
    for method, gap_ms in gaps_ms.items():
        random_crashes = _FEW_CRASHES if method in RESTARTING else crashes
        orders = {}  # For each seed, the links in the order in which they crash, each with its role.
        for seed, (relaying, others) in victims.items():
            orders[seed] = dict.fromkeys(relaying, "a large relay's crash")
            orders[seed] |= dict.fromkeys(others[:random_crashes], "a random link's crash")
            orders[seed][CONTROLLER] = "the controller's crash"
        calls = [(network | keys_of(method), seed, list(order), gap_ms) for seed, order in orders.items()]
        costs = defaultdict(list)
        for order, (cold_start, repair_costs) in zip(orders.values(), work.kept(crash_in_turn, calls), strict=True):
            costs["a cold start"].append(cold_start)
            for role, cost in zip(order.values(), repair_costs, strict=True):
                costs[role if method == "central-compact" else "a crash"].append(cost)
        for role, found in costs.items():
            messages, times_ms = [cost.messages for cost in found], [cost.ms for cost in found]
            figures = np.mean(messages), max(messages), np.mean(times_ms), max(times_ms)
            yield f"`{method}`", role, len(found), *map(rounded, figures)


@table("long")
def repair_sparse(work):
    links = work.size(120, 20)
    gaps_ms = dict.fromkeys(PROTOCOLS, 400) | {"ghs": 600, "lean": 600, "refined": 2000, "central-compact": 600}
    network = SPARSE | {"network.link_count": links}
    return repairs(work, f"{links} sparse links", network, gaps_ms, drops=LARGE_DROPS, crashes=10, relays=2)


@table("long")
def repair_large(work):
    links = work.size(480, 30)
    gaps_ms = {"local": 200, "central-compact": 400}
    network = SPARSE | {"network.link_count": links}
    return repairs(work, f"{links} sparse links", network, gaps_ms, drops=LARGE_DROPS, crashes=7, relays=2)


@table("long")
def repair_thin(work):
    links = work.size(60, 10)
    gaps_ms = {"lean": 6000, "local": 2000, "central-compact": 4000}
    network = {"network.link_count": links, "control.bitrate_mbps": 0.2}
    return repairs(work, f"{links} dense links, 0.2 Mbit/s", network, gaps_ms, drops=DROPS, crashes=3, relays=0)


def drift_rows():
    """Return the keys of each row of the table `drift`, by its title."""
    compact = keys_of("central-compact")
    rows = {
        "`local`": keys_of("local"),
        "`local`, 20 dB": keys_of("local") | {"protocol.neighbor_threshold_db": 20},
        "`central-compact`, free": compact,
        "`central-compact`, charged": compact | CHARGED,
    }
    for method, period_ms, threshold_db in (
        ("lean", 200, None),
        ("lean", 200, 20),
        ("lean", 800, 20),
        ("lean", 3200, 20),
        ("refined", 800, None),
        ("refined", 800, 20),
    ):
        title = f"`{method}` every {period_ms:,} ms" + (f", {threshold_db} dB" if threshold_db else "")
        rows[title] = keys_of(method) | {
            "protocol.reoptimize_period_ms": period_ms,
            "protocol.reoptimize_change_db": False,
            "protocol.neighbor_threshold_db": threshold_db,
        }
    return rows


@table("long")
def drift(work):
    links, duration_ms, drops = work.size(30, 5), work.size(6400, 400), DROPS
    yield "correlation, ms", "protocol", "net gain", "kB sent", "drops with more gain than `local`"
    all_rows = drift_rows()
    leaders = {title: all_rows[title] for title in ("`local`", "`central-compact`, free", "`central-compact`, charged")}
    for correlation_ms, rows in ((250, leaders), (1000, all_rows), (8000, all_rows)):
        event = {"at_ms": 0, "drift": True, "duration_ms": duration_ms, "correlation_ms": correlation_ms}
        network = {"network.link_count": links, "events": [event | {"step_ms": 100}]}
        local_gains, _ = np.transpose(work.by_drop(follow_drift, network | keys_of("local"), drops))
        for title, keys in rows.items():
            gains, sent = np.transpose(work.by_drop(follow_drift, network | keys, drops))
            ahead = "–" if title == "`local`" else f"{np.sum(gains > local_gains)} of {len(gains)}"
            yield f"{correlation_ms:,}", title, f"{gains.mean():.3f}", f"{sent.mean() / 1000:,.0f}", ahead


@table("long")
def local_repair(work):
    return local.repair(**work.size({}, {"sizes": ((110, 1, 1),)}))


@table("long")
def local_outage(work):
    return local.outage(drops=work.size(DROPS, 1))
