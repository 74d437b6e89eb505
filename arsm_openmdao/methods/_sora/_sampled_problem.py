"""The optimization on the surfaces around one design, with each target's sampled quantile as a constraint."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...problem._arrays import Array, Indices
from ...problem._inequalities import Inequalities
from ...reliability._analysis import Analysis
from ...reliability._parameters import RELIABILITY
from ...reliability._quantile import Quantile
from ...reliability._shifted_surfaces import Stacked
from ...subproblem._subproblem import Step
from ...surfaces._surface import FittedSurface
from ._parameters import SORA
from ._sampler import Sampler, meets

EXCESS_SIZE = 5.0  # what a violation of a target is a share of, in units of beta


class SampledProblem(Stacked):
    """Its responses are the objective, the limits without a target, and then the quantiles."""

    def __init__(self, sampler: Sampler, centre: int) -> None:
        assessor, study, sampled = sampler.assessor, sampler.study, sampler.assess(centre)
        self._sampler, self._centre, self._x, self.analyses = (
            sampler,
            centre,
            study.x[centre].copy(),
            list(sampled.analyses.values()),
        )
        plain = np.flatnonzero(assessor.is_plain)
        self._columns = np.r_[0, study.limits.column[plain]]
        at_means = assessor.models.around(centre).select(self._columns)
        quantiles = [Quantile.sampled(analysis, self._aim(analysis)) for analysis in self.analyses]
        quantiles += [Quantile.first_order(state, assessor.nataf, self._x) for state in sampled.remote]
        # The percentile takes the objective's place, and the other quantiles follow the responses at the means.
        is_percentile = np.array([quantile.shifts[0].state.goal.limit is None for quantile in quantiles])
        order = np.r_[np.arange(self._columns.size), self._columns.size + np.flatnonzero(~is_percentile)]
        order[: is_percentile.sum()] = self._columns.size + np.flatnonzero(is_percentile)
        parts: list[FittedSurface] = [at_means, *quantiles]
        super().__init__(parts, order)
        self._quantiles = {
            place: quantiles[i] for place, i in enumerate(order - self._columns.size) if i >= 0
        }  # by response
        self._sampled_places: Indices = np.flatnonzero(order >= self._columns.size)
        count = order.size - self._columns.size
        own = study.limits[plain]
        limits = Inequalities(
            np.arange(1, order.size),
            np.r_[own.sign, np.ones(count)],
            np.r_[own.value, np.zeros(count)],
            sizes := np.r_[study.sizes[plain], np.full(count, EXCESS_SIZE)],
            np.r_[own.equality, np.zeros(count, bool)],
        )
        self.problem = replace(assessor.models.of_designs.subproblem(self), limits=limits, sizes=sizes)

    @property
    def is_met(self) -> bool:
        """Whether the centre meets every target by the estimates as they stand, and its other constraints."""
        study = self._sampler.study
        is_feasible = self._sampler.assessor.judge(self._x, study.y[self._centre], [])[2]
        limits = [analysis for analysis in self.analyses if not analysis.is_objective]
        return is_feasible and all(meets(a.probability, a.beta, self._sampler.is_precise(a)) for a in limits)

    def responses(self, row: int) -> Array:
        """Of a design that was run: its results at the means, and its quantiles."""
        study, values = self._sampler.study, np.zeros(self.transform.origin.size)
        values[: self._columns.size] = study.y[row, self._columns]
        values[self._sampled_places] = self.values(study.x[row])[self._sampled_places]
        return values

    def standing(self, row: int) -> tuple[float, float]:
        """The signed objective and the violation of a design that was run."""
        study, values = self._sampler.study, self.responses(row)
        inputs = study.input_constraint_values[row]
        violation = self.problem.objective_and_violation(self.transform.apply(values), inputs)[1]
        return float(study.signs[0] * values[0]), float(violation)

    def worth_of_beta(self, step: Step) -> float:
        """What the objective would gain if every sampled target were one unit of beta lower."""
        x = self._x
        return sum(
            abs(step.weights[place] * quantile.change_per_beta(x)) for place, quantile in self._quantiles.items()
        )

    def response_noise(self) -> Array:
        """At the means, what the fit finds as far as a measurement allows. For a quantile, that of sampling."""
        noise, ceiling = self.noise.copy(), self._sampler.study.noise.ceiling[self._columns]
        noise[: ceiling.size] = np.minimum(noise[: ceiling.size], ceiling)
        for place, quantile in self._quantiles.items():
            noise[place] = SORA.resolved_beta / 4 * quantile.change_per_beta(self._x)
        return noise

    def steepness(self) -> Array:
        """Per variable, the largest change of an active quantile's excess with it."""
        x, slopes = self._x, [np.zeros(self._x.size)]
        for quantile in list(self._quantiles.values()):
            if quantile.excess > -RELIABILITY.sampled_within or quantile.shifts[0].state.goal.limit is None:
                slopes.append(np.abs(quantile.transformed_jacobian(x)[0] / quantile.change_per_beta(x)))
        return np.max(slopes, axis=0)

    def _aim(self, analysis: Analysis) -> float:
        """The target, less what of a wide interval would reach too far above it."""
        if analysis.is_objective:
            return analysis.target
        aim, estimate = float(ndtr(-analysis.beta - RELIABILITY.beta_slack / 2)), analysis.at_level
        allowed = (1 + SORA.surface_error) * analysis.target - (estimate.high - estimate.value)
        return float(np.clip(allowed, aim / 3, aim)) if self._sampler.is_precise(analysis) else aim
