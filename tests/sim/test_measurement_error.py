"""Measurement errors change with the channel, at a pace that does not depend on the timeline's step."""

import math

import numpy as np
import pytest
from helpers import agree, deploy


def errors_before_and_after(links, event):
    """Return the errors in dB of all measured INRs at time zero, and after `event`."""
    deployment = deploy(links, events=[{"at_ms": 0, **event}], protocol__measurement_error_db=3)
    world = deployment.world
    before = 10 * np.log10(world.measured.inr / world.network.inr)
    deployment.final_graph()
    return before, 10 * np.log10(world.measured.inr / world.network.inr)


@pytest.mark.parametrize("step_ms", [10, 100, 500])
def test_under_drift_the_error_keeps_its_size_and_has_the_correlation_time_of_the_drift(step_ms):
    drift = {"drift": True, "duration_ms": 500, "correlation_ms": 1000, "step_ms": step_ms}
    before, after = errors_before_and_after(40, drift)
    assert after.std() == pytest.approx(3, abs=0.1)
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] == pytest.approx(math.exp(-0.5), abs=0.03)


@pytest.mark.parametrize("pace", [{}, {"duration_ms": 100, "step_ms": 10}])
def test_the_errors_of_a_moving_link_change_with_the_distance(pace):
    links = 120
    before, after = errors_before_and_after(links, {"move": 0, "by_m": [3, 4], **pace})
    moved = slice(links - 1)  # The pairs of link 0 come first.
    assert np.corrcoef(before[moved].ravel(), after[moved].ravel())[0, 1] == pytest.approx(math.exp(-0.5), abs=0.06)


@pytest.mark.parametrize("name", ["central-compact", "local"])
def test_a_frozen_channel_makes_no_traffic(name):
    keys = {"protocol__name": name, "protocol__measurement_error_db": 3}
    still = agree(10, **keys)
    for step_ms in (10, 100):
        drift = {"at_ms": 0, "drift": True, "duration_ms": 1000, "correlation_ms": 1e9, "step_ms": step_ms}
        frozen = agree(10, events=[drift], **keys)
        assert len(frozen.convergences) == 1 and (frozen.spins == still.spins).all()
