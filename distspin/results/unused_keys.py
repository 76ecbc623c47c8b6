"""Notes on keys that are set and have no effect, so that a user does not believe to have tested them.

A key at its default counts as not set, because a saved scenario spells out every key.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from distspin.inputs.scenario.keys import Scenario, gains_vary
from distspin.inputs.scenario.presets import FRAME_PRESETS, PRESETS
from distspin.protocol.central.keys import CentralKeys, CompactKeys
from distspin.protocol.dcop.dsa import DsaKeys
from distspin.protocol.dcop.factors import FactorKeys
from distspin.protocol.dcop.maxsum import MaxSumKeys
from distspin.protocol.local.keys import LocalKeys
from distspin.protocol.mstdp.keys import MstDpKeys
from distspin.protocol.refined.keys import RefinedKeys
from distspin.protocol.registry import is_plugin

PROTOCOL_KEYS = {
    "mst-dp": [*MstDpKeys.model_fields],
    "refined": [*MstDpKeys.model_fields, *RefinedKeys.model_fields],
    "central": [*CentralKeys.model_fields],
    "central-compact": [*CompactKeys.model_fields],
    "local": [*LocalKeys.model_fields],
    "dsa": [*FactorKeys.model_fields, *DsaKeys.model_fields],
    "mgm": [*FactorKeys.model_fields],
    "max-sum": [*FactorKeys.model_fields, *DsaKeys.model_fields, *MaxSumKeys.model_fields],
}
"""The keys of `[protocol]` that only some protocols read. A protocol with no row here reads `options`."""

_CHANNEL_KEYS = {
    "backhaul": ("preset", "latency_ms", "jitter_ms", "bitrate_mbps", "reorder", "reorder_ms"),
    "air": ("air_share", "slot_bytes", "decode_sinr_db", "sensitivity_margin_db", "backoff_slots"),
}


def keys_read_by(protocol: str) -> set[str]:
    """Return the keys that this protocol reads, among those that only some protocols read."""
    return {"name", *(["options"] if is_plugin(protocol) else PROTOCOL_KEYS.get(protocol, ["options"]))}


def unused_keys(scenario: Scenario) -> list[str]:
    """Return a note for each key that is set but does nothing in a run of `scenario`."""
    return unused_in_all([(scenario, keys_read_by(scenario.protocol.name))], f"with {scenario.protocol.name!r}")


def unused_without_protocol(scenario: Scenario) -> list[str]:
    """Return a note for each key that is set but does nothing for the network's gains and rates.

    The keys of the protocol and the control channel get no note: a scenario for `run` has them, and may be reused.
    """
    return [note for note in unused_keys(scenario) if note.startswith(("network.", "data.", "traffic.", "events."))]


def unused_in_all(cases: Sequence[tuple[Scenario, Collection[str]]], protocols: str) -> list[str]:
    """Return a note for each key that does nothing in any of the `cases`.

    A case is a scenario and the keys that its protocols read. `protocols` names those, as in "with 'local'".
    """
    unused = [dict(_without_effect(scenario, read, protocols)) for scenario, read in cases]
    notes = [
        f"{key} has no effect {why}."
        for key, why in unused[0].items()
        if all(key in others for others in unused) and any(_is_set(scenario, key) for scenario, _ in cases)
    ]
    return list(dict.fromkeys(notes + [note for scenario, _ in cases for note in _weakened(scenario)]))


def _without_effect(scenario: Scenario, read: Collection[str], protocols: str) -> Iterator[tuple[str, str]]:
    """Yield each key whose value does not matter here, and why. Of two reasons for one key, the later one counts."""
    keys, control, events = scenario.protocol, scenario.control, scenario.events
    faults = events or keys.heartbeat_ms or control.loss or control.duplicate or control.reorder
    perfect = control.kind == "backhaul" and not faults
    for key, unused, why in (
        ("network.side_m", getattr(scenario.network, "links_per_hectare", None), "beside links_per_hectare"),
        ("control.burst_length", not control.loss, "without control.loss"),
        ("control.reorder_ms", not control.reorder, "without control.reorder"),
        ("data.rician_k_db", scenario.data.fading != "rician", "without data.fading = 'rician'"),
        ("protocol.refine_bytes", keys.refine_rounds == 0, "with refine_rounds = 0"),
        ("protocol.refine_rounds", keys.refine_bytes == 0 != keys.refine_rounds, "with refine_bytes = 0"),
        ("protocol.reoptimize_change_db", not gains_vary(scenario), "without drift or movement"),
        ("protocol.sensing_resolution_db", not events, "without events"),
        (
            "protocol.reoptimize_period_ms",
            not _last_ms(scenario),
            "in a run that ends at its first convergence. Set duration_ms",
        ),
        ("protocol.suspect_after_tries", perfect, "on a backhaul with no faults"),
        ("protocol.retransmit_ms", perfect, "on a backhaul with no faults"),
    ):
        if unused:
            yield key, why
    if scenario.traffic and scenario.traffic.duplex != "borrow":
        for name in ("borrow_harm_limit", "borrow_tone_share"):
            yield f"traffic.{name}", "without traffic.duplex = 'borrow'"
    for index, event in enumerate(events):
        if event.duration_ms is None:
            yield f"events.{index}.step_ms", "without duration_ms"
    for kind, names in _CHANNEL_KEYS.items():
        if kind != control.kind:
            yield from ((f"control.{name}", f"with control.kind = {control.kind!r}") for name in names)
    for name in dict.fromkeys(["name", *(name for names in PROTOCOL_KEYS.values() for name in names), "options"]):
        if name not in read:
            yield f"protocol.{name}", protocols


def _weakened(scenario: Scenario) -> Iterator[str]:
    """Yield notes on keys that do less than they seem to."""
    control, period_ms = scenario.control, scenario.protocol.reoptimize_period_ms
    if control.preset and control.kind == "backhaul":
        yield from _overrides_of_preset(scenario, "control", PRESETS[control.preset])
    if scenario.data.preset:
        yield from _overrides_of_preset(scenario, "data", FRAME_PRESETS[scenario.data.preset])
    if period_ms and 0 < (last_ms := _last_ms(scenario)) <= period_ms:
        yield (
            f"protocol.reoptimize_period_ms = {period_ms:g} starts nothing within the scenario's {last_ms:,g} ms. "
            "Shorten it, or raise duration_ms."
        )


def _overrides_of_preset(scenario: Scenario, table: str, preset: Mapping[str, float]) -> Iterator[str]:
    """Yield a note on each key of `table` that has another value than its `preset` gives."""
    keys = getattr(scenario, table)
    for name, value in preset.items():
        if (given := getattr(keys, name)) != value:
            yield (
                f"{table}.{name} = {given:g} overrides the {value:g} of {table}.preset = {keys.preset!r}. "
                "Remove it to get the preset's."
            )


def _last_ms(scenario: Scenario) -> float:
    return max([scenario.duration_ms, *(event.at_ms + (event.duration_ms or 0) for event in scenario.events)])


def _is_set(scenario: Scenario, key: str) -> bool:
    """Return whether the key differs from its default, or from the value that a preset gave it."""
    *path, name = key.split(".")
    table: Any = scenario
    for step in path:
        table = table[int(step)] if step.isdigit() else getattr(table, step)
    default = type(table).model_fields[name].get_default(call_default_factory=True)
    return bool(getattr(table, name) != PRESETS.get(getattr(table, "preset", ""), {}).get(name, default))
