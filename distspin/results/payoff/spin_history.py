"""Which spins were in use when, as the data frames saw them.

Agents act on long-term measurements, so the frames never feed back into the protocol. What the frames carried is
therefore worked out afterwards, from the log of which link switched its spin at which frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from distspin.radio.arrays import Ints
from distspin.sim.clock import ns
from distspin.sim.deployment import Deployment, Outcome


@dataclass(frozen=True)
class SpinHistory:
    """The spins of one method over time. Until its first switch, a link draws a random spin in every frame."""

    switches: Sequence[tuple[int, int, int]] = ()
    """In order of time: the frame from which a link uses a spin, the link, and the spin."""
    end_frame: int = 0
    """From this frame on, nothing changes."""
    air_share: float = 0.0
    """The part of each frame that control messages take."""
    converged: bool = True
    settled_frame: int | None = None
    """What `end_frame` would be without the periodic epochs after the last event, or None if there are none."""

    @classmethod
    def fixed(cls, spins: Ints) -> "SpinHistory":
        """Return the history of spins that hold from the first frame and take no air time."""
        return cls([(0, link, spin) for link, spin in enumerate(spins.tolist())])

    @classmethod
    def of_run(cls, deployment: Deployment, outcome: Outcome) -> "SpinHistory":
        """Return the history of a deployment that has run."""
        converged, horizon = outcome.convergence_ms is not None, deployment.timeline.horizon
        needed = [
            convergence
            for convergence in outcome.convergences
            if convergence["cause"] != "period" or ns(convergence["start_ms"]) <= horizon
        ]
        settled_frame = None
        if converged and 0 < len(needed) < len(outcome.convergences):
            settled_frame = deployment.frame_after(max(ns(needed[-1]["end_ms"]), horizon))
        return cls(deployment.switches, deployment.end_frame, outcome.air_share, converged, settled_frame)
