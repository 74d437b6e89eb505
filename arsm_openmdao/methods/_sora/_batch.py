"""The runs of one cycle: a design, its active MPPs, and probes where the data leave a gradient open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from ...problem._arrays import Array
from ...problem._note import Note
from ...reliability._inverse_mpp import on_sphere
from ...reliability._mpp_search import InverseMPP
from ._assessment import Assessor, Design, PerformanceMeasure
from ._parameters import SORA
from ._plateaus import probe_first_failures

NUDGE = 1e-3


class Batch:
    """Gathers points around the design ``x``, and runs them together."""

    def __init__(self, assessor: Assessor, x: Array) -> None:
        self.assessor, self._study, self._scaling, self.x = assessor, assessor.study, assessor.models.scaling, x
        self.points = [x]
        self.phases: dict[int, str] = {}
        self.us: dict[int, Array] = {}

    @property
    def size(self) -> int:
        return len(self.points)

    def distance_to(self, u: Array) -> float:
        """From the nearest of its points."""
        return float(self._scaling.distance(np.array(self.points), self.assessor.nataf.points(self.x, u)).min())

    def add_active(self, mpp: InverseMPP, measure: PerformanceMeasure, apart: float = 0.0) -> None:
        """Add ``mpp``, unless another limit's does as well, or a point within ``apart`` of it will do for now."""
        if self.distance_to(mpp.u) >= apart and not self._has(mpp.u, min(measure.harmless_turn / 2, SORA.most_turn)):
            self.add_mpp(mpp.u)

    def add_mpp(self, u: Array, phase: str = "MPP") -> None:
        if self._has(u, NUDGE):
            return
        point = self.assessor.nataf.points(self.x, u)
        row = self._study.row_of(point)
        if row is not None and not self._study.succeeded[row]:
            # A failure may be chance, so a point right beside it gets a try.
            u = on_sphere(u + SORA.least_turn * self._study.rng.normal(size=u.size), float(np.linalg.norm(u)))
            u = u * (1 + NUDGE * self._study.rng.random())
            point = self.assessor.nataf.points(self.x, u)
        self.us[self.size], self.phases[self.size] = u, phase
        self.points.append(point)

    def probe_sphere(self, mpp: InverseMPP, measure: PerformanceMeasure) -> None:
        """Turn ``mpp`` wherever a gradient that is off could hide an excess of more than the slack."""
        nataf, u, radius = self.assessor.nataf, mpp.u, float(np.linalg.norm(mpp.u))
        if u.size == 1 or not measure.slope:
            return
        angle = max(measure.harmless_turn, self.assessor.angle_tolerance)
        point = nataf.points(self.x, u)
        moves = (
            self._scaling.to_unit(nataf.points(self.x, u + NUDGE * np.eye(u.size))) - self._scaling.to_unit(point)
        ).T
        unit = np.linalg.norm(moves, 2) / NUDGE
        tangents = null_space(u[None])
        # A probe at a distance d leaves a slope in doubt by about d, as a share of itself.
        turn = np.clip(angle / (2 * radius * unit + 1e-300), SORA.least_turn, SORA.most_turn)
        angle = max(angle, 2 * radius * unit * turn)
        for weights in self._open_directions(point, moves @ tangents / (NUDGE * unit + 1e-300), angle):
            self.add_mpp(np.cos(turn) * u + np.sin(turn) * radius * tangents @ weights, phase="probe")

    def run(self, note: Note) -> bool:
        """False if every point had been run before."""
        first = self._study.count
        run_together([self], note)
        return self._study.count > first

    def retry(self) -> "Batch":
        """After the run: points beside the MPPs that failed. A failed probe is no loss of the same kind."""
        again, succeeded = Batch(self.assessor, self.x), self._study.succeeded
        for place, u in self.us.items():
            if self.phases[place] == "MPP" and not succeeded[self._study.row_of(self.points[place])]:
                again.add_mpp(u)
        return again

    def _has(self, u: Array, turn: float) -> bool:
        others, radius = np.reshape(list(self.us.values()), (-1, u.size)), np.linalg.norm(u)
        is_on_sphere = np.abs(np.linalg.norm(others, axis=1) - radius) < NUDGE * radius
        return bool(np.any(is_on_sphere & (np.linalg.norm(others - u, axis=1) < turn * radius)))

    def _open_directions(self, point: Array, directions: Array, tolerance: float) -> Iterator[Array]:
        """Mixes of the columns of ``directions`` along which the slope at ``point`` is in doubt, the worst first.

        That goes by the posterior deviation of a slope that is 1 before any data, and counts the points
        that were added meanwhile.
        """
        for _ in range(directions.shape[1]):
            known = np.vstack([self._study.x[self._study.succeeded], *self.points])
            covariance = _slope_covariance(self._scaling.to_unit(known) - self._scaling.to_unit(point))
            variances, mixes = np.linalg.eigh(directions.T @ covariance @ directions)
            if variances[-1] <= min(tolerance, SORA.loosest_gradient) ** 2:
                return
            yield mixes[:, -1]


def run_together(batches: Sequence[Batch], note: Note) -> list[Design]:
    """Returns each batch's design. It is lost if it fails to run, or if one of its MPPs does even after retries."""
    assessor, designs = batches[0].assessor, _run(batches, note)
    for design, batch in zip(designs, batches, strict=True):
        retries = 1 if assessor.has_hidden_constraint else SORA.most_retries
        while assessor.study.succeeded[design.row] and (batch := batch.retry()).us and retries:
            retries -= 1
            _run([batch], replace(note, predicted=None))
        design.is_lost |= bool(batch.us) or not assessor.study.succeeded[design.row]
    probe_first_failures(assessor, note.iteration)
    return designs


def _run(batches: Sequence[Batch], note: Note) -> list[Design]:
    assessor, firsts = batches[0].assessor, np.cumsum([0, *(batch.size for batch in batches[:-1])]).tolist()
    points = np.vstack([batch.points for batch in batches])
    extras = {first + i: phase for first, own in zip(firsts, batches, strict=True) for i, phase in own.phases.items()}
    if note.predicted is not None:
        predicted = np.full(len(points), np.nan)
        predicted[firsts] = note.predicted
        note = replace(note, predicted=predicted)
    rows = assessor.study.evaluate(points, replace(note, extras=extras)).tolist()
    designs = [assessor.design(rows[first]) for first in firsts]
    for first, batch, design in zip(firsts, batches, designs, strict=True):
        design.runs += [(u, rows[first + place]) for place, u in batch.us.items()]
        design.assessed_at = min(design.assessed_at, assessor.study.count - 1)  # a known run may be new to it
    return designs


def _slope_covariance(offsets: Array) -> Array:
    """Of the gradient at the origin, for a random function whose Taylor terms are alike over the ranges."""
    d = offsets[np.argsort(np.sum(offsets**2, axis=1), kind="stable")[: SORA.nearest_points * (offsets.shape[1] + 1)]]
    # Differences from the nearest point keep the unknown constant out.
    differences = np.column_stack([-np.ones(len(d) - 1), np.eye(len(d) - 1)])
    gram, slopes = d @ d.T, differences @ d
    higher = gram**2 + gram**3 + np.diag(np.diag(gram) ** 4)
    kernel = slopes @ slopes.T + differences @ higher @ differences.T
    kernel += np.diag(1e-10 * np.diag(kernel) + 1e-20)
    return np.eye(d.shape[1]) - slopes.T @ np.linalg.solve(kernel, slopes)
