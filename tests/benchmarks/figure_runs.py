"""The tables of docs/figures.md that come from single runs."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from figure_tools import PROTOCOLS, table

import distspin
from distspin.inputs.networks.build import build_network
from distspin.results.evaluation.rates import measure_rates
from distspin.sim.deployment import Deployment

NS_PER_MS = 1e6
CHANNELS = {
    "perfect backhaul": {},
    "DSL": {"control.preset": "dsl"},
    "30% loss": {"control.loss": 0.3},
    "1 Mbit/s lines": {"control.bitrate_mbps": 1},
    "air": {"control.kind": "air"},
}


def keys_of(method):
    """Return the scenario keys that choose a method. `ghs` and `lean` are the default protocol with that tree."""
    if method in ("ghs", "lean"):
        return {"protocol.tree": method}
    return {"protocol.name": method, "protocol.tree": "lean"}


def deploy(name, keys, seed=None):
    """Return the simulation of a bundled scenario, ready to run."""
    scenario = distspin.load_scenario(name, keys, seed=seed)
    return Deployment(scenario, build_network(scenario))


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


def time_and_bytes(keys):
    """Run the scenario `paper`, and format its convergence time in ms and the kB that it sent."""
    outcome = deploy("paper", keys).run()
    took = "never" if outcome.convergence_ms is None else f"{outcome.convergence_ms:,.0f}"
    return f"{took} / {outcome.signalling['bytes'] / 1000:,.0f}"


def by_channel(work, links, titles):
    """Yield a table with a row for each protocol, and a column for each of the `CHANNELS` that `titles` names."""
    runs = {
        (name, title): keys_of(name) | CHANNELS[title] | {"network.link_count": links}
        for name in PROTOCOLS
        for title in titles
    }
    fields = dict(zip(runs, work.map(time_and_bytes, runs.values()), strict=True))
    yield f"{links} links: ms / kB sent", *titles
    for name in PROTOCOLS:
        yield f"`{name}`", *(fields[name, title] for title in titles)


@table("quick")
def channels(work):
    return by_channel(work, 20, list(CHANNELS))


@table("long")
def large_channels(work):
    return by_channel(work, work.size(100, 8), ["1 Mbit/s lines", "air"])


@table("quick")
def broadcasts(work):
    yield "protocol, discovery", "messages in discovery", "kB sent", "kB delivered"
    for title, name, tree, discovery in (
        ("`ghs`", "mst-dp", "ghs", "exchange"),
        ("`lean`", "mst-dp", "lean", "exchange"),
        ("`lean`", "mst-dp", "lean", "beacon"),
        ("`refined` with `lean`", "refined", "lean", "beacon"),
    ):
        keys = {"protocol.name": name, "protocol.tree": tree, "protocol.discovery": discovery}
        signalling = deploy("dense", keys).run().signalling
        sizes = (f"{signalling[key] / 1000:,.0f}" for key in ("bytes", "delivered_bytes"))
        yield f"{title}, {discovery}", f"{signalling['by_phase']['discovery']['messages']:,}", *sizes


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
    schedules, start = work.size(3000, 3), time.monotonic()
    violations = distspin.fault_campaign(schedules, jobs=work.jobs)
    yield "schedules", "violations", "minutes"
    yield f"{schedules:,}", len(violations), f"{(time.monotonic() - start) / 60:.0f}"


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
