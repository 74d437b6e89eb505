"""Fits each solver of a study apart, and chains the cheap components onto the fits."""

from dataclasses import replace

import numpy as np

from ....problem._arrays import Array, Indices, Mask
from ....problem._structure import Structure
from ....problem._study import Study
from ..._scaling import step_scaling
from ..._surface import FittedSurface, ShiftedLog
from .._fit import Fitter
from .._quadratic import Quadratic
from .._transform_candidates import limit_values
from ..guided._fit import fit_guided, with_stand_ins
from ._coupled import CoupledOutputs
from ._exact import ExactResponses
from ._outputs import FittedOutputs, fit_on
from ._parameters import COMPOSITE
from ._surface import CompositeSurface, Direct


def fit_study(study: Study, fitter: Fitter, centre: int, y: Array | None = None) -> FittedSurface:
    """Around the row ``centre``, by the study's structure if any. With ``y``, from its rows that aren't NaN."""
    y = study.y if y is None else y
    usable = study.informative & np.isfinite(y[:, 0])
    if study.structure is None or not usable.any():
        return fit_guided(study, fitter, centre, y)
    if study.guide and (wider := with_stand_ins(study, fitter, centre, y)) is not study:
        surface = _fit_composite(wider, study.structure, fitter, centre, wider.informative & np.isfinite(wider.y[:, 0]))
        return replace(surface, rows=surface.rows[surface.rows < study.count])
    return _fit_composite(study, study.structure, fitter, centre, usable)


def _fit_composite(study: Study, structure: Structure, fitter: Fitter, centre: int, usable: Mask) -> CompositeSurface:
    """If the centre lacks fitted outputs, the solvers are fitted around the nearest row that has them."""
    scaling = step_scaling(fitter.space, fitter.has_logs)
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(scaling.distance(study.x[rows], study.x[centre]), kind="stable")]
    x, y, fitted, count = study.x[rows], study.y[rows], study.fitted[rows], study.y.shape[1]
    _check_cheap_components(structure, x, y, fitted)

    direct = []
    blocks: list[FittedOutputs | CoupledOutputs] = []
    origin, inverse_shift = study.y[centre].copy(), np.zeros(count)
    is_varying = np.isfinite(fitted[0]) & np.any(fitted != fitted[0], axis=0)
    for reaching, columns in structure.blocks:
        # Outputs that change though no variable reaches them are linked by something else, such as a file.
        variables = reaching if reaching.size else np.arange(study.space.size)
        if (own := columns[columns < count]).size:
            surface = _fit_responses(fitter, variables, own, x, y)
            origin[own], inverse_shift[own] = surface.transform.origin, surface.transform.inverse_shift
            direct.append(Direct(own, variables, surface))
        if not structure.calls and (own := (own := columns[columns >= count] - count)[is_varying[own]]).size:
            blocks.append(
                FittedOutputs.fit(replace(fitter, sign=0.0, noise_ceiling=None), variables, own, x, fitted[:, own])
            )

    lower, upper = limit_values(study.limits, count)
    bad_sides = np.where(np.isfinite(lower) & np.isinf(upper), -1.0, 1.0)
    bad_sides[: study.signs.size] = study.signs
    surfaces = [part.surface for part in direct] + [b.surface for b in blocks if isinstance(b, FittedOutputs)]
    if structure.calls and structure.network:
        structure.calls.follow(fitter)
        network = structure.calls.fitted_around(structure.network.point(structure.expand(x[0])))
        blocks, surfaces = [CoupledOutputs(network, structure, study.space, scaling, x[0])], []
    used = rows[np.unique(np.concatenate([surface.rows for surface in surfaces] or [np.arange(rows.size)]))]
    return CompositeSurface(
        direct,
        ExactResponses(structure, study.space, scaling, blocks, x[0], fitted[0]),
        np.where(structure.is_exact, np.cumsum(structure.is_exact) - 1, -1),
        bad_sides,
        ShiftedLog(origin, inverse_shift),
        np.r_[centre, used[used != centre]],
    )


def _fit_responses(fitter: Fitter, variables: Indices, columns: Indices, x: Array, y: Array) -> Quadratic:
    limits = fitter.limits[np.isin(fitter.limits.column, columns)]
    limits = replace(limits, column=np.searchsorted(columns, limits.column))
    ceiling = None if fitter.noise_ceiling is None else fitter.noise_ceiling[columns]
    fitter = replace(fitter, sign=fitter.sign * (columns[0] == 0), noise_ceiling=ceiling)
    return fit_on(fitter, variables, x, y[:, columns], limits)


def _check_cheap_components(structure: Structure, x: Array, y: Array, fitted: Array) -> None:
    """On a run's own outputs they must give that run's responses, or the surface is of another model."""
    y, ends = y[:, structure.is_exact], [0, len(x) - 1]
    misses = np.abs(structure.cheap.responses(structure.inputs(x[ends]), fitted[ends]) - y[ends])
    if len(x) > 1 and not np.all(
        misses <= COMPOSITE.mismatch * (np.ptp(y, axis=0) + COMPOSITE.mismatch * np.abs(y[0]))
    ):
        raise ValueError(
            "cheap: run again on the outputs of a finished run, the cheap components give other responses than in "
            "that run. They must work from their OpenMDAO inputs alone, with no file, stored state or random numbers, "
            "and come after the components that feed them. Leave the others out of cheap. The runs are in the journal."
        )
