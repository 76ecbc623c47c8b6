"""Measures the quality, cost and repairs of `local`: `python tests/benchmarks/local.py [NAME ...]`.

Each benchmark yields a header and then rows. The protocol's defaults were tuned on seeds under 1,000, so the
benchmarks use other seeds.
"""

import hashlib
import json
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import distspin
from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.keys import utility_of
from distspin.optimize import search
from distspin.radio.streams import stream
from distspin.sim.deployment import Deployment

ROOT = Path(__file__).resolve().parents[2]
FIRST_SEED = 5000
LOCAL = {"protocol.name": "local"}
SPARSE = {"network.links_per_hectare": 20, "protocol.neighbor_threshold_db": 0}
NYC = ROOT.parent / "shared" / "data" / "nyc-sites" / "scenario.toml"


def drop(links, seed, keys=None):
    keys = LOCAL | {"network.link_count": links} | (SPARSE if links > 100 else {}) | (keys or {})
    return distspin.load_scenario("paper", keys | {"seed": seed})


def settle(scenario):
    outcome = Deployment(scenario, build_network(scenario)).run(measure_upkeep=False)
    assert outcome.convergence_ms is not None
    return outcome


def share(scenario, outcome):
    """Return the outcome's gain in utility over random spins, as a share of annealing's gain.

    The two reference utilities are cached on disk, for each network and each version of the annealer.
    """
    network, utility = outcome.network, utility_of(scenario)
    parts = (
        network.inr.tobytes(),
        network.snr.tobytes(),
        Path(search.__file__).read_bytes(),
        str(scenario.seed).encode(),
    )
    cache = ROOT / "runs" / "annealed" / f"{hashlib.sha256(b''.join(parts)).hexdigest()[:16]}.json"
    if not cache.exists():
        draws = stream(scenario.seed, "undecided").integers(0, 2, (200, len(network.agents)))
        random = np.mean([network.utility(network.cells.link_spins(spins), utility) for spins in draws])
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_text(json.dumps([random, network.utility(search.anneal(network, utility, scenario.seed), utility)]))
    random, best = json.loads(cache.read_text())
    return (network.utility(outcome.spins, utility) - random) / (best - random)


def quality(sizes=((100, 12), (1000, 2))):
    yield "network", "drops", "share of annealing's gain", "worst drop", "bytes a link"
    cases = {
        f"{links:,} {kind}": [
            drop(links, FIRST_SEED + seed, {"network.asymmetric_fraction": fraction}) for seed in range(drops)
        ]
        for links, drops in sizes
        for fraction, kind in enumerate(("symmetric", "asymmetric"))
    }
    if NYC.exists():
        cases["`nyc-sites`"] = [distspin.load_scenario(NYC, LOCAL | {"seed": FIRST_SEED})]
    for title, scenarios in cases.items():
        outcomes = [settle(scenario) for scenario in scenarios]
        shares = list(map(share, scenarios, outcomes))
        sent = np.mean([outcome.signalling["bytes"] / len(outcome.network) for outcome in outcomes])
        yield title, len(shares), f"{np.mean(shares):.3f}", f"{min(shares):.3f}", f"{sent:,.0f}"


def cost(sizes=(100, 200, 1000, 10_000)):
    yield "links", "bytes sent a link", "bytes delivered a link", "busiest link, bytes", "settled, ms"
    for links in sizes:
        outcome = settle(drop(links, FIRST_SEED))
        counts = outcome.signalling
        each = (f"{counts[key] / links:,.0f}" for key in ("bytes", "delivered_bytes"))
        yield f"{links:,}", *each, f"{counts['busiest_link']['bytes']:,}", f"{outcome.convergence_ms:.0f}"


def repairs(links, each, seed=FIRST_SEED, first_ms=300, gap_ms=200):
    """Return, by kind of event, the messages and the number of other links' spins changed for each repair.

    Acknowledgements and liveness messages are not counted.
    """
    picked = [str(link) for link in stream(seed, "faults").choice(links, 3 * each, replace=False)]
    kinds = ["crash", "join"] * each
    if links <= 1000:  # movement needs dense gains
        kinds += ["move"] * each
    events = [
        {"at_ms": first_ms + gap_ms * place, kind: link} | ({"by_m": [20, 0]} if kind == "move" else {})
        for place, (kind, link) in enumerate(zip(kinds, picked, strict=False))
    ]
    scenario = drop(links, seed, {"events": events})
    deployment, marks = Deployment(scenario, build_network(scenario)), []

    def mark(_=None):
        phases = deployment.ledger.summary(0)["by_phase"]
        sent = sum(phase["messages"] for name, phase in phases.items() if name not in ("transport", "liveness"))
        marks.append((sent, {link: spin for _, link, spin in deployment.switches}))

    for event in events:
        deployment.env.timeout(event["at_ms"] * 10**6 - 1).callbacks.append(mark)
    outcome = deployment.run(measure_upkeep=False)
    mark()
    assert outcome.convergence_ms is not None and outcome.convergences[0]["end_ms"] < first_ms
    costs = {kind: [] for kind in kinds}
    for kind, (sent, before), (later, after) in zip(kinds, marks, marks[1:], strict=False):
        costs[kind].append((later - sent, sum({spin, after[link]} == {0, 1} for link, spin in before.items())))
    return costs


def repair(sizes=((200, 10, 3), (6400, 1, 3))):
    """Each of `sizes` has a number of links, of drops, and of the events of each kind in one drop."""
    yield "links, event", "drops", "events", "messages: mean", "most", "spins changed: mean", "most"
    for links, drops, each in sizes:
        by_drop = [repairs(links, each, FIRST_SEED + seed) for seed in range(drops)]
        for kind in by_drop[0]:
            sent, spins = np.transpose([cost for costs in by_drop for cost in costs[kind]])
            figures = f"{sent.mean():.0f}", sent.max(), f"{spins.mean():.1f}", spins.max()
            yield f"{links:,}, {kind}", drops, len(sent), *figures


def outage(drops=5):
    yield "links", "drops", "spins changed by an outage of half the links and its end"
    event = {"at_ms": 300, "outage": [[str(link) for link in range(50)]], "duration_ms": 300}
    runs = [settle(drop(100, FIRST_SEED + seed, {"events": [event]})) for seed in range(drops)]
    yield 100, drops, sum(later["spins_changed"] for run in runs for later in run.convergences[1:])


if __name__ == "__main__":
    for name in sys.argv[1:] or ("quality", "cost", "repair", "outage"):
        for row in globals()[name]():
            print(*row, sep=" | ", flush=True)
