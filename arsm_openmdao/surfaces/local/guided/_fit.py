"""Fits a study that a related model guides."""

import copy
from dataclasses import replace

import numpy as np

from ....problem._arrays import Array
from ....problem._study import Study
from ..._scaling import step_scaling
from .._fit import Fitter
from .._quadratic import Quadratic
from ._difference import corrected


def fit_guided(study: Study, fitter: Fitter, centre: int, y: Array, with_fitted: bool = False) -> Quadratic:
    """The related study may have a guide of its own. ``with_fitted`` adds the fitted outputs to the responses."""
    table = np.c_[y, study.fitted] if with_fitted else y
    if with_fitted:
        table[~np.isfinite(table).all(axis=1)] = np.nan
    own, guide = fitter.fit(study.x, table, centre), study.guide
    if guide is None or not (rows := np.flatnonzero(guide.study.informative)).size:
        return own
    related, scaling = guide.study, step_scaling(fitter.space, fitter.has_logs)
    nearest = rows[
        np.argmin(np.linalg.norm(scaling.to_unit(related.x[rows]) - scaling.to_unit(study.x[centre]), axis=1))
    ]
    theirs = replace(fitter, noise_ceiling=None, kinks_due=guide.kinks_due)
    results, twins = np.c_[related.y, related.fitted], np.full((own.rows.size, table.shape[1]), np.nan)
    for place, x in enumerate(study.x[own.rows]):
        if (row := related.row_of(x)) is not None:
            twins[place] = results[row, : table.shape[1]]
    surface = fit_guided(related, theirs, nearest, related.y, with_fitted)
    surface, scales = corrected(surface, own, fitter, study.x, table, twins)
    guide.scales = scales[: y.shape[1]]
    return surface


def with_stand_ins(study: Study, fitter: Fitter, centre: int, y: Array) -> Study:
    """For a fit through the cheap components: while the runs leave a direction open, estimates fill it.

    They are further rows of a copy of the study, at the related runs that lie nearest.
    """
    guide, scaling = study.guide, step_scaling(fitter.space, fitter.has_logs)
    offsets = scaling.to_unit(study.x[study.informative]) - scaling.to_unit(study.x[centre])
    if not (guide and study.informative[centre] and np.isfinite(study.fitted[centre]).all()):
        return study
    if all(np.linalg.matrix_rank(offsets[:, block]) == block.size for block in study.blocks):
        return study
    surface = fit_guided(study, replace(fitter, noise_ceiling=None), centre, y, with_fitted=True)
    x = np.array([x for x in guide.study.x[guide.study.informative] if study.row_of(x) is None]).reshape(
        -1, offsets.shape[1]
    )
    x = x[np.argsort(scaling.distance(x, study.x[centre]), kind="stable")[: 2 * offsets.shape[1] + 2]]
    estimates, fitted = np.split(surface.values(x), [y.shape[1]], axis=1)
    assert study.structure
    estimates[:, study.structure.is_exact] = study.structure.cheap.responses(study.structure.inputs(x), fitted)
    wider = copy.copy(study)
    wider._x, wider._y, wider._fitted = np.r_[study.x, x], np.r_[y, estimates], np.r_[study.fitted, fitted]
    wider._informative, wider.count = np.r_[study.informative, np.isfinite(estimates).all(axis=1)], study.count + len(x)
    return wider
