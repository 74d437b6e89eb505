"""Where the first-order problem takes its slopes: at the means, and at each MPP."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._note import Note
from ...reliability._parameters import RELIABILITY
from ...reliability._shifted_surfaces import Shifted, Stacked
from ...surfaces._surface import FittedSurface
from ...trust_region._sites import Site
from ...trust_region._trial import Trial
from ._assessment import Assessor, responds_to

ROUNDING, SAME_SLOPE = 1e-12, 1e-3  # of a response's spread, and of its gradient


class ShiftedSurface(Stacked):
    """Its responses are the objective, the limits without a target, and then one for each MPP of a limit."""

    def __init__(self, parts: Sequence[FittedSurface], columns: Indices, shifts: Mapping[int, Shifted]) -> None:
        super().__init__(parts)
        self.columns = columns  # of its responses, among the study's
        self.shifts = shifts  # by response, for those that are read at an MPP


class Sites:
    """A run tells of the design whose shifted point it is."""

    def __init__(self, assessor: Assessor) -> None:
        self._models, self._study = assessor.models, assessor.study
        self._is_parameter = self._study.space.lower == self._study.space.upper
        self._stand_ins: list[tuple[int, Array, int]] = []  # a response, the point wanted for it, and a row close by

    def of(self, trial: Trial) -> list[Site]:
        return [self._site(trial, *group) for group in self._groups(trial)]

    def run(self, trial: Trial, designs: Mapping[int, Array], note: Note) -> None:
        """In one batch. A point serves every site that wants one close to it."""
        scaling, groups, columns = self._models.scaling, self._groups(trial), _shifted(trial).columns
        points: list[Array] = []
        wanted = []
        for number, own in sorted(designs.items()):
            places, shift = groups[number]
            is_idle = self._is_idle(columns[places])
            for point, length in zip(shift.offset + shift.gain * own, scaling.distance(own, trial.origin), strict=True):
                gaps = [scaling.distance(np.where(is_idle, point, other), point) for other in points]
                if min(gaps, default=np.inf) > length / 2:
                    points.append(point)
                else:
                    wanted.append((int(columns[places[0]]), point, int(np.argmin(gaps))))
        rows = self._study.evaluate(np.array(points), replace(note, candidate=False))
        self._stand_ins += [
            (column, point, int(rows[i])) for column, point, i in wanted if self._study.succeeded[rows[i]]
        ]

    def _groups(self, trial: Trial) -> list[tuple[Indices, Shifted]]:
        """The surface's responses by their shifts, the means last, since other points may serve for those."""
        surface, size = _shifted(trial), trial.origin.size
        means = Shifted(surface, np.zeros(size), np.ones(size))
        plain = np.setdiff1d(np.arange(surface.columns.size), list(surface.shifts))
        groups = [(np.array([place]), shift) for place, shift in surface.shifts.items()]
        return groups + [(places, means) for places in (plain[plain > 0], plain[plain == 0]) if places.size]

    def _site(self, trial: Trial, places: Indices, shift: Shifted) -> Site:
        study, scaling, x, columns = self._study, self._models.scaling, trial.origin, _shifted(trial).columns[places]
        points, values = study.x[study.succeeded], self._models.y[study.succeeded][:, columns]
        surface = trial.surface.select(places)
        is_used = trial.step.weights[places].any()
        is_exact = is_used and _is_exact(
            points - shift.offset - shift.gain * x, values, surface.jacobian(x) / shift.gain
        )
        for _, point, row in (own for own in self._stand_ins if own[0] == columns[0]):
            wanted, found = surface.values((np.array([point, study.x[row]]) - shift.offset) / shift.gain)
            points, values = (
                np.vstack([points, point]),
                np.vstack([values, self._models.y[row, columns] + wanted - found]),
            )
        # At an MPP the response is stationary on the sphere, so a run a little way round it does as well.
        middle = np.where(self._is_parameter, shift.offset + shift.gain * x, x)
        is_near = scaling.distance(
            np.where(self._is_parameter, points, x), middle
        ) <= RELIABILITY.same_mpp * scaling.distance(middle, x)
        is_dropped = self._is_idle(columns) | (self._is_parameter & is_near[:, None])
        return Site(
            places, np.where(is_dropped, x, (points - shift.offset) / shift.gain), values, () if is_exact else None
        )

    def _is_idle(self, columns: Indices) -> Mask:
        """The random parameters, if none of them changes these responses."""
        return self._is_parameter & ~responds_to(self._study, np.flatnonzero(self._is_parameter))[columns].any()


def _shifted(trial: Trial) -> ShiftedSurface:
    assert isinstance(trial.surface, ShiftedSurface)
    return trial.surface


def _is_exact(offsets: Array, y: Array, slopes: Array) -> bool:
    """Whether a quadratic with these slopes meets all the results, with runs to spare, as for a linear cost."""
    extents = np.ptp(offsets, axis=0) + 1e-300
    d, size, slopes = offsets / extents, extents.size, slopes * extents
    for first, second in ((np.arange(size),) * 2, np.triu_indices(size)):
        if len(d) > 2 + size + first.size:
            terms = np.c_[d, np.ones(len(d)), d[:, first] * d[:, second]]
            found, _, rank, _ = np.linalg.lstsq(terms, y, rcond=1e-7)
            if rank == terms.shape[1] and np.all(np.abs(terms @ found - y) <= ROUNDING * np.ptp(y, axis=0)):
                return bool(
                    np.all(np.abs(found[:size].T - slopes).max(axis=1) <= SAME_SLOPE * np.abs(slopes).max(axis=1))
                )
    return False
