"""The queues, against a plain simulation that was written apart from them, against closed forms, and full queues."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from queue_oracle import NO_SPIN, Changes, Oracle, figures

import distspin
from distspin.core.matrix import matrix_of_network
from distspin.inputs.networks.build import build_network
from distspin.radio.traffic import channel, own_rules
from distspin.sim.deployment import Deployment

RULES = ("fixed", "dynamic", "borrow")
# A result under `borrow` has the other two rules among its rivals, so the default tests check all three with it.
BORROW_OR_SLOW = ["borrow", *(pytest.param(rule, marks=pytest.mark.slow) for rule in ("fixed", "dynamic"))]
SHAPES = {
    "lone": [(0, 1), (2, 3), (4, 5), (6, 7), (8, 9)],
    # One hub is a left radio and one a right radio, and the links of the two cells are mixed in the list.
    "stars": [(0, 1), (2, 3), (0, 4), (5, 3), (6, 0), (7, 8)],
    "chain": [(1, 0), (1, 2), (2, 3), (4, 3), (4, 5), (6, 7)],
}
KEYS = {"data.frames": 2, "traffic.duration_ms": 60, "traffic.file_kb": 6, "traffic.load_mbps": 7}
VARIANTS = {
    "no fading": {"data.fading": "none"},
    "rician": {"data.fading": "rician", "data.rician_k_db": 6},
    "small files": {"traffic.file_kb": 0.2, "traffic.duration_ms": 15},
    "overload": {"traffic.load_mbps": 20, "traffic.load_scale": 3, "traffic.downlink_fraction": 0.8},
    "only uplink": {"traffic.downlink_fraction": 0},
    "modem": {"data.snr_gap_db": 3, "data.max_bps_hz": 4, "data.guard_share": 0.1, "data.bandwidth_mhz": 20},
    "odd times": {"data.frame_ms": 0.7, "traffic.duration_ms": 50.1, "traffic.dynamic_period_ms": 2.1},
    "short period": {"traffic.dynamic_period_ms": 0.6, "traffic.borrow_harm_limit": 0.02},
    "long period": {"traffic.dynamic_period_ms": 10, "traffic.borrow_harm_limit": 1, "traffic.borrow_tone_share": 0.2},
    "long idle times": {"traffic.file_kb": 40, "traffic.load_mbps": 1, "traffic.duration_ms": 300},
}
ROUNDING = 1e-6  # The package holds INRs in single precision.
BIN_WIDTH = 0.002
LOWEST_UPT_MBPS = 2e-6  # The histograms give a lower throughput as 0.


def seeds(slow_count):
    """Return one seed for the default tests, and more for the slow ones."""
    return [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 2 + slow_count))]


@dataclass
class Case:
    """A network as a plain matrix by radio, and the keys of its scenario."""

    gains: np.ndarray
    links: list
    keys: dict

    def __post_init__(self):
        self.network = distspin.Network.from_gains(self.gains, self.links)
        self.scenario = distspin.load_scenario(self.network, self.keys)
        self.radio_network = build_network(self.scenario)

    @classmethod
    def drawn(cls, shape, seed, keys):
        """Draw gains that differ by direction. The harm of a borrower is then sometimes under the limit."""
        rng, links = np.random.default_rng(seed), SHAPES[shape]
        size = (np.max(links) + 1,) * 2
        gains = 10 ** rng.uniform(-1, 1.7, size) * (rng.random(size) < 0.8)
        for left, right in links:
            gains[left, right], gains[right, left] = 10 ** rng.uniform(1.5, 3, 2)
        return cls(gains, links, KEYS | {"seed": seed} | keys)

    @property
    def spins(self):
        cells = self.radio_network.cells
        return cells.link_spins(np.random.default_rng(self.scenario.seed).integers(0, 2, len(cells))).tolist()

    def evaluate(self, keys=None):
        return distspin.evaluate(self.network, self.spins, self.keys | (keys or {}))

    def oracle(self, changes, duplex=None, air_share=0.0):
        scenario = distspin.load_scenario(self.network, self.keys | ({"traffic.duplex": duplex} if duplex else {}))
        turns = self.radio_network.cells.turn.tolist()
        return Oracle(self.gains, self.links, turns, scenario, air_share).play(changes)

    def changes_in_a_run(self):
        """Return the protocol's switches, and the events as the scenario words them."""
        deployment = Deployment(self.scenario, self.radio_network)
        deployment.run(measure_upkeep=False)
        changes = Changes(deployment.switches)
        for event in self.scenario.events:
            if event.action in ("crash", "leave", "recover", "join"):
                link = int(getattr(event, event.action))
                if event.action == "join" and all(link != earlier for _, earlier, _ in changes.presence):
                    changes.absent_at_start.append(link)
                changes.presence.append((event.at_ms, link, event.action in ("recover", "join")))
        for change, network, _ in deployment.timeline.replay():
            if change.kind == "drift":
                gains, radios = np.zeros_like(self.gains), np.ravel(self.links)
                np.maximum.at(gains, (radios[:, None], radios), matrix_of_network(network))
                changes.gains.append((change.at / 1e6, gains))
        return changes


def nearly(expected):
    """Return a dict that equals any other with the same entries, except for the rounding of floats."""
    return {
        name: pytest.approx(value, rel=ROUNDING) if isinstance(value, float) else value
        for name, value in expected.items()
    }


def assert_same_links(result, other):
    for link, expected in other.traffic["by_link"].items():
        assert result.traffic["by_link"][link] == nearly(expected)


def by_direction(queues):
    """Return the queues by the prefix of their columns."""
    return {
        "": queues,
        "downlink_": [queue for queue in queues if queue.is_downlink],
        "uplink_": [queue for queue in queues if not queue.is_downlink],
    }


def assert_quantile(found, values, share):
    """A quantile lies between the two values on either side of its share, give or take one bin."""
    low, high = np.quantile(values, [share - 1e-9, share + 1e-9], method="inverted_cdf")
    assert low * (1 - BIN_WIDTH) - LOWEST_UPT_MBPS <= found <= high * (1 + BIN_WIDTH)


def assert_same_summary(summary, queues):
    for prefix, chosen in by_direction(queues).items():
        found, expected = summary[prefix[:-1]] if prefix else summary, figures(chosen)
        del expected["mean_delay_ms"]
        assert {name: found[name] for name in expected} == nearly(expected)
        if files := [file for queue in chosen for file in queue.files]:
            assert_quantile(found["p5_upt_mbps"], [file.upt_mbps for file in files], 0.05)
            assert_quantile(found["median_delay_ms"], [file.delay_ms for file in files], 0.5)
            assert_quantile(found["p95_delay_ms"], [file.delay_ms for file in files], 0.95)


def assert_same(result, queues):
    """Compare the figures overall, by link and direction, and the whole distributions."""
    table, files = result.tables["traffic"], [file for queue in queues for file in queue.files]
    assert any(file.done for file in files)
    for link, (prefix, chosen) in itertools.product(range(len(queues) // 2), by_direction(queues).items()):
        expected = figures([queue for queue in chosen if queue.link == link])
        found = {name: table[prefix + name][link] for name in expected}
        assert found == nearly(expected), f"{prefix}link {link}"
    assert_same_summary(result.traffic, queues)
    cdf = result.tables["traffic-cdf"]
    for row in range(0, len(cdf["quantile"]), 18):
        assert_quantile(cdf["upt_mbps"][row], [file.upt_mbps for file in files], cdf["quantile"][row])
        assert_quantile(cdf["delay_ms"][row], [file.delay_ms for file in files], cdf["quantile"][row])


def assert_same_rival(result, rival, queues):
    assert_same_summary(result.traffic["against"][rival], queues)
    for link in range(len(queues) // 2):
        expected = figures([queue for queue in queues if queue.link == link])
        expected = {name: expected[name] for name in ("served_mbps", "mean_upt_mbps", "mean_delay_ms")}
        assert {name: result.tables["traffic"][f"{rival}_{name}"][link] for name in expected} == nearly(expected)


def assert_evaluation_agrees(case):
    result, changes = case.evaluate(), Changes.none(case.spins)
    assert_same(result, case.oracle(changes))
    assert_same_rival(result, "dynamic", case.oracle(changes, "dynamic"))
    if case.scenario.traffic.duplex != "fixed":
        aligned = Changes.none(case.radio_network.cells.downlink.tolist())
        assert_same_rival(result, "baseline_fixed", case.oracle(aligned, "fixed"))


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0.5, 0.75, 0.3])
@pytest.mark.parametrize("rule", BORROW_OR_SLOW)
def test_every_rule_frame_and_shape_agrees_with_the_oracle(rule, share, shape, seed):
    assert_evaluation_agrees(Case.drawn(shape, seed, {"traffic.duplex": rule, "data.downlink_share": share}))


@pytest.mark.parametrize("variant", VARIANTS)
def test_other_keys_agree_with_the_oracle(variant):
    keys = {"traffic.duplex": "borrow", "data.downlink_share": 0.7} | VARIANTS[variant]
    assert_evaluation_agrees(Case.drawn("chain", 3, keys))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(90))
def test_mixtures_of_keys_agree_with_the_oracle(seed):
    rng = np.random.default_rng(seed)
    keys = {"traffic.duplex": RULES[seed % 3], "data.downlink_share": round(rng.uniform(0.1, 0.9), 1)}
    for variant in sorted(rng.choice(list(VARIANTS), 3, replace=False), key=list(VARIANTS).index):
        keys |= VARIANTS[variant]
    assert_evaluation_agrees(Case.drawn(rng.choice(list(SHAPES)), seed, keys))


@pytest.mark.parametrize("rule", ["fixed", "borrow"])
def test_compared_methods_and_random_spins_agree_with_the_oracle(rule):
    case = Case.drawn("stars", 2, {"traffic.duplex": rule, "data.downlink_share": 0.6})
    methods = distspin.compare(case.network, case.keys, methods=["random", "optimal", "distributed"]).methods
    histories = {
        "random": Changes.none([NO_SPIN] * len(case.links)),
        "optimal": Changes.none(list(methods["optimal"]["spins"].values())),
        "distributed": case.changes_in_a_run(),
    }
    for method, changes in histories.items():
        assert_same_summary(methods[method]["traffic"], case.oracle(changes))


AIR_SHARE = 0.15
RUNS = {
    "convergence": {"control.latency_ms": 2},
    "crash": {"events": [{"at_ms": 20.2, "crash": "1"}, {"at_ms": 40, "recover": "1"}], "traffic.load_mbps": 15},
    "join and leave": {"events": [{"at_ms": 20.5, "join": "5"}, {"at_ms": 45, "leave": "0"}]},
    "drift": {
        "events": [{"at_ms": 10, "drift": True, "duration_ms": 40, "correlation_ms": 150, "sigma_db": 8, "step_ms": 6}]
    },
    "air": {"control.kind": "air", "control.air_share": AIR_SHARE},
}


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("rule", BORROW_OR_SLOW)
@pytest.mark.parametrize("kind", RUNS)
def test_a_run_agrees_with_the_oracle(kind, rule, seed):
    keys = {"traffic.duplex": rule, "data.downlink_share": 0.75, "traffic.dynamic_period_ms": 2} | RUNS[kind]
    case = Case.drawn("stars" if seed % 2 else "chain", seed, keys)
    changes, result = case.changes_in_a_run(), distspin.run(case.network, case.keys)
    assert any(0 < frame < KEYS["traffic.duration_ms"] for frame, _, _ in changes.switches)
    assert_same(result, case.oracle(changes, air_share=AIR_SHARE if kind == "air" else 0))
    # The rivals live through the same events, and pay for no control.
    assert_same_rival(result, "dynamic", case.oracle(changes, "dynamic"))
    if "events" not in keys:
        assert_same_rival(result, "settled", case.oracle(Changes.none(result.spins.values())))


def test_a_file_that_fills_its_parts_exactly_is_done():
    keys = {"data.fading": "none", "data.max_bps_hz": 2, "data.downlink_share": 0.8, "traffic.file_kb": 1}
    assert_evaluation_agrees(Case(np.array([[0, 100], [100, 0]]), [(0, 1)], KEYS | keys | {"traffic.load_mbps": 1}))


def test_borrow_as_a_rule_of_ones_own_equals_the_built_in_one(monkeypatch):
    def borrow(part):
        in_turn = part.waiting & part.own_turn
        is_free = ~np.isin(part.cells, part.cells[in_turn.any(axis=1)])
        return in_turn | (part.waiting & is_free[:, None] & (part.harm < 0.1))

    monkeypatch.setitem(own_rules.OWN_RULES, "mine", None)  # This removes the rule after the test.
    distspin.register_duplex_rule("mine", borrow, cost_share=0.02)
    case = Case.drawn("chain", 4, {"traffic.duplex": "borrow", "data.downlink_share": 0.75})
    assert_same_links(case.evaluate({"traffic.duplex": "mine"}), case.evaluate())


def test_the_sparse_matrix_of_large_networks_equals_the_dense_one(monkeypatch):
    case = Case.drawn("chain", 5, {"traffic.duplex": "borrow", "traffic.duration_ms": 30})
    dense = case.evaluate()
    monkeypatch.setattr(channel, "_MAX_DENSE_LINKS", 0)
    assert_same_links(case.evaluate(), dense)


@pytest.mark.parametrize(("files", "tolerance"), [(1500, 0.06), pytest.param(30_000, 0.015, marks=pytest.mark.slow)])
def test_a_lone_link_has_the_delays_of_a_slotted_queue(files, tolerance):
    """A file fills one slot. If a slot comes every T, the queue is M/D/1 with a service time and vacations of T."""
    slot_ms, rate_mbps, files_per_ms = 0.5, 16, 0.5
    file_kb = rate_mbps * slot_ms / 8 * (1 - 1e-9)
    keys = {
        "data": {"frames": 2, "fading": "none", "max_bps_hz": rate_mbps / 10},
        "traffic": {"file_kb": file_kb, "load_mbps": 8 * file_kb * files_per_ms, "downlink_fraction": 1},
        "traffic.duration_ms": files / files_per_ms,
    }
    table = distspin.evaluate(distspin.Network.from_gains([[0, 100], [100, 0]]), [0], keys).tables["traffic"]
    for title, every_ms in (("mean_delay_ms", 2 * slot_ms), ("dynamic_mean_delay_ms", slot_ms)):
        load = files_per_ms * every_ms
        expected_ms = every_ms / 2 + load * every_ms / (2 * (1 - load)) + slot_ms
        assert table[title] == pytest.approx([expected_ms], rel=tolerance)
    assert table["busy_share"] == pytest.approx([files_per_ms * slot_ms], rel=tolerance)


def overload(frames):
    """Return keys with which every queue gets its first file within a few frames, and is never empty again."""
    return {
        "traffic.load_mbps": 20_000,
        "traffic.file_kb": 10_000,
        "traffic.duration_ms": frames,
        "data.frames": frames,
    }


def assert_serves_what_full_queues_give(result, tolerance):
    assert result.traffic["served_mbps"] == pytest.approx(result.rates["throughput_mbps"], rel=tolerance / 2)
    throughput_mbps = np.array(result.tables["rates"]["mean_mbps"]) / 2
    assert result.tables["traffic"]["served_mbps"] == pytest.approx(throughput_mbps, rel=tolerance)


@pytest.mark.parametrize(("frames", "tolerance"), [(6000, 0.03), pytest.param(100_000, 0.008, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("fading", "shape", "share"),
    [("rayleigh", "lone", 0.5), ("rician", "lone", 0.75), ("rayleigh", "stars", 0.3), ("rician", "chain", 0.75)],
)
def test_overloaded_queues_serve_what_full_queues_give(fading, shape, share, frames, tolerance):
    """Full queues draw their fading in another way, so this also checks the keyed fading."""
    keys = overload(frames) | {"data.fading": fading, "data.downlink_share": share, "data.guard_share": 0.05}
    result = Case.drawn(shape, 1, keys).evaluate()
    assert result.traffic["overloaded_links"] == list(result.traffic["by_link"])
    assert_serves_what_full_queues_give(result, tolerance)


def test_overloaded_cells_of_one_size_serve_what_full_queues_give():
    links, gains = [(0, 1), (0, 2), (3, 4), (3, 5)], np.zeros((6, 6))
    for one, other in [*links, (0, 4), (3, 1)]:
        gains[one, other] = gains[other, one] = 100
    result = distspin.evaluate(distspin.Network.from_gains(gains, links), [0, 0, 0, 0], overload(6000))
    assert_serves_what_full_queues_give(result, 0.05)
