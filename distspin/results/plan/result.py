"""The result of planning. `docs/plans.md` explains each field."""

from dataclasses import dataclass

from distspin.results.evaluation.evaluate import Evaluation
from distspin.results.records import Alternative, DataSetting, PlanSummary, Risks, WithoutHubFlips

FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanResult(Evaluation):
    """The best spins that the hardware allows, and how to get there. `plan` returns it, and `print` shows its summary.

    It has all the attributes of an `Evaluation` of those spins, and these too.

    Attributes
    ----------
    data
        The bandwidth, the modem and the fading.
    proven_optimal
        Whether it is proven that no spins which keep the pins have a higher utility.
    is_cautious
        Whether the plan was asked to keep together the radios of a site that send together today.
    pinned_radio_count
        How many radios must keep their slot.
    plan
        How many steps, cells and radios change, and which links lose. It is None if the network has no baseline.
    risks
        What the plan gains in other `worlds`, the `links` that may lose badly, and the risky `sites`. It is None if
        the plan changes nothing.
    cautious
        What the cautious plan would gain. It is None unless this plan has risky sites.
    without_hub_flips
        What is left of the gain if the hubs stay as they are. It is None unless the plan flips a hub.
    tables
        The columns of each table by name: `plan` has a row for each radio, `changes` for each step, `rates` for each
        link, `worlds` for each world, and `rate-cdf` for each quantile.

    Examples
    --------
    >>> plan = distspin.plan("towers", {"data.frames": 100})
    >>> plan.proven_optimal, plan.against_baseline["better"]
    (True, True)
    >>> sorted(plan.tables)
    ['changes', 'plan', 'rate-cdf', 'rates', 'worlds']
    """

    format: int = FORMAT
    data: DataSetting
    proven_optimal: bool
    is_cautious: bool
    pinned_radio_count: int
    plan: PlanSummary | None = None
    risks: Risks | None = None
    cautious: Alternative | None = None
    without_hub_flips: WithoutHubFlips | None = None
