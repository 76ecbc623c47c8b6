"""Run the benchmarks of speed and memory: `python tests/benchmarks/run.py [NAME ...]`.

Absolute times depend on the machine. So each figure is divided by that of a *peer*, which is something comparable that
is measured in the same run. The script prints a Markdown table. It needs a POSIX system and the `bench` extra.
"""

import compileall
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
from distspin.radio.network.cells import RANDOM
from distspin.results.evaluation.rates import measure_rates
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.traffic.play import TrafficCase, play_traffic
from distspin.sim.deployment import Deployment

HERE = Path(__file__).parent
NYCMESH = HERE.parents[2] / "shared" / "data" / "nycmesh" / "links.csv"
NYC_SITES = NYCMESH.parents[1] / "nyc-sites" / "scenario.toml"


@dataclass
class Cost:
    """What a job printed, and the time and memory that it used."""

    out: str
    wall_s: float
    cpu_s: float
    peak_mb: float

    @property
    def messages(self):
        """The number of messages in the result that `distspin run --json` printed."""
        return json.loads(self.out)["signalling"]["messages"]


@dataclass
class Row:
    """One line of the table. The goal for the ratio is either `at_least` or `at_most`."""

    title: str
    figure: str
    peer_figure: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None

    def markdown(self):
        """Format the row, and mark a goal that was missed."""
        if self.at_least is not None:
            goal, met = f"≥ {self.at_least}", self.ratio >= self.at_least
        else:
            goal, met = f"≤ {self.at_most}", self.ratio <= self.at_most
        if not met:
            goal += ", missed"
        decimals = 3 if self.ratio < 0.1 else 2
        return f"| {self.title} | {self.figure} | {self.peer_figure} | {self.ratio:.{decimals}f} | {goal} |"


def run_python(*arguments):
    """Run Python in a new process, and return the cost of that whole process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    out = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, arguments
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)  # macOS counts bytes, and Linux KiB.
    return Cost(out, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_mb)


def run(scenario, *options, **keys):
    """Return the cost of `distspin run`. In `keys`, two underscores stand for the dot of a scenario key."""
    sets = (f"--set={key.replace('__', '.')}={value}" for key, value in keys.items())
    return run_python("-m", "distspin", "run", scenario, "--json", *options, *sets)


def bare_simpy():
    """Return the cost of the peer that only passes messages on. It prints their number."""
    return run_python(HERE / "peer_simpy.py")


def best(rounds, *jobs):
    """Run each job several times, and return its lowest cost. They take turns, so a busy machine slows all alike."""
    costs = [[job() for job in jobs] for _ in range(rounds)]
    return [min(column, key=lambda cost: cost.cpu_s) for column in zip(*costs, strict=True)]


def in_process(job):
    """Call a function in this process, and return a cost that has only its CPU time."""
    start = time.process_time()
    job()
    return Cost("", 0, time.process_time() - start, 0)


def messages():
    """Compare the messages per second with bare SimPy, and measure what saving a trace adds."""
    with tempfile.TemporaryDirectory() as folder:
        simpy, few_frames, whole, local, traced = best(
            5,
            bare_simpy,
            lambda: run("paper", network__link_count=400, data__frames=10),
            lambda: run("paper", network__link_count=400),
            lambda: run("city", protocol__name="local", data__frames=10),
            lambda: run("paper", "--out", f"{folder}/run", "--overwrite", network__link_count=400),
        )
    peer_speed = int(simpy.out) / simpy.cpu_s
    for name, cost, goal in (
        ("400 links, 1,000 data frames", whole, 0.45),
        ("400 links, 10 data frames", few_frames, 0.6),
        ("`local` on `city`, 10 data frames", local, 0.07),
    ):
        speed = cost.messages / cost.cpu_s
        yield Row(
            f"Messages per CPU second, {name}",
            f"{speed:,.0f}",
            f"bare SimPy: {peer_speed:,.0f}",
            speed / peer_speed,
            at_least=goal,
        )
    yield Row(
        "Saving the trace, 400 links",
        f"{traced.cpu_s:.2f} s",
        f"no trace: {whole.cpu_s:.2f} s",
        traced.cpu_s / whole.cpu_s,
        at_most=2,
    )


def drift():
    """Compare one simulated second of `central-compact` under drift with the whole run of bare SimPy."""
    seconds = 6.4
    event = f"{{at_ms=0,drift=true,duration_ms={seconds * 1000},correlation_ms=1000,step_ms=100}}"
    keys = {"protocol__name": "central-compact", "network__link_count": 30, "data__frames": 20, "events": f"[{event}]"}
    simpy, cost = best(3, bare_simpy, lambda: run("paper", **keys))
    yield Row(
        "A simulated second of `central-compact` under drift, 30 links",
        f"{cost.cpu_s / seconds:.2f} s",
        f"bare SimPy, {int(simpy.out):,} messages: {simpy.cpu_s:.2f} s",
        cost.cpu_s / seconds / simpy.cpu_s,
        at_most=0.8,
    )


def pydistsim():
    """Compare the messages per second with the simulator PyDistSim."""
    peer_messages, peer_seconds = map(float, run_python(HERE / "peer_pydistsim.py").out.split())
    scenario, outcomes = distspin.load_scenario("paper", {"network.link_count": 100}), []

    def simulate():
        outcomes.append(Deployment(scenario, build_network(scenario)).run(measure_upkeep=False))

    (cost,) = best(3, lambda: in_process(simulate))
    speed, peer_speed = outcomes[0].signalling["messages"] / cost.cpu_s, peer_messages / peer_seconds
    yield Row(
        "Messages per CPU second, 100 links, simulation alone",
        f"{speed:,.0f}",
        f"PyDistSim: {peer_speed:,.0f}",
        speed / peer_speed,
        at_least=25,
    )


def frames():
    """Compare the time for data frames with the time to draw their fading, and check that memory does not grow."""

    def draw(count):
        rng, buffer = np.random.default_rng(1), np.empty(1 << 16)
        for _ in range(count // len(buffer)):
            rng.standard_exponential(out=buffer)

    def time_frames_and_draws(links, count, spins):
        network = build_network(distspin.load_scenario("paper", {"network.link_count": links}))
        return best(
            3,
            lambda: in_process(lambda: measure_rates(network, spins, count, 10, 1)),
            lambda: in_process(lambda: draw(links**2 * count)),
        )

    for links, count in ((20, 100_000), (400, 500)):
        fixed = np.arange(links) % 2
        for name, spins in (("", [fixed]), (", with the random-spin baseline", [fixed, np.full(links, RANDOM)])):
            cost, peer_cost = time_frames_and_draws(links, count, spins)
            yield Row(
                f"{count:,} frames, {links} links{name}",
                f"{cost.cpu_s:.2f} s",
                f"NumPy's draws: {peer_cost.cpu_s:.2f} s",
                cost.cpu_s / peer_cost.cpu_s,
                at_most=2,
            )

    def peak_mb(count):
        tracemalloc.start()
        distspin.run("paper", {"data.frames": count})
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        return peak

    few, many = peak_mb(10_000), peak_mb(1_000_000)
    yield Row(
        "Memory for 1,000,000 frames, 20 links",
        f"{many:.1f} MB",
        f"10,000 frames: {few:.1f} MB",
        many / few,
        at_most=1.1,
    )


def traffic():
    """Compare queues with full-queue frames, and play the traffic of a city."""

    def row_of(rule, load_mbps):
        scenario = distspin.load_scenario("paper", {"network.link_count": 100, "traffic.load_mbps": load_mbps})
        network, tallies = build_network(scenario), []
        spins, frames = np.arange(100) % 2, round(scenario.traffic.duration_ms / scenario.data.frame_ms)
        case = TrafficCase(rule, tuple(SpinHistory.fixed(spins).switches))
        queues, full = best(
            3,
            lambda: in_process(lambda: tallies.append(play_traffic(scenario, network, case, lambda _: None))),
            lambda: in_process(lambda: measure_rates(network, [spins], frames, 10, 1)),
        )
        busy_share = tallies[0].sending_ms.sum() / tallies[0].open_ms[::2].sum()
        title = f"10 s of traffic under `{rule}`, 100 links, busy share {busy_share:.2f}"
        return Row(
            title, f"{queues.cpu_s:.2f} s", f"full queues: {full.cpu_s:.2f} s", queues.cpu_s / full.cpu_s, at_most=3
        )

    # These loads give each rule a busy share of about 0.3.
    for rule, load_mbps in (("fixed", 0.75), ("dynamic", 0.7), ("borrow", 0.95)):
        yield row_of(rule, load_mbps)
    if not NYC_SITES.exists():
        print("skipped nyc-sites: ../shared/data/nyc-sites is not here", file=sys.stderr)
        return
    cost, title = run(NYC_SITES, traffic__duration_ms=10_000), "`nyc-sites` with 10 s of traffic and three rivals"
    yield Row(f"{title}, time", f"{cost.cpu_s:.0f} s", "1 minute", cost.cpu_s / 60, at_most=1)
    yield Row(f"{title}, memory", f"{cost.peak_mb:,.0f} MB", "1 GB", cost.peak_mb * 2**20 / 1e9, at_most=1)


def start():
    """Compare the wall time of two short commands with the time to import NumPy."""
    help_cost, run_cost, numpy_cost = best(
        5,
        lambda: run_python("-m", "distspin", "--help"),
        lambda: run("paper"),
        lambda: run_python("-c", "import numpy"),
    )
    for name, cost, goal in (("distspin --help", help_cost, 2), ("distspin run paper", run_cost, 15)):
        yield Row(
            f"`{name}`",
            f"{cost.wall_s:.2f} s",
            f"importing NumPy: {numpy_cost.wall_s:.2f} s",
            cost.wall_s / numpy_cost.wall_s,
            at_most=goal,
        )


def against_1000(name, cost, goal, **keys):
    """Return the row that compares a large run with the 1,000 links of the scenario `city`, with these `keys`."""
    (small,) = best(3, lambda: run("city", **keys))
    return Row(
        name,
        f"{cost.cpu_s:.1f} s, {cost.peak_mb:,.0f} MB",
        f"1,000 links: {small.cpu_s:.1f} s",
        cost.cpu_s / small.cpu_s,
        at_most=goal,
    )


def scale():
    """Measure a sparse network of 10,000 links."""
    yield against_1000("10,000 sparse links", run("city", network__link_count=10_000), 15)


def nycmesh():
    """Measure the positions of NYC Mesh, with every link a neighbour of every other."""
    if not NYCMESH.exists():
        print("skipped nycmesh: ../shared/data/nycmesh is not here", file=sys.stderr)
        return
    yield against_1000(
        "NYC Mesh, 1,124 links, complete graph", run("tiny", network=f"{{kind='positions',links='{NYCMESH}'}}"), 30
    )


def huge():
    """Measure a sparse network of 100,000 links. This takes minutes, so it runs only when it is named."""
    yield against_1000("100,000 sparse links", run("city", network__link_count=100_000), 225)
    local = run("city", network__link_count=100_000, protocol__name="local")
    title = "`local`, 100,000 sparse links"
    yield against_1000(title, local, 130, protocol__name="local")
    yield Row(f"{title}, time", f"{local.cpu_s:.0f} s", "10 minutes", local.cpu_s / 600, at_most=1)
    yield Row(f"{title}, memory", f"{local.peak_mb:,.0f} MB", "6 GB", local.peak_mb * 2**20 / 6e9, at_most=1)


DEFAULT_BENCHMARKS = {job.__name__: job for job in (messages, drift, pydistsim, frames, traffic, start, scale, nycmesh)}

if __name__ == "__main__":
    benchmarks = DEFAULT_BENCHMARKS | {"huge": huge}
    if unknown := set(sys.argv[1:]) - benchmarks.keys():
        sys.exit(f"No benchmark {unknown.pop()!r}. Choose from {', '.join(benchmarks)}.")
    # An installed package has its bytecode. Without this, a checkout might be compiled again in every process.
    compileall.compile_dir(Path(distspin.__file__).parent, quiet=1)
    print("| benchmark | distspin | peer | ratio | goal |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or DEFAULT_BENCHMARKS:
        for row in benchmarks[name]():
            print(row.markdown(), flush=True)
