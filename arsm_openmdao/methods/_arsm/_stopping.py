"""When ARSM stops."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._study import Study
from ...problem._termination import TIGHTEN, UNBOUNDED, Termination
from ...trust_region._search import TrustRegionSearch
from ...trust_region._tolerance import Tolerance
from ...trust_region._trial import Trial
from ._parameters import ARSM

ABSOLUTE, RELATIVE, DESIGN_VARIABLE = (
    Termination(option.upper(), f"{what} hardly changed over two designs in a row", TIGHTEN.format(option), True)
    for option, what in (
        ("absolute_convergence", "the objective"),
        ("relative_convergence", "the objective"),
        ("design_variable_convergence", "the variables"),
    )
)
SOFT = Termination(
    "SOFT_CONVERGENCE",
    "the optimum on the surface is a design that was already run",
    "Nothing, unless you doubt the result: then set use_svd=True and resume=True to sample around it.",
    converged=True,
)
NOISE = Termination(
    "NOISE_LEVEL",
    "the predicted gain is smaller than the noise in the responses",
    "For a closer optimum, make the solver less noisy: tighten its tolerances, or have it print more digits.",
    converged=True,
)


@dataclass(frozen=True)
class Tolerances:
    absolute_convergence: float = 0.001
    relative_convergence: float = 1.0
    design_variable_convergence: float = 0.001
    use_svd: bool = False


class StoppingCriteria:
    """The designs that the rules compare are the optima proposed on the surface."""

    def __init__(self, study: Study, settings: Tolerances) -> None:
        self._study, self._settings = study, settings
        start = study.row_of(study.space.start)
        first = start if start is not None and study.succeeded[start] else int(np.argmax(study.succeeded))
        self._least_change = max(settings.absolute_convergence * abs(study.y[first, 0]), 1e-19)
        self._least_size = 1e-6 * (min(abs(study.y[first, 0]), 1.0) or 1.0)  # or a tiny objective would never change
        size = np.where(study.space.start != 0, np.abs(study.space.start), 1)
        self._least_move = settings.design_variable_convergence * np.minimum(study.space.span, size)
        self._designs: list[int] = []
        self._quiet_steps = 0

    @property
    def tolerance(self) -> Tolerance:
        """For the check. The defaults bound the gain of a step, so what is left in all must be well under them.

        What the user adds to a default counts in full.
        """
        settings, usual = self._settings, Tolerances()
        relative, absolute, move = (
            max(1 - getattr(usual, name) / getattr(settings, name), 0.0)
            for name in ("relative_convergence", "absolute_convergence", "design_variable_convergence")
        )
        stated = Tolerance(
            settings.relative_convergence / 100,
            settings.absolute_convergence,
            absolute * self._least_change,
            move * self._least_move,
        )
        return replace(
            stated,
            relative=max(relative, ARSM.relative_margin) * stated.relative,
            near_zero=ARSM.absolute_margin * stated.near_zero,
            as_stated=stated,
        )

    def negligible(self, trial: Trial) -> float:
        """A gain that is not worth a probe: well under what the rules accept, or lost in the noise."""
        relative = self._settings.relative_convergence / 100 * abs(trial.surface.transform.origin[0])
        return max(ARSM.negligible * max(self._least_change, relative), trial.noise)

    def before(self, trial: Trial, search: TrustRegionSearch) -> Termination | None:
        """The rules that judge a trial without running it."""
        if self._study.space.is_runaway(trial.step.x):
            return UNBOUNDED
        if trial.is_doubtful or search.lacks_a_direction:
            return None
        if self._settings.use_svd:
            is_hemmed_in = np.all(search.radius / search.scaling.slope(search.x) < self._least_move)
            return DESIGN_VARIABLE if trial.is_repeat and is_hemmed_in else None
        is_quiet = trial.predicted_reduction < trial.noise and self._study.feasible.any()
        self._quiet_steps = self._quiet_steps + 1 if is_quiet else 0
        if self._quiet_steps > ARSM.quiet_steps:
            return NOISE
        feasible = self._study.x[self._study.feasible]
        is_as_good_as_run = np.all(np.abs(feasible - trial.step.x) < ARSM.same_move * self._least_move, axis=1).any()
        return SOFT if trial.is_repeat or (is_as_good_as_run and not search.is_gathering_speed) else None

    def after(self, trial: Trial, row: int | None, search: TrustRegionSearch) -> Termination | None:
        if row is None or trial.is_doubtful or trial.phase != "optimum":
            return None
        self._designs.append(row)
        study, settings, rows = self._study, self._settings, self._designs[-3:]
        if len(rows) < 3 or not study.feasible[row] or search.is_gathering_speed:
            return None
        f = study.y[rows, 0]
        change = np.abs(np.diff(f))
        if np.all(change < self._least_change):
            return ABSOLUTE
        if np.all(change / (np.abs(f[:-1]) + self._least_size) < settings.relative_convergence / 100):
            return RELATIVE
        return DESIGN_VARIABLE if np.all(np.abs(np.diff(study.x[rows], axis=0)) < self._least_move) else None

    def has_gained_since(self, row: int | None) -> bool:
        study, best = self._study, self._study.best()
        if row is None or best is None or study.feasible[best] != study.feasible[row]:
            return True
        return bool(study.feasible[best] and study.objectives[row, 0] - study.objectives[best, 0] > self._least_change)
