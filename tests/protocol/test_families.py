"""The messages that belong to one family of protocols: their bytes, and their tables in `docs/protocol.md`."""

import re

import numpy as np
import pytest
from helpers import ROOT, agree, network_of
from hypothesis import given
from hypothesis import strategies as st

from distspin.protocol.central.keys import CompactKeys
from distspin.protocol.dcop.dsa import DsaKeys
from distspin.protocol.dcop.factors import FactorKeys
from distspin.protocol.dcop.maxsum import MaxSumKeys
from distspin.protocol.mstdp import messages, stepped
from distspin.protocol.wire.fields import Doubles
from distspin.protocol.wire.levels import UNSENT, Levels
from distspin.protocol.wire.message import TYPES
from distspin.protocol.wire.packet import decode, encode
from distspin.radio.measurement import half_weights
from distspin.sim.ledger import Ledger

PAGE = (ROOT / "docs/protocol.md").read_text("utf-8")
STEPS = {"protocol__inr_step_db": 1, "protocol__mu_step": 0.01}
RUNS = {
    "mst-dp": ["mst-dp"],
    "central": ["central"],
    "central-compact": ["central-compact"],
    "dcop": ["dsa", "mgm", "max-sum"],
}


def kinds(family):
    return [kind for (kind_family, _), kind in sorted(TYPES.items()) if kind_family == family]


def ring(count):
    """Return a network in which each link hears only the two beside it."""
    steps = np.subtract.outer(np.arange(count), np.arange(count)) % count
    return network_of(np.kron(np.isin(steps, (0, 1, count - 1)), [[1.0, 9.0], [9.0, 1.0]]))


def test_the_page_lists_every_message_with_its_code_size_and_fields():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| (\w+) \| (\S+) \|(.*)\|$", PAGE, re.M)
    assert [(*row[:4], re.findall(r"(?:^|;) `(\w+)`", row[4])) for row in rows] == [
        (
            *(str(kind.code), kind.__name__, kind.phase, str(kind.fixed_bytes or "varies")),
            [name for name, codec in kind.layout.items() if codec is not UNSENT],
        )
        for family in RUNS
        for kind in kinds(family)
    ]


def test_the_page_gives_every_key_its_default():
    for part in (CompactKeys, FactorKeys, DsaKeys, MaxSumKeys):
        for name, field in part.model_fields.items():
            assert (f"`protocol.{name}`" if field.default is None else f"| `{name}` | {field.default:g} |") in PAGE


@pytest.mark.parametrize("family", RUNS)
def test_every_counted_byte_encodes_and_decodes(monkeypatch, family):
    packets, send = [], Ledger.send

    def record_and_send(ledger, packet, copies=1):
        packets.append(packet)
        return send(ledger, packet, copies)

    monkeypatch.setattr(Ledger, "send", record_and_send)
    keys = STEPS | {"protocol__neighbor_threshold_db": 5, "protocol__factor_interferers": 2, "control__jitter_ms": 1}
    counted = sum(agree(14, 3, protocol__name=name, **keys).signalling["bytes"] for name in RUNS[family])
    if family == "central-compact":  # Some of its messages are sent only to repair the tree.
        crash = [{"at_ms": 50, "crash": "1"}]
        counted += agree(network=ring(8), protocol__name=family, events=crash).signalling["bytes"]
    if family != "dcop":  # Some messages have a longer form for unequal frames.
        greeting = {"protocol__name": "refined", "protocol__discovery": "beacon"}
        keys = greeting if family == "mst-dp" else {"protocol__name": family, "network__links_per_cell": 2}
        counted += agree(6, data__preset="75/25", **keys).signalling["bytes"]
    assert {type(packet.message) for packet in packets} >= set(kinds(family))
    assert counted == sum(len(encode(packet)) for packet in packets)
    assert all(decode(encode(packet), family=family).message == packet.message for packet in packets)


@given(st.floats(-14, 1.69), st.integers(0, 2**32))
def test_steps_give_the_same_floats_back_and_never_take_more_bytes(log_step, seed):
    step, rng = 10**log_step, np.random.default_rng(seed)
    inr = 10 ** (np.round(rng.uniform(-90, 90, (5, 2, 2)) / step) * step / 10) * (rng.random((5, 2, 2)) < 0.8)
    levels, hellos = Levels.exact(inr, step), stepped.hellos(inr, step)
    assert np.array_equal(levels.powers(step), inr.ravel())
    assert len(levels.packed) <= 1 + len(Doubles().pack(inr.tobytes()))
    assert np.array_equal(stepped.halves_in(hellos, step), half_weights(inr))
    assert max(hello.size() for hello in hellos) <= messages.Hello.fixed_bytes
    plain_mu = messages.Mu(tuple((np.round(rng.normal(0, 1e3, 2) / step) * step).tolist()), 3, 1)
    sent = stepped.shorten(plain_mu, step)
    assert sent is plain_mu or (sent.size() < plain_mu.size() and stepped.restore(sent, step) == plain_mu)


@pytest.mark.parametrize("name", ["mst-dp", "central"])
def test_steps_change_nothing_but_the_bytes(monkeypatch, name):
    short = agree(15, protocol__name=name, **STEPS)
    monkeypatch.setattr(stepped, "_shorter", lambda plain, _: plain)
    monkeypatch.setattr("distspin.protocol.central.controller.FINEST_STEP_DB", 99)
    long = agree(15, protocol__name=name, **STEPS)
    assert (short.tree, short.spins.tolist(), short.convergence_ms) == (
        long.tree,
        long.spins.tolist(),
        long.convergence_ms,
    )
    assert short.signalling["bytes"] < 0.9 * long.signalling["bytes"]
