"""The tables of docs/figures.md that compare cold starts in the paper's drop, by setting and by control channel."""

from typing import NamedTuple

import numpy as np
from figure_measurements import centralized, simulate
from figure_tools import ASYMMETRIC, CHARGED, DROPS, LINK_KINDS, PROTOCOLS, SYMMETRIC, keys_of, rounded, table

LINKS = 100
SMALL_LINKS, SMALL_DROPS = 16, 100
ALLOWED_LOSS = 0.01
"""A setting may lose so much of the share of the gain against the default, and still count as the best."""
POOR_SHARE = 0.9
CHANNELS = {
    "perfect backhaul": {},
    "DSL": {"control.preset": "dsl"},
    "30% loss": {"control.loss": 0.3},
    "1 Mbit/s lines": {"control.bitrate_mbps": 1},
    "air": {"control.kind": "air"},
}
PROTOCOL_ROWS = {f"`{method}`": (method, {}) for method in PROTOCOLS}
WITH_CHARGED_ROW = PROTOCOL_ROWS | {"`central-compact`, charged": ("central-compact", CHARGED)}
_TRIAL_LINKS = 12


def network_keys(work, links, kind):
    """Return the keys of the paper's drop with so many links of one kind."""
    return {"network.link_count": work.size(links, _TRIAL_LINKS), "network.asymmetric_fraction": kind}


def best_setting(work, method, kind):
    """Return the keys with which a protocol sends the fewest bytes in the study `settings`, at little loss of gain."""
    trial = {"network.link_count": _TRIAL_LINKS, "study.only": ["main", "asymmetric", "local", "compact", "factors"]}
    sweep = work.study("settings", work.size({"study.drops": DROPS}, trial)).sweep
    by_setting = {}
    for row in sweep.rows:
        if row["method"] == method and row["network.asymmetric_fraction"] == kind:
            keys = (key for key in sweep.grid_keys if key.startswith("protocol.") and row[key] not in (None, "none"))
            by_setting.setdefault(tuple((key, row[key]) for key in keys), []).append(row)

    def mean(setting, column):
        return np.mean([row[column] for row in by_setting[setting]])

    default = ()
    gain = mean(default, "best_utility") - mean(default, "random_utility")
    least_utility = mean(default, "utility") - ALLOWED_LOSS * gain
    good_enough = [setting for setting in by_setting if mean(setting, "utility") >= least_utility]
    return dict(min(good_enough, key=lambda setting: mean(setting, "bytes")))


def setting_text(keys):
    """Write the keys of a setting for a table."""
    return ", ".join(f"`{key.removeprefix('protocol.')} = {value}`" for key, value in keys.items()) or "the default"


class Scale(NamedTuple):
    """The utilities of each drop that count as none of the gain and as all of it."""

    random: np.ndarray
    reference: np.ndarray

    @classmethod
    def of(cls, work, network, drops):
        """Return the scale of some drops. The reference is the best answer of any optimizer or default protocol."""
        optimizers = work.by_drop(centralized, network, drops)
        answers = [utilities(work.by_drop(simulate, network | keys_of(method), drops)) for method in PROTOCOLS]
        answers.append([drop["reference"] for drop in optimizers])
        return cls(np.array([drop["random"] for drop in optimizers]), np.max(answers, axis=0))

    def share(self, found):
        """Return the share of the gain over all drops together, as a sweep does."""
        return np.sum(found - self.random) / np.sum(self.reference - self.random)

    def shares(self, found):
        """Return the share of the gain in each drop."""
        return (found - self.random) / (self.reference - self.random)


def utilities(runs):
    return np.array([run.utility for run in runs])


def mean_kb(runs, field="bytes"):
    return np.mean([run.signalling[field] for run in runs]) / 1000


def busiest_kb(runs):
    return np.mean([run.signalling["busiest_link"]["bytes"] for run in runs]) / 1000


def mean_ms(runs):
    return np.mean([run.convergence_ms for run in runs])


def default_and_best(work, kind, columns, rows=PROTOCOL_ROWS, *, channel="perfect backhaul"):
    """Yield a table of the `rows`, at their defaults and their best settings. Each of `columns` formats some runs."""
    network = network_keys(work, LINKS, kind) | CHANNELS[channel]
    yield f"{LINKS} {LINK_KINDS[kind]} links, {channel}, {len(work.seeds(DROPS))} drops", "best setting", *columns
    for title, (method, more_keys) in rows.items():
        best, keys = best_setting(work, method, kind), network | keys_of(method) | more_keys
        runs = [work.by_drop(simulate, keys | setting, DROPS) for setting in ([{}, best] if best else [{}])]
        yield title, setting_text(best), *(" → ".join(map(column, runs)) for column in columns.values())


def trade(work, kind):
    """Return the table of the gain and the bytes for one kind of links."""
    scale = Scale.of(work, network_keys(work, LINKS, kind), DROPS)
    columns = {
        "share of the gain": lambda runs: f"{scale.share(utilities(runs)):.3f}",
        "in the worst drop": lambda runs: f"{scale.shares(utilities(runs)).min():.2f}",
        "kB sent": lambda runs: rounded(mean_kb(runs)),
        "kB delivered": lambda runs: rounded(mean_kb(runs, "delivered_bytes")),
    }
    return default_and_best(work, kind, columns)


@table("long")
def symmetric(work):
    return trade(work, SYMMETRIC)


@table("long")
def asymmetric(work):
    return trade(work, ASYMMETRIC)


@table("long")
def cost(work):
    columns = {
        "messages": lambda runs: rounded(np.mean([run.signalling["messages"] for run in runs])),
        "busiest link, kB": lambda runs: rounded(busiest_kb(runs)),
        "convergence, ms": lambda runs: rounded(mean_ms(runs)),
    }
    return default_and_best(work, SYMMETRIC, columns, WITH_CHARGED_ROW)


@table("long")
def spread(work):
    titles = (f"{name}: {title}" for name in LINK_KINDS.values() for title in ("share", "worst", f"under {POOR_SHARE}"))
    yield f"{SMALL_LINKS} links, {len(work.seeds(SMALL_DROPS))} drops", *titles
    networks = [network_keys(work, SMALL_LINKS, kind) for kind in LINK_KINDS]
    scales = [Scale.of(work, network, SMALL_DROPS) for network in networks]
    for method in (*PROTOCOLS, "local-search", "anneal"):
        fields = []
        for network, scale in zip(networks, scales, strict=True):
            if method in PROTOCOLS:
                found = utilities(work.by_drop(simulate, network | keys_of(method), SMALL_DROPS))
            else:
                found = np.array([drop[method] for drop in work.by_drop(centralized, network, SMALL_DROPS)])
            shares = scale.shares(found)
            fields += [f"{scale.share(found):.3f}", f"{shares.min():.2f}", f"{np.mean(shares < POOR_SHARE):.0%}"]
        yield f"`{method}`", *fields


@table("long")
def refining(work):
    yield "refining alone, kB", *LINK_KINDS.values(), "drops"
    for links, drops in ((SMALL_LINKS, SMALL_DROPS), (LINKS, DROPS)):
        fields = []
        for kind in LINK_KINDS:
            runs = work.by_drop(simulate, network_keys(work, links, kind) | keys_of("refined"), drops)
            fields.append(rounded(np.mean([run.signalling["by_phase"]["refine"]["bytes"] for run in runs]) / 1000))
        yield f"{links} links", *fields, len(runs)


def time_and_bytes(runs):
    return f"{mean_ms(runs):,.0f} / {mean_kb(runs):,.0f}"


@table("long")
def channels(work):
    yield f"20 links, {len(work.seeds(DROPS))} drops: ms / kB sent", *CHANNELS
    for method in PROTOCOLS:
        keys = keys_of(method) | {"network.link_count": 20}
        runs = (work.by_drop(simulate, keys | channel, DROPS) for channel in CHANNELS.values())
        yield f"`{method}`", *map(time_and_bytes, runs)


def by_channel(work, channel):
    """Return the table of the time, the bytes and the gain on one of the `CHANNELS`."""
    scale = Scale.of(work, network_keys(work, LINKS, SYMMETRIC), DROPS)
    columns = {
        "convergence, ms": lambda runs: rounded(mean_ms(runs)),
        "kB sent": lambda runs: rounded(mean_kb(runs)),
        "share of the gain": lambda runs: f"{scale.share(utilities(runs)):.2f}",
    }
    return default_and_best(work, SYMMETRIC, columns, WITH_CHARGED_ROW, channel=channel)


@table("long")
def dsl(work):
    return by_channel(work, "DSL")


@table("long")
def air(work):
    return by_channel(work, "air")
