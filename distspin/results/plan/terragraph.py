"""A plan as the node overrides of a Terragraph controller, in the layout of its `node_config_overrides.json`.

Terragraph calls a radio's slot its *polarity*. Its 1 (odd) and 2 (even) are the slots 1 and 2 of a plan.
"""

import json
from typing import Any

from distspin.core.spins import radio_names
from distspin.inputs.account import counted
from distspin.optimize.baselines import radio_slots
from distspin.radio.arrays import Ints
from distspin.radio.network.model import RadioNetwork
from distspin.results.run.result import Columns


def export_notes(network: RadioNetwork, spins: Ints) -> list[str]:
    """Name every radio that the overrides leave out, with the polarity that it needs under `spins`."""
    if not any(macs := network.radio_macs or ()):
        return []
    radios = zip(radio_names(network), macs, radio_slots(network, spins).tolist(), strict=True)
    if not (by_hand := [f"{name!r} to {1 + slot}" for name, mac, slot in radios if not mac]):
        return []
    return [
        f"The overrides for Terragraph leave out {counted(len(by_hand), 'radio')} with no MAC address. A link goes "
        f"down if both its ends have one polarity, so set the polarity by hand: {', '.join(by_hand)}."
    ]


def node_overrides(radios: Columns, macs: tuple[str, ...]) -> str:
    """Return the JSON that sets the polarity of every radio in the table `plan` whose MAC address is known.

    Radios that keep their slot are set too. Otherwise the controller would remain free to choose their polarity.
    """
    nodes: dict[str, dict[str, Any]] = {}
    for radio, mac, slot in zip(radios["radio"], macs, radios["slot"], strict=True):
        if mac:
            node = radio.removesuffix(f"/{mac}")  # A node with several radios names each as node/address.
            by_mac = nodes.setdefault(node, {}).setdefault("radioParamsOverride", {})
            by_mac[mac] = {"fwParams": {"polarity": slot}}
    return json.dumps(nodes, indent=2) + "\n"
