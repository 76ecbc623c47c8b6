"""The tables of docs/figures.md that come from single runs."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from figure_measurements import deploy
from figure_tools import keys_of, table

import distspin
from distspin.inputs.networks.build import build_network
from distspin.results.evaluation.rates import measure_rates
from distspin.study.campaign.schedules import PINS_EVERY, campaign_schedule

NS_PER_MS = 1e6
FRESH_SCHEDULE = 100_000
"""No schedule from this seed on was run while the protocols were developed."""


def tree_cost(name, keys, seed):
    """Return the messages, the bytes and the milliseconds that it takes to build the spanning tree of one drop."""
    deployment, times_ns = deploy(name, keys, seed), []

    def record_time(link, state, payload):
        if state in ("discovered", "rooted"):
            times_ns.append(deployment.env.now)

    deployment.watch = record_time
    tree_phase = deployment.run().signalling["by_phase"]["tree"]
    return tree_phase["messages"], tree_phase["bytes"], (times_ns[-1] - times_ns[0]) / NS_PER_MS


@table("long")
def lean(work):
    yield "links", "drops", "messages", "bytes", "ms"
    for kind, name, links, drops in (
        ("symmetric", "paper", 20, 100),
        ("symmetric", "paper", 100, 40),
        ("asymmetric", "paper", 100, 40),
        ("symmetric", "paper", 300, 6),
        ("sparse", "city", 4000, 2),
    ):
        links, drops = work.size((links, drops), (min(links, 30), 1))
        keys = {"network.link_count": links, "network.asymmetric_fraction": int(kind == "asymmetric")}
        ghs_costs, lean_costs = (
            np.mean(work.map(partial(tree_cost, name, keys | keys_of(tree)), range(9000, 9000 + drops)), axis=0)
            for tree in ("ghs", "lean")
        )
        costs = zip(ghs_costs, lean_costs, strict=True)
        yield f"{links:,} {kind}", drops, *(f"{old:,.0f} → {new:,.0f} ({new / old:.0%})" for old, new in costs)


@table("quick")
def broadcasts(work):
    yield "protocol, discovery", "messages in discovery", "kB sent", "kB delivered"
    for title, method, discovery, threshold_db in (
        ("`ghs`, exchange", "ghs", "exchange", None),
        ("`lean`, exchange", "lean", "exchange", None),
        ("`lean`, beacon", "lean", "beacon", None),
        ("`lean`, exchange, a threshold of 25 dB", "lean", "exchange", 25),
        ("`lean`, beacon, a threshold of 25 dB", "lean", "beacon", 25),
        ("`refined` with `lean`, beacon", "refined", "beacon", None),
    ):
        keys = {"protocol.name": "mst-dp"} | keys_of(method)
        keys |= {"protocol.discovery": discovery, "protocol.neighbor_threshold_db": threshold_db}
        signalling = deploy("dense", keys).run().signalling
        sizes = (f"{signalling[key] / 1000:,.0f}" for key in ("bytes", "delivered_bytes"))
        yield title, f"{signalling['by_phase']['discovery']['messages']:,}", *sizes


@table("long")
def sparse(work):
    keys = {"network.link_count": work.size(1000, 100)}
    networks = [
        build_network(distspin.load_scenario("city", keys | {"network.storage": way})) for way in ("sparse", "dense")
    ]
    spins = deploy("city", keys).run().spins
    approximate, true = (network.disturbance(network.received_inr(spins)) for network in networks)
    error_db = 10 * np.log10(approximate / true)
    rates = [measure_rates(network, [spins], 2000, 10, 1)[0].summary() for network in networks]
    yield "", "sparse", "dense"
    yield "pairs held", *(f"{len(network.pairs):,}" for network in networks)
    yield "edges", *(f"{network.edges(0).sum():,}" for network in networks)
    for title, key in (("mean rate, Mbit/s", "mean_mbps"), ("5th percentile, Mbit/s", "p5_mbps")):
        yield title, *(f"{summary[key]:.4g}" for summary in rates)
    errors = f"{error_db.mean():.4f}, {np.sqrt((error_db**2).mean()):.3f}, {abs(error_db).max():.2f}"
    yield "error of the long-term SINRs, dB: mean, rms, worst", errors, ""


def search(links, seed):
    """Search one drop for its optimum. Return the CPU seconds, the nodes searched, and whether it was proven."""
    keys = {"network.link_count": links, "network.asymmetric_fraction": seed % 2}
    start = time.process_time()
    answer = distspin.compare("paper", keys | {"data.frames": 1}, seed=seed, methods=["optimal"]).methods["optimal"]
    return time.process_time() - start, answer["nodes"], answer["proven_optimal"]


@table("long")
def exact(work):
    yield "links", "drops proven", "median time", "longest time", "median nodes", "most nodes"
    for links, drops in work.size(((30, 20), (40, 10)), ((8, 2),)):
        seconds, nodes, proven = zip(*work.map(partial(search, links), range(drops)), strict=True)
        times = (f"{value:.1f} s" for value in (np.median(seconds), max(seconds)))
        yield links, f"{sum(proven)} of {len(proven)}", *times, f"{np.median(nodes):,.0f}", f"{max(nodes):,}"


@table("named")
def campaign(work):
    schedules = work.size(10_000, 3)
    violations = distspin.fault_campaign(schedules, first=FRESH_SCHEDULE, jobs=work.jobs)
    print(*violations, sep="\n", file=sys.stderr)
    seeds = range(FRESH_SCHEDULE, FRESH_SCHEDULE + schedules)
    drawn = list(map(campaign_schedule, seeds))
    counts = {
        "schedules": schedules,
        "unequal frames": sum(len(keys["data"]) > 1 for keys in drawn),
        "traffic": sum("traffic" in keys for keys in drawn),
        "pins": sum(seed % PINS_EVERY == 0 for seed in seeds),
        "100 links": sum(keys["network"]["link_count"] == 100 for keys in drawn),
        "violations": len(violations),
    }
    yield counts.keys()
    yield (f"{count:,}" for count in counts.values())


def benchmarks(*names):
    """Run the named benchmarks of run.py, and return the header and the rows of the table that it prints."""
    command = [sys.executable, Path(__file__).with_name("run.py"), *names]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout.splitlines()
    return [line.removeprefix("| ").removesuffix(" |").split(" | ") for line in lines if line.startswith("| ")]


@table("named")
def speed(work):
    return benchmarks(*work.size([], ["start"]))


@table("named")
def huge(work):
    return benchmarks(work.size("huge", "start"))
