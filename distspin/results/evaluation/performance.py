"""The one evaluation that `run`, `compare`, `plan`, `evaluate` and every drop of a sweep share.

Several sets of spins are evaluated together, under the same fading, so that their differences are not chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distspin.inputs.scenario.keys import Scenario, utility_of
from distspin.optimize.baselines import pinned_spins, random_spins
from distspin.progress import Progress
from distspin.radio.arrays import Ints
from distspin.radio.network.cells import RANDOM
from distspin.radio.network.model import RadioNetwork
from distspin.radio.rates.statistics import Rates, RateSummary
from distspin.radio.streams import stream
from distspin.results.evaluation.rates import measure_rates, rate_model
from distspin.results.payoff.payoffs import RANDOM_SPINS, WindowPayoff, window_payoffs
from distspin.results.payoff.spin_history import SpinHistory
from distspin.results.run.result import Columns

_QUANTILES = np.concatenate([np.arange(1, 10) / 1000, np.arange(2, 200) / 200, [0.999]])
"""The rows of the table `rate-cdf`, which are closer together among the worst rates."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The spins that a method ends with, for the links that are on the air after the last event."""

    spins: Ints
    """A link that has no spin is RANDOM, and draws one in every frame."""
    history: SpinHistory | None = None
    """How the spins came about in time. A centralized method has no history."""

    @property
    def converged(self) -> bool:
        """Whether the method came to an end."""
        return self.history is None or self.history.converged


@dataclass(frozen=True, eq=False)
class Performance:
    """What a candidate gives."""

    candidate: Candidate
    spins: Ints
    """The candidate's spins, with one random draw for each cell that has none."""
    utility: float
    """The long-term utility of `spins`."""
    rates: Rates
    """The rates in the frames that are measured once the network has settled."""
    payoff: WindowPayoff | None

    def rate_summary(self) -> RateSummary:
        """Return the `rates` field of a result, whose throughput is net of the air time that control takes."""
        history = self.candidate.history
        return self.rates.summary(history.air_share if history else 0.0)


def random_candidate(network: RadioNetwork) -> Candidate:
    """Return random spins: every cell that is not pinned draws a new spin in every frame."""
    return Candidate(network.cells.link_spins(pinned_spins(network)), SpinHistory())


def evaluate_candidates(
    scenario: Scenario,
    start: RadioNetwork,
    final: RadioNetwork,
    candidates: Mapping[str, Candidate],
    progress: Progress,
    *,
    with_errors: bool = True,
    with_payoff: bool = False,
) -> dict[str, Performance]:
    """Evaluate the `candidates` by name, and random spins beside them under the name `RANDOM_SPINS`.

    `start` is the network at time zero, and `final` is what is left of it after the last event. `with_errors`
    keeps what the sampling errors need. `with_payoff` also judges each candidate with a history from time zero.
    """
    candidates = {RANDOM_SPINS: random_candidate(final), **candidates}
    data = scenario.data
    measured = measure_rates(
        final,
        [candidate.spins for candidate in candidates.values()],
        data.frames,
        data.bandwidth_mhz,
        scenario.seed,
        lambda done: progress("Measured frames", done, data.frames),
        with_errors=with_errors,
        model=rate_model(data),
    )
    rates = dict(zip(candidates, measured, strict=True))
    payoffs = {}
    if with_payoff:
        histories = {name: candidate.history for name, candidate in candidates.items() if candidate.history}
        payoffs = window_payoffs(scenario, start, histories, rates, progress)
    performances, utility = {}, utility_of(scenario)
    for name, candidate in candidates.items():
        spins = filled_spins(final, candidate.spins, scenario.seed)
        performances[name] = Performance(
            candidate, spins, final.utility(spins, utility), rates[name], payoffs.get(name)
        )
    return performances


def filled_spins(network: RadioNetwork, spins: Ints, seed: int) -> Ints:
    """Return `spins` with one random draw for each cell that has none."""
    return np.where(spins == RANDOM, random_spins(network, stream(seed, "undecided"), 1)[0], spins)


def spins_by_link(network: RadioNetwork, spins: Ints) -> dict[str, int]:
    """Return the `spins` field of a result."""
    return dict(zip(network.ids, spins.tolist(), strict=True))


def rate_cdf(by_column: Mapping[str, Performance]) -> Columns:
    """Return a table of quantiles, with a column of rates for each entry of `by_column`."""
    rates = {name: found.rates.histogram.quantiles(_QUANTILES).tolist() for name, found in by_column.items()}
    return {"quantile": _QUANTILES.tolist(), **rates}
