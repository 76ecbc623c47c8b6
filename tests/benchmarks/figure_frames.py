"""The tables of docs/figures.md on unequal frames."""

import numpy as np
from figure_tools import table

import distspin
from distspin.core.network import radio_network
from distspin.optimize.baselines import aligned
from distspin.optimize.exact import optimal
from distspin.radio.utility import proportional_fair

LINKS = 12
PRESETS = ("50/50", "75/25", "dddsu")
RESAMPLES = 2000


def log_gain(preset, asymmetric_fraction, seed):
    """Return the mean over the links of the logarithm of the best spins' long-term rate over that of `aligned`."""
    keys = {"network.link_count": LINKS, "network.asymmetric_fraction": asymmetric_fraction, "data.preset": preset}
    network = radio_network(distspin.network("paper", keys, seed=seed))
    start = aligned(network)
    best = optimal(network, proportional_fair, start).spins
    return np.log(network.long_term_bps_hz(best) / network.long_term_bps_hz(start)).mean()


def with_interval(log_gains):
    """Write the geometric mean of the gains, with its 95% interval from a bootstrap over the drops."""
    resampled = np.random.default_rng(0).choice(log_gains, (RESAMPLES, len(log_gains))).mean(axis=1)
    low, high = np.exp(np.percentile(resampled, [2.5, 97.5]))
    return f"{np.exp(np.mean(log_gains)):.2f} ({low:.2f}–{high:.2f})"


@table("long")
def frame_gains(work):
    seeds = range(1, work.size(600, 3) + 1)
    yield "best spins over `aligned`", *(f"`{preset}`" for preset in PRESETS)
    for kind, fraction in (("symmetric links", 0), ("asymmetric links", 1)):
        yield kind, *(with_interval([log_gain(preset, fraction, seed) for seed in seeds]) for preset in PRESETS)
    yield "drops", *[len(seeds)] * len(PRESETS)
