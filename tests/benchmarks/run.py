"""The benchmarks: `python tests/benchmarks/run.py [NAME ...]`. Each is a ratio to a peer measured in the same run.

It prints a Markdown table. It needs a POSIX system and the `bench` extra.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import distspin
from distspin.inputs.networks.build import build_network
from distspin.radio.rates.frames import RANDOM
from distspin.results.evaluation.rates import measure_rates
from distspin.sim.deployment import Deployment

HERE = Path(__file__).parent
NYCMESH = HERE.parents[2] / "shared" / "data" / "nycmesh" / "links.csv"


@dataclass
class Cost:
    out: str
    wall_s: float
    cpu_s: float
    peak_mb: float

    @property
    def messages(self):
        return json.loads(self.out)["signalling"]["messages"]


def python(*arguments):
    """The cost of a whole process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    out = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, arguments
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(out, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_mb)


def run(scenario, *options, **keys):
    sets = (f"--set={key.replace('__', '.')}={value}" for key, value in keys.items())
    return python("-m", "distspin", "run", scenario, "--json", *options, *sets)


def best(rounds, *jobs):
    """Each job's cheapest run. They take turns, so that a busy moment hurts all alike."""
    costs = [[job() for job in jobs] for _ in range(rounds)]
    return [min(column, key=lambda cost: cost.cpu_s) for column in zip(*costs, strict=True)]


def in_process(job):
    start = time.process_time()
    job()
    return Cost("", 0, time.process_time() - start, 0)


def messages():
    with tempfile.TemporaryDirectory() as folder:
        bare, control, whole, traced = best(
            5,
            lambda: python(HERE / "peer_simpy.py"),
            lambda: run("paper", network__link_count=400, data__frames=1, data__timeline_frames=1),
            lambda: run("paper", network__link_count=400),
            lambda: run("paper", "--out", f"{folder}/run", "--overwrite", network__link_count=400),
        )
    theirs = int(bare.out) / bare.cpu_s
    for name, cost in (("1,000 data frames", whole), ("1 data frame", control)):
        ours = cost.messages / cost.cpu_s
        yield (
            f"Messages per CPU second, 400 links, {name}",
            f"{ours:,.0f}",
            f"bare SimPy: {theirs:,.0f}",
            ours / theirs,
            "≥",
            0.25,
        )
    yield (
        "Saving the trace, 400 links",
        f"{traced.cpu_s:.2f} s",
        f"no trace: {whole.cpu_s:.2f} s",
        traced.cpu_s / whole.cpu_s,
        "≤",
        2,
    )


def pydistsim():
    count, seconds = map(float, python(HERE / "peer_pydistsim.py").out.split())
    scenario, outcomes = distspin.load_scenario("paper", {"network.link_count": 100}), []
    (cost,) = best(3, lambda: in_process(lambda: outcomes.append(Deployment(scenario, build_network(scenario)).run())))
    ours, theirs = outcomes[0].signalling["messages"] / cost.cpu_s, count / seconds
    yield (
        "Messages per CPU second, 100 links, simulation alone",
        f"{ours:,.0f}",
        f"PyDistSim: {theirs:,.0f}",
        ours / theirs,
        "≥",
        25,
    )


def frames():
    def draw(count):
        rng, buffer = np.random.default_rng(1), np.empty(1 << 16)
        for _ in range(count >> 16):
            rng.standard_exponential(out=buffer)

    def pair(links, count, spins):
        network = build_network(distspin.load_scenario("paper", {"network.link_count": links}))
        return best(
            3,
            lambda: in_process(lambda: measure_rates(network, spins, count, 10, 1)),
            lambda: in_process(lambda: draw(links**2 * count)),
        )

    for links, count in ((20, 100_000), (400, 500)):
        fixed = np.arange(links) % 2
        for name, spins in (("", [fixed]), (", with the random-spin baseline", [fixed, np.full(links, RANDOM)])):
            ours, theirs = pair(links, count, spins)
            yield (
                f"{count:,} frames, {links} links{name}",
                f"{ours.cpu_s:.2f} s",
                f"NumPy's draws: {theirs.cpu_s:.2f} s",
                ours.cpu_s / theirs.cpu_s,
                "≤",
                2,
            )

    def peak_mb(count):
        tracemalloc.start()
        distspin.run("paper", {"data.frames": count})
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        return peak

    few, many = peak_mb(10_000), peak_mb(1_000_000)
    yield (
        "Memory for 1,000,000 frames, 20 links",
        f"{many:.1f} MB",
        f"10,000 frames: {few:.1f} MB",
        many / few,
        "≤",
        1.1,
    )


def start():
    shown, first, bare = best(
        5, lambda: python("-m", "distspin", "--help"), lambda: run("paper"), lambda: python("-c", "import numpy")
    )
    for name, cost, goal in (("distspin --help", shown, 2), ("distspin run paper", first, 15)):
        yield (
            f"`{name}`",
            f"{cost.wall_s:.2f} s",
            f"importing NumPy: {bare.wall_s:.2f} s",
            cost.wall_s / bare.wall_s,
            "≤",
            goal,
        )


def against_1000(name, cost, goal):
    (small,) = best(3, lambda: run("city"))
    return (
        name,
        f"{cost.cpu_s:.1f} s, {cost.peak_mb:,.0f} MB",
        f"1,000 links: {small.cpu_s:.1f} s",
        cost.cpu_s / small.cpu_s,
        "≤",
        goal,
    )


def scale():
    yield against_1000("10,000 sparse links", run("city", network__link_count=10_000), 15)


def nycmesh():
    if not NYCMESH.exists():
        print("skipped nycmesh: ../shared/data/nycmesh is not here", file=sys.stderr)
        return
    yield against_1000(
        "NYC Mesh, 1,124 links, complete graph", run("tiny", network=f"{{kind='positions',links='{NYCMESH}'}}"), 30
    )


def huge():
    yield against_1000("100,000 sparse links", run("city", network__link_count=100_000), 225)


USUAL = {job.__name__: job for job in (messages, pydistsim, frames, start, scale, nycmesh)}

if __name__ == "__main__":
    jobs = USUAL | {"huge": huge}
    if unknown := set(sys.argv[1:]) - jobs.keys():
        sys.exit(f"No benchmark {unknown.pop()!r}. Choose from {', '.join(jobs)}.")
    print("| benchmark | distspin | peer | ratio | goal |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or USUAL:
        for title, ours, theirs, ratio, sign, goal in jobs[name]():
            met = ratio >= goal if sign == "≥" else ratio <= goal
            print(
                f"| {title} | {ours} | {theirs} | {ratio:.2f} | {sign} {goal}{'' if met else ', missed'} |", flush=True
            )
