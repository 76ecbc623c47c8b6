"""Tests that the wire format is as documented, and that every counted byte is a byte of the encoding."""

import re
import struct
from contextlib import suppress
from dataclasses import replace

import pytest
from helpers import ROOT, deploy
from hypothesis import given
from hypothesis import strategies as st

from distspin.protocol.central.messages import Explore
from distspin.protocol.mstdp import messages as m
from distspin.protocol.stack.outbox import Outbox, QueuedPacket
from distspin.protocol.wire.bundle import Bundle, encode_bundle, unbundle
from distspin.protocol.wire.fields import ADDRESSES, BROADCAST, Reader, WireError, Zigzag
from distspin.protocol.wire.message import TYPES
from distspin.protocol.wire.packet import Packet, decode, encode, split
from distspin.sim.ledger import Ledger

BUILT_IN = [kind for (family, code), kind in sorted(TYPES.items()) if not family and code < 44]


def test_bytes_are_as_documented():
    assert encode(Packet(1, 258, m.Hello(1.5), 3, 17)) == b"\x01\0\0\x01\0\x01\x02\0\x03" + struct.pack(">d", 1.5)
    assert encode(Packet(1, 2, m.Connect(4), 0, 12, seq=5)) == b"\x88\0\0\x01\0\0\x02\0\0\0\x05\x04"
    assert ADDRESSES.pack((3, 300)) == bytes([4, 3, 0xA8, 0x02])
    assert ADDRESSES.pack((3, 4, 6, 12)) == bytes([5, 3, 0b101, 0b1])


def test_a_bundle_is_as_documented_and_holds_a_message_for_several_links_once():
    connect, outbox = m.Connect(4), Outbox(64)
    packets = [Packet(1, 2, connect, 0, 12, 5), Packet(1, 200, connect, 0, 12, 0)]
    packets.append(Packet(1, BROADCAST, m.Done(), 3, 9, patient=True))
    for packet in packets:
        outbox.add(QueuedPacket(packet, lambda _: True, None))
    sent, _ = outbox.take()
    data = encode_bundle(sent.message)
    assert data == bytes([40, 0, 0, 1, 128 + 8, 3, 5, 4, 128 + 42, 201, 1, 0, 43, 7, 15, 0]) and sent.size == len(data)
    assert unbundle(data) == list(map(encode, packets))
    for broken in (data[:-1], data[1:], data[:4] + data[8:]):
        with pytest.raises(WireError):
            unbundle(broken)


def test_the_docs_list_every_message_with_its_code_and_size():
    rows = re.findall(
        r"^\| (\d+) \| `(\w+)` \| (\w+) \| (\S+) \|", (ROOT / "docs/wire-format.md").read_text("utf-8"), re.M
    )
    assert rows == [(str(k.code), k.__name__, k.phase, str(k.fixed_bytes or "varies")) for k in BUILT_IN]


def test_every_counted_byte_is_a_byte_of_the_encoding(monkeypatch):
    packets, send = [], Ledger.send

    def record_and_send(ledger, packet, copies=1):
        packets.append(packet)
        return send(ledger, packet, copies)

    monkeypatch.setattr(Ledger, "send", record_and_send)
    events = [{"at_ms": 5, "leave": "1"}, {"at_ms": 90, "crash": "2"}]
    counted = sum(
        deploy(links, 3, **keys).run(measure_upkeep=False).signalling["bytes"]
        for links, keys in (
            (20, {}),
            (60, {"protocol__name": "refined", "protocol__tree": "lean"}),
            (8, {"protocol__discovery": "beacon", "control__loss": 0.2, "events": events}),
            (8, {"protocol__discovery": "beacon", "protocol__name": "refined"}),
            (8, {"protocol__name": "central", "control__kind": "air"}),
            (8, {"protocol__name": "central", "control__bitrate_mbps": 0.1, "protocol__heartbeat_ms": 20}),
            (4, {"protocol__reoptimize_period_ms": 1, "duration_ms": 30}),
        )
    )
    bundles = [packet.message for packet in packets if isinstance(packet.message, Bundle)]
    packets = [packet for packet in packets if not isinstance(packet.message, Bundle)]
    inside = [packet for bundle in bundles for packet in bundle.packets]
    assert {type(packet.message) for packet in packets + inside} == set(BUILT_IN)
    assert counted == sum(map(len, [*map(encode, packets), *map(encode_bundle, bundles)]))
    assert [data for bundle in bundles for data in unbundle(encode_bundle(bundle))] == [
        encode(replace(packet, attempt=0)) for packet in inside
    ]
    for packet in packets + inside:
        if packet.part is None:
            back = decode(encode(packet))
            assert all(
                getattr(back, name) == getattr(packet, name)
                for name in ("src", "dst", "message", "epoch", "size", "seq", "patient", "echo")
            )


@given(st.sets(st.integers(0, 2**24 - 2) | st.integers(0, 300), max_size=200), st.integers(64, 200))
def test_a_message_survives_being_cut_into_mini_slots(links, limit):
    whole = Explore(7, tuple(sorted(links)))
    pieces = [
        encode(Packet(1, 2, whole, 0, size, seq, part=part)) for seq, (size, part) in enumerate(split(whole, limit))
    ]
    assert [len(piece) for piece in pieces] == [size for size, _ in split(whole, limit)]
    assert max(map(len, pieces)) <= limit
    assert decode(*pieces).message == whole
    if len(pieces) > 1:
        with pytest.raises(WireError):
            decode(*pieces[1:])


@given(st.integers())
def test_signed_numbers_round_trip(value):
    assert Zigzag().unpack(Reader(Zigzag().pack(value))) == value


@given(st.binary(max_size=60))
def test_any_bytes_decode_to_the_type_that_they_name_or_are_refused(body):
    for kind in BUILT_IN:
        with suppress(WireError):
            packet = decode(bytes([kind.code]) + bytes(8) + body)
            assert type(packet.message) is kind and packet.size == 9 + len(body)


def test_a_cut_a_padded_and_an_unknown_packet_are_refused():
    whole = encode(Packet(1, 2, m.Report((2.0, 1, 2)), 0, 24))
    for broken in (*(whole[:length] for length in range(len(whole))), whole + b"\0", b"\0" + whole[1:]):
        with pytest.raises(WireError):
            decode(broken)
