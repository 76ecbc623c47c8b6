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

CHANNELS = {
    "perfect backhaul": {},
    "DSL": {"control.preset": "dsl"},
    "30% loss": {"control.loss": 0.3},
    "1 Mbit/s lines": {"control.bitrate_mbps": 1},
    "air": {"control.kind": "air"},
}


def keys_of(method):
    return (
        {"protocol.tree": method} if method in ("ghs", "lean") else {"protocol.name": method, "protocol.tree": "lean"}
    )


def deployment(name, keys, seed=None):
    scenario = distspin.load_scenario(name, keys, seed=seed)
    return Deployment(scenario, build_network(scenario))


def tree_cost(name, keys, seed):
    own, times = deployment(name, keys, seed), []
    own.watch = lambda link, state, _: state in ("discovered", "rooted") and times.append(own.env.now)
    return [*own.run().signalling["by_phase"]["tree"].values(), (times[-1] - times[0]) / 1e6]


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
        ghs, ours = (
            np.mean(work.map(partial(tree_cost, name, keys | keys_of(tree)), range(9000, 9000 + drops)), axis=0)
            for tree in ("ghs", "lean")
        )
        yield (
            f"{links:,} {kind}",
            drops,
            *(f"{a:,.0f} → {b:,.0f} ({b / a:.0%})" for a, b in zip(ghs, ours, strict=True)),
        )


def time_and_bytes(keys):
    outcome = deployment("paper", keys).run()
    took = "never" if outcome.convergence_ms is None else f"{outcome.convergence_ms:,.0f}"
    return f"{took} / {outcome.signalling['bytes'] / 1000:,.0f}"


def by_channel(work, links, titles):
    runs = [keys_of(name) | CHANNELS[title] | {"network.link_count": links} for name in PROTOCOLS for title in titles]
    cells = iter(work.map(time_and_bytes, runs))
    yield f"{links} links: ms / kB sent", *titles
    for name in PROTOCOLS:
        yield f"`{name}`", *(next(cells) for _ in titles)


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
        signalling = deployment("dense", keys).run().signalling
        sizes = (f"{signalling[key] / 1000:,.0f}" for key in ("bytes", "delivered_bytes"))
        yield f"{title}, {discovery}", f"{signalling['by_phase']['discovery']['messages']:,}", *sizes


@table("long")
def sparse(work):
    keys = {"network.link_count": work.size(1000, 100)}
    networks = [
        build_network(distspin.load_scenario("city", keys | {"network.storage": way})) for way in ("sparse", "dense")
    ]
    spins = deployment("city", keys).run().spins
    ours, true = (network.disturbance(network.suffered(spins)) for network in networks)
    error_db = 10 * np.log10(ours / true)
    rates = [measure_rates(network, [spins], 2000, 10, 1)[0].summary() for network in networks]
    yield "", "sparse", "dense"
    yield "pairs held", *(f"{len(network.pairs):,}" for network in networks)
    yield "edges", *(f"{network.edges(0).sum():,}" for network in networks)
    for title, key in (("mean rate, Mbit/s", "mean_mbps"), ("5th percentile, Mbit/s", "p5_mbps")):
        yield title, *(f"{own[key]:.4g}" for own in rates)
    errors = f"{error_db.mean():.4f}, {np.sqrt((error_db**2).mean()):.3f}, {abs(error_db).max():.2f}"
    yield "error of the long-term SINRs, dB: mean, rms, worst", errors, ""


def search(links, seed):
    keys, start = {"network.link_count": links, "network.asymmetric_fraction": seed % 2}, time.process_time()
    answer = distspin.compare("paper", keys | {"data.frames": 1}, seed=seed, methods=["optimal"]).methods["optimal"]
    return time.process_time() - start, answer["nodes"], answer["proven_optimal"]


@table("long")
def exact(work):
    yield "links", "proven", "median", "longest", "median nodes", "most nodes"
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
    command = [sys.executable, Path(__file__).with_name("run.py"), *names]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout.splitlines()
    return [line[2:-2].split(" | ") for line in lines if line.startswith("| ")]


@table("named")
def speed(work):
    return benchmarks(*work.size([], ["start"]))


@table("named")
def huge(work):
    return benchmarks(work.size("huge", "start"))
