"""A related model's surface, scaled, plus a fit of the difference (Kennedy and O'Hagan, 2000).

Both are taken in the related surface's own transform. So where that is a logarithm, the correction is a factor.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....problem._arrays import Array, Indices, Mask
from ..._scaling import step_scaling
from ..._surface import ShiftedLog
from .._fit import Fitter
from .._log_sum_exp import LogSumExpModel
from .._posterior import Posterior
from .._priors import Kernels, all_priors
from .._quadratic import Piece, Quadratic, Taylor
from .._transform_candidates import TransformCandidates
from ._parameters import GUIDED

SCALES = np.array([0.0, *GUIDED.scales])  # the first leaves the related model aside
LOG_PRIORS = np.r_[-GUIDED.aside_penalty, -2 * np.log1p((np.log(SCALES[1:]) / GUIDED.scale_spread) ** 2)]


class Corrected(NamedTuple):
    surface: Quadratic
    scales: Array  # per response, the factor on the related surface: 0 where it is left aside


def corrected(related: Quadratic, own: Quadratic, fitter: Fitter, x: Array, y: Array, twins: Array) -> Corrected:
    """``own`` is the fit of the results ``x`` and ``y`` alone. It serves the responses that ``related`` misleads.

    ``twins`` has the related results at the rows of ``own``, or NaN. Far off they are truer than their surface. Close
    by they are not used, so that the slopes follow from ``y`` alone, however wrong or noisy the related results are.
    """
    x, y = x[own.rows], y[own.rows]
    transform, factors, is_usable = _carried_over(related, x[0], y)
    z, guessed = transform.apply(y), related.transformed(x)
    is_far = step_scaling(fitter.space, fitter.has_logs).distance(x, x[0]) > GUIDED.far
    guessed = np.where(is_far[:, None] & np.isfinite(twins), related.transform.apply(twins), guessed)
    guessed, offsets = factors * (guessed - guessed[0]), guessed[0]
    scales, noise, pieces = np.zeros(y.shape[1]), own.noise.copy(), []
    for piece in related.pieces:
        columns, centre = piece.columns, piece.scaling.to_unit(x[0])
        moves = piece.scaling.to_unit(x[1:]) - centre
        found, difference, scatter = _difference(fitter, piece, moves, z[1:, columns], guessed[1:, columns])
        scales[columns] = found * is_usable[columns]
        if (kept := np.flatnonzero(scales[columns])).size:
            noise[columns[kept]] = scatter[kept]
            whole = _sum(piece, (found * factors[columns]), offsets[columns], difference, centre)
            pieces.append(replace(whole, columns=columns[kept], taylor=whole.taylor[kept]))
    is_guided = scales > 0
    shifts = np.where(is_guided, transform.inverse_shift, own.transform.inverse_shift)
    surface = Quadratic([*pieces, *_only(own, ~is_guided)], ShiftedLog(y[0], shifts), noise, own.rows)
    return Corrected(surface, scales)


def _carried_over(related: Quadratic, centre: Array, y: Array) -> tuple[ShiftedLog, Array, Mask]:
    """The transform for ``y``, the factor that it puts on the related surface, and where ``y`` is clear of its pole.

    The pole stays where it is. Only if the results lie at it or beyond does it move with them.
    """
    theirs = related.transform
    factors = 1 + theirs.inverse_shift * (y[0] - theirs.origin)
    at_centre = theirs.stretch(related.transformed(centre))
    factors = np.where(factors > GUIDED.least_factor * at_centre, factors, np.maximum(at_centre, 1e-100))
    transform = ShiftedLog(y[0], theirs.inverse_shift / factors)
    return transform, factors, np.all(1 + transform.inverse_shift * (y - y[0]) > GUIDED.nearest_pole, axis=0)


def _difference(fitter: Fitter, piece: Piece, moves: Array, z: Array, guessed: Array) -> tuple[Array, Taylor, Array]:
    """For each response the likeliest scale, the fit of what that leaves, and the noise in it."""
    count, size = z.shape[1], moves.shape[1]
    if not len(moves):
        return np.ones(count), Taylor(np.zeros(count), np.zeros((count, size)), np.zeros((count, size)), None), z.sum(0)
    kernels = Kernels(moves, all_priors(fitter.cross_terms, np.linalg.norm(moves, axis=1)))
    ceiling = np.full(count, np.inf) if fitter.noise_ceiling is None else fitter.noise_ceiling[piece.columns]

    def posterior(left: Array) -> Posterior:
        none = np.zeros((1, count))
        return Posterior(
            kernels, TransformCandidates(np.r_[none, left], *(none - [[np.inf], [-np.inf]])), none, none, ceiling
        )

    evidence = np.array([posterior(z - scale * guessed).evidence for scale in SCALES])
    scales = SCALES[np.argmax(evidence + LOG_PRIORS[:, None], axis=0)]
    chosen, every = posterior(z - scales * guessed), np.arange(count)
    is_few = count * size**2 <= GUIDED.most_coefficients
    return (
        scales,
        chosen.careful(every, np.full(count, len(moves) > size)) if is_few else chosen.quick(every),
        chosen.noise,
    )


def _sum(piece: Piece, factors: Array, offsets: Array, difference: Taylor, centre: Array) -> Piece:
    """``factors * (piece - offsets) + difference``, about the difference's ``centre``."""
    taylor, d, kink = piece.taylor, centre - piece.centre, piece.log_sum_exp
    curvatures = [taylor.curvature, difference.curvature]
    if curvatures[0].ndim != curvatures[1].ndim:
        curvatures = [each[:, None, :] * np.eye(d.size) if each.ndim == 2 else each for each in curvatures]
    total = Taylor(
        factors * (taylor.values(d) - offsets) + difference.constant,
        factors[:, None] * taylor.slopes(d) + difference.gradient,
        (factors * curvatures[0].T).T + curvatures[1],
        difference.gradient_covariance,
    )
    if kink:
        factor = factors.item()
        kink = LogSumExpModel(factor * (kink.heights + kink.slopes @ d), factor * kink.slopes, factor * kink.width)
    return Piece(piece.scaling, centre, piece.columns, total, kink)


def _only(surface: Quadratic, is_wanted: Mask) -> Iterator[Piece]:
    for piece in surface.pieces:
        places: Indices = np.flatnonzero(is_wanted[piece.columns])
        if places.size:
            yield replace(piece, columns=piece.columns[places], taylor=piece.taylor[places])
