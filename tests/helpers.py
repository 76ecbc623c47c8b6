"""Networks and scenarios for the tests."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from distspin.inputs.networks.build import build_network
from distspin.inputs.scenario.load import load_scenario
from distspin.radio.network.model import RadioNetwork, by_spin
from distspin.sim.deployment import Deployment

ROOT = Path(__file__).parent.parent
SIX_LINKS = ROOT / "tests" / "data" / "six-links"
COMMAND = [sys.executable, "-m", "distspin"]
HOSTILE = ["<script>x</script>", "[red]", "=1+1", '</script><img src=x onerror="x">', "$a_$; #1"]


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the third-party data ../shared/data/{name} is not here")
    return path


def scenario(links=20, seed=1, **keys):
    """`control__loss=0.3` sets `control.loss`."""
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    return load_scenario({"seed": seed, "network": {"link_count": links}}, overrides)


def drop(links=20, seed=1, **keys):
    return build_network(scenario(links, seed, **keys))


def deploy(links=20, seed=1, network=None, **keys):
    checked = scenario(links, seed, **keys)
    return Deployment(checked, build_network(checked) if network is None else network)


def agree(links=20, seed=1, network=None, **keys):
    """The control plane's outcome."""
    return deploy(links, seed, network, **keys).run(measure_upkeep=False)


def network_of(gains):
    """From a (2M, 2M) matrix of power over noise, by sender and receiver. Link l has nodes 2l and 2l + 1."""
    count = len(gains) // 2
    blocks, own = gains.reshape(count, 2, count, 2), np.arange(count)
    snr = np.stack([blocks[own, 0, own, 1], blocks[own, 1, own, 0]], axis=1)
    heard = blocks.any(axis=(1, 3))
    pairs = np.argwhere(np.triu(heard | heard.T, 1))
    first, second = pairs.T
    inr = np.stack([by_spin(blocks[second, :, first, :]), by_spin(blocks[first, :, second, :])], axis=1)
    return RadioNetwork(tuple(map(str, own)), snr, pairs, inr, np.zeros((count, 2)), np.ones((count, 2)))


SHAPES = ("complete", "sparse", "one-way", "star", "path", "ties", "zero-weights")


def awkward_gains(seed, count=None, shape=None):
    """A gain matrix of one of the `SHAPES`; `sparse` ones are often disconnected."""
    rng = np.random.default_rng(seed)
    count, shape = count or int(rng.integers(1, 13)), shape or SHAPES[seed % len(SHAPES)]
    gains = 10 ** rng.uniform(-1, 3, (2 * count, 2 * count))
    one, other = np.indices((count, count))
    coin = rng.random((count, count))
    hears = {
        "sparse": np.maximum(coin, coin.T) < 0.45,
        "one-way": coin < 0.3,
        "star": (one == count // 2) | (other == count // 2),
        "path": abs(one - other) == 1,
    }.get(shape, np.ones((count, count), dtype=bool))
    if shape == "ties":
        gains = rng.integers(1, 4, gains.shape).astype(float)
    if shape == "zero-weights":
        gains = np.where(np.kron(np.minimum(coin, coin.T) < 0.6, np.ones((2, 2))), 5.0, gains)
    return gains * np.kron(hears | (one == other), np.ones((2, 2)))


def hostile_scenario(folder):
    """A scenario file whose links have the `HOSTILE` names."""
    rows = [
        '"{}",{},0,{},9'.format(name.replace('"', '""'), 12 * place, 13 * place) for place, name in enumerate(HOSTILE)
    ]
    (folder / "links.csv").write_text("\n".join(["link,left_x,left_y,right_x,right_y", *rows]))
    (folder / "hostile.toml").write_text('[network]\nkind = "positions"\nlinks = "links.csv"\n[data]\nframes = 20\n')
    return folder / "hostile.toml"


def code_blocks(page):
    """The language and the text of each fenced block of a Markdown file."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
