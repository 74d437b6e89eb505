"""The ``GainBound`` of a fitted surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._study import Study
from ...surfaces.local.composite._subspaces import Subspace
from .._geometry import admissibility
from .._sites import Site
from .._trial import Trial
from ._criticality import ActiveSet, GainBound, Runs

NEAR = 2e-3  # of the ranges: a limit or bound this near the design may hold it
FLAT = 1e-9  # of a limit's size over the ranges: a flatter response is only rounding
DIFFERENCE = 1e-7


@dataclass(frozen=True, eq=False)
class Forecast:
    """A run of the check, and what the model before it made of it."""

    site: int
    design: Array
    change: float  # of the Lagrangian, from the centre
    miss: float


class SurfaceBound:
    """At the trial's centre. At one that is infeasible, the violation takes the objective's place."""

    def __init__(
        self,
        study: Study,
        trial: Trial,
        sites: Sequence[Site],
        forecasts: Sequence[Forecast],
        tolerance: float,
        noise: Array,
    ) -> None:
        """``noise`` is that of each of the surface's responses."""
        self._study, self._problem, self._x = study, trial.problem, trial.origin
        self._scaling, self._u = trial.problem.scaling, trial.problem.scaling.to_unit(trial.origin)
        active = self._find_active_set(trial.is_feasible)
        self._used = np.flatnonzero(self._weights)
        self._surface = trial.surface.select(self._used)
        self._sites, fits = [], []  # a site's number for each fit
        for number, site in enumerate(sites):
            own = [(self._move_to(one.design), one.miss) for one in forecasts if one.site == number]
            whole = [Subspace(np.eye(self._x.size), self._move_to(site.designs))]
            subspaces = whole if site.subspaces is None else site.subspaces
            for subspace in subspaces if self._weights[site.columns].any() else ():
                fits.append(Runs(*subspace, own, partial(self._residuals, site) if site.subspaces is None else None))
                self._sites.append(number)
        scatter = float(np.linalg.norm(self._weights * noise))
        self.bound = GainBound(
            active, self._lagrangian, self._allows, fits, tolerance, scatter, len(set(self._sites)) or 1
        )

    def tightening_designs(self) -> dict[int, Array]:
        """By the number of the site at which they are to run."""
        designs: dict[int, list[Array]] = {}
        for move, fits in self.bound.tightening_moves():
            for site in sorted({self._sites[fit] for fit in fits}):
                designs.setdefault(site, []).append(self._study.admit(self._design(move)))
        return {site: np.array(own) for site, own in designs.items()}

    def forecasts(self, number: int, site: Site, designs: Array) -> list[Forecast]:
        """Of the ``designs`` that have since run at the site."""
        surface, weights, found = self._problem.surface.select(site.columns), self._weights[site.columns], []
        for design in designs:
            distances = self._scaling.distance(site.designs, design)
            if distances.min() < 1e-3 * self._scaling.distance(self._x, design):
                actual = surface.transform.apply(site.values[np.argmin(distances)])
                miss = float((actual - surface.transformed(design)) @ weights)
                found.append(
                    Forecast(number, design, self._lagrangian(self._move_to(design)[None]).item() + miss, miss)
                )
        return found

    def variable_moved_by(self, design: Array) -> int:
        """The variable whose free direction leads to the design, or -1."""
        levels = np.abs(
            np.linalg.lstsq(self.bound.active.directions * self.bound.lengths, self._move_to(design), rcond=None)[0]
        )
        return int(self.bound.variables[np.argmax(levels)])

    def _residuals(self, site: Site, rows: Indices) -> Array:
        """Of the Lagrangian at some of the site's runs, less that at the nearest."""
        rows = np.r_[np.argmin(self._scaling.distance(site.designs, self._x)), rows]
        surface = self._problem.surface.select(site.columns)
        misses = surface.transform.apply(site.values[rows]) - surface.transformed(site.designs[rows])
        return np.nan_to_num((misses[1:] - misses[0]) @ self._weights[site.columns])

    def _find_active_set(self, is_feasible: bool) -> ActiveSet:
        """Sets the Lagrangian's weights too: of the responses, of the input constraints, and of the plain move."""
        problem, space, size = self._problem, self._study.space, self._x.size
        limits, on_inputs = problem.limits, space.input_constraints
        slopes = problem.surface.transformed_jacobian(self._x) / self._scaling.slope(self._x)
        steps = np.where(self._design(np.full(size, DIFFERENCE)) > self._x, DIFFERENCE, -DIFFERENCE)
        shares = self._input_shares(self._design(np.vstack([np.zeros(size), np.diag(steps)])))
        curved = np.vstack([slopes[limits.column] * problem.gains[:, None], (shares[1:] - shares[0]).T / steps])
        gaps = np.abs(self._move_to(np.clip([space.lower, space.upper], self._x - 1e100, self._x + 1e100))).ravel()
        cuts, cut_excess = (
            (problem.cuts.normals, problem.cuts.excess(self._u)) if problem.cuts else (curved[:0], gaps[:0])
        )
        normals = np.vstack([curved, -np.eye(size), np.eye(size), cuts])
        excess = np.r_[problem.limit_shares(problem.surface.transformed(self._x)), shares[0], -gaps, cut_excess]

        kinds = np.repeat([0, 1, 2, 3], [len(limits), len(on_inputs.limits), 2 * size, len(cuts)])
        is_equality = np.r_[limits.equality, on_inputs.limits.equality, np.zeros(2 * size + len(cuts), bool)]
        is_movable = ~space.discrete & (space.lower < space.upper)
        lengths = np.linalg.norm(normals * is_movable, axis=1)
        is_near = (is_equality | (excess > -NEAR * lengths)) & (lengths > FLAT)
        multipliers, gradient = np.zeros(excess.size), problem.sign * slopes[0]
        if not is_feasible:
            multipliers = np.maximum(excess, 0) * (kinds < 2) / max(np.linalg.norm(np.maximum(excess, 0)), FLAT)
            gradient, is_near = multipliers @ normals, is_near & (kinds > 0) & (multipliers == 0)
        is_fixed = np.isin(np.arange(excess.size), len(limits) + on_inputs.kept_equalities)
        active = ActiveSet.of(gradient, normals[is_near], (kinds > 0)[is_near], is_fixed[is_near], is_movable)
        multipliers[is_near] = active.multipliers
        self._weights = np.bincount(limits.column, multipliers[kinds == 0] * problem.gains, len(slopes)).astype(float)
        self._weights[0] += problem.sign * is_feasible
        self._input_weights, self._tilt = multipliers[kinds == 1], multipliers[kinds > 1] @ normals[kinds > 1]
        return active

    def _lagrangian(self, moves: Array) -> Array:
        designs = self._design(np.vstack([np.zeros(self._x.size), moves]))
        values = self._surface.transformed(designs) @ self._weights[self._used] + self._move_to(designs) @ self._tilt
        if self._input_weights.any():
            values = values + self._input_shares(designs) @ self._input_weights
        return np.asarray(values[1:] - values[0])

    def _allows(self, moves: Array) -> Mask:
        """Whether the bounds and input constraints leave most of each move, and it is new and not known to fail."""
        designs = np.array([self._study.admit(design) for design in self._design(moves)])
        is_kept = np.sum(self._move_to(designs) * moves, axis=1) > np.sum(moves**2, axis=1) / 2
        return is_kept & (admissibility(self._study, self._scaling, designs, self._problem.cuts) > 0)

    def _input_shares(self, designs: Array) -> Array:
        on_inputs = self._study.space.input_constraints
        if not len(on_inputs.limits):
            return designs[:, :0]
        return self._problem.input_constraint_shares(np.array([on_inputs.values(design) for design in designs]))

    def _design(self, moves: Array) -> Array:
        space = self._study.space
        return np.clip(
            np.where(moves != 0, self._scaling.from_unit(self._u + moves), self._x), space.lower, space.upper
        )

    def _move_to(self, designs: Array) -> Array:
        return self._scaling.to_unit(designs) - self._u
