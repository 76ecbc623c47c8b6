"""The tables of docs/figures.md that come from single runs."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from figure_measurements import deploy
from figure_tools import DROPS, LARGE_DROPS, keys_of, table

import distspin
from distspin.inputs.networks.build import build_network
from distspin.results.evaluation.rates import measure_rates
from distspin.study.campaign.schedules import PINS_EVERY, campaign_schedule

NS_PER_MS = 1e6
STORAGES, SPARSE_FRAMES = ("sparse", "dense"), 500
FRESH_SCHEDULE = 100_000
"""The protocols were developed on schedules with lower seeds."""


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
        ("symmetric", "paper", 300, LARGE_DROPS),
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


def discovery_cost(keys, seed):
    """Return the messages of discovery, and all the kB sent and delivered, in one drop of the scenario `dense`."""
    signalling = deploy("dense", keys, seed).run(measure_upkeep=False).signalling
    kilobytes = signalling["bytes"] / 1000, signalling["delivered_bytes"] / 1000
    return signalling["by_phase"]["discovery"]["messages"], *kilobytes


@table("quick")
def broadcasts(work):
    seeds = work.seeds(DROPS)
    yield f"100 links, {len(seeds)} drops: protocol, discovery", "messages in discovery", "kB sent", "kB delivered"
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
        yield title, *(f"{mean:,.0f}" for mean in np.mean(work.map(partial(discovery_cost, keys), seeds), axis=0))


def stored_both_ways(links, seed):
    """Return some figures of one drop of `city` with sparse and with dense gains, and the errors of its SINRs in dB."""
    keys = {"network.link_count": links}
    scenarios = [distspin.load_scenario("city", keys | {"network.storage": way}, seed=seed) for way in STORAGES]
    spins, figures, disturbances = deploy("city", keys, seed).run().spins, [], []
    for network in map(build_network, scenarios):
        rates = measure_rates(network, [spins], SPARSE_FRAMES, 10, seed)[0].summary()
        figures.append([len(network.pairs), network.edges(0).sum(), rates["mean_mbps"], rates["p5_mbps"]])
        disturbances.append(network.disturbance(network.received_inr(spins)))
    approximate, true = disturbances
    return figures, 10 * np.log10(approximate / true)


@table("long")
def sparse(work):
    links, seeds = work.size(1000, 100), work.seeds(LARGE_DROPS)
    figures, errors_db = map(np.array, zip(*work.map(partial(stored_both_ways, links), seeds), strict=True))
    yield f"{links:,} links, {len(seeds)} drops", *STORAGES
    forms = {"pairs held": ",.0f", "edges": ",.0f", "mean rate, Mbit/s": ".4g", "5th percentile, Mbit/s": ".3g"}
    for (title, form), means in zip(forms.items(), figures.mean(axis=0).T, strict=True):
        yield title, *(f"{mean:{form}}" for mean in means)
    errors = f"{errors_db.mean():.4f}, {np.sqrt((errors_db**2).mean()):.3f}, {abs(errors_db).max():.2f}"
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
    for links, drops in work.size(((30, DROPS), (40, DROPS)), ((8, 2),)):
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
