"""Learns each variable's range from the responses: a move of ``SHARE`` of it changes one of them clearly, not wildly.

An effect is the largest change of any response, as a share of that response's size.
"""

from collections.abc import Callable, Generator

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._note import Note
from ..problem._study import Study

PHASE = "scale"
SHARE = 0.15
PLAUSIBLE = (1e-3, 30.0)  # the effects in the first runs that leave a range as it is
CLEAR, AIM = (0.02, 2.0), 0.3  # the effects that end a measurement, and the one that it aims at
LEAST_LEVEL, USUAL_LEVEL = 1e-6, 1e-3  # of a range: the move that changes the objective by a tolerance
FARTHEST = 1e6  # times the first move, for a variable that changes nothing
LEAST_FARTHEST = 2.0  # the range for a start of 0, for which a tiny start may stand
MOST_MOVES, MOST_FAILURES = 7, 2  # to one side

Run = Callable[[Array], Indices]
Moves = Generator[float, float, float]  # gives a move, is sent its effect, and returns the move with a clear one or NaN


def learn_from_first_runs(study: Study, has_logs: bool = True, slopes: Array | None = None) -> None:
    """Measure the ranges that the first slopes make implausible. A logarithm needs none."""
    space, scales, centre = study.space, study.scales, int(np.argmax(study.succeeded))
    if slopes is None and study.succeeded.sum() <= np.sum(space.lower < space.upper):
        return
    x, slopes = study.x[centre], _first_slopes(study) if slopes is None else slopes
    moves, sizes = SHARE * scales.at(x).span, _sizes(study, centre, np.abs(study.y[centre, : study.signs.size]))
    effects = _effects(moves[:, None] * slopes, sizes)
    is_plain = ~space.discrete & (space.lower < space.upper) & ~((space.lower > 0) & has_logs)
    is_faint, is_wild = scales.are_guessed & (effects < PLAUSIBLE[0]), effects > PLAUSIBLE[1]
    searches = {
        i: _to_one_side(_next_move(moves[i], effects[i]), _rooms(study, x, i, -study.signs[0] * slopes[i, 0])[0])
        for i in np.flatnonzero(is_plain & (is_faint & (effects > 0) | is_wild)).tolist()
    }
    found = _run_together(
        study, centre, searches, sizes, lambda points: study.evaluate(points, Note(0, PHASE, may_fail=True))
    )
    scales.learn(found / SHARE, x)
    scales.is_unproven = scales.is_unproven & (effects < CLEAR[0]) & np.isnan(found)


def look_further(study: Study, centre: int, variables: Mask, objective_size: float, run: Run) -> None:
    """Move the ``variables`` until they matter, and widen the ranges that prove too narrow."""
    x, scales = study.x[centre], study.scales
    ranges, sizes = scales.at(x).span, _sizes(study, centre, np.full(study.signs.size, objective_size))
    searches = {i: _to_both_sides(SHARE * ranges[i], _rooms(study, x, i)) for i in np.flatnonzero(variables).tolist()}
    found = _run_together(study, centre, searches, sizes, run) / SHARE
    scales.learn(np.where(found > ranges, found, np.nan), x)
    scales.is_unproven = scales.is_unproven & ~variables


def narrow(study: Study, x: Array, level_lengths: Array) -> bool:
    """Narrow each range that is vast beside the move which changes the objective by a tolerance. True if any was."""
    is_vast = (level_lengths > 0) & (level_lengths < LEAST_LEVEL)
    study.scales.learn(np.where(is_vast, study.scales.at(x).span * level_lengths / USUAL_LEVEL, np.nan), x)
    return bool(is_vast.any())


def _first_slopes(study: Study) -> Array:
    """Of the plane through the first results: a row per variable, a column per response."""
    span = study.scales.at(study.space.start).span
    first, *others = np.flatnonzero(study.succeeded)[: span.size + 1]
    moves, changes = (study.x[others] - study.x[first]) / span, study.y[others] - study.y[first]
    slopes = np.linalg.lstsq(moves, changes, rcond=1e-9)[0]
    return np.where(np.abs(slopes) > 1e-13 * np.abs(slopes).max(axis=0), slopes, 0.0) / span[:, None]


def _sizes(study: Study, centre: int, of_objectives: Array) -> Array:
    """Infinite for a response that has none."""
    sizes, limits = np.r_[of_objectives, np.abs(study.y[centre, of_objectives.size :])], study.limits
    np.maximum.at(sizes, limits.column, study.sizes)
    return np.where(sizes > 0, sizes, np.inf)


def _effects(changes: Array, sizes: Array) -> Array:
    return np.max(np.abs(changes) / sizes, axis=1)


def _rooms(study: Study, x: Array, variable: int, downhill: float = 0.0) -> list[float]:
    """The longest move to each side that has room: the roomier side first, or else the one downhill."""
    rooms = [float(bound[variable] - x[variable]) for bound in (study.space.upper, study.space.lower)]
    return sorted(filter(None, rooms), key=lambda room: (-abs(room), -np.sign(room) * downhill))


def _next_move(move: float, effect: float) -> float:
    """A faint effect may be that of a slope, and a wild one that of a curvature."""
    return float(move * (AIM / effect) ** (1 if effect < AIM else 0.5))


def _to_both_sides(move: float, rooms: list[float]) -> Moves:
    for room in rooms:
        if np.isfinite(found := (yield from _to_one_side(move, room, may_be_wild=True))):
            return found
    return np.nan


def _to_one_side(move: float, room: float, may_be_wild: bool = False) -> Moves:
    short, long, last, failures = 0.0, np.inf, 0.0, 0
    farthest = max(FARTHEST * move, LEAST_FARTHEST)
    for _ in range(MOST_MOVES):
        move = min(move, abs(room))
        effect = yield float(np.copysign(move, room))
        if CLEAR[0] <= effect <= CLEAR[1] or (may_be_wild and not short and effect > CLEAR[1]):
            return move
        if effect < CLEAR[0]:
            has_levelled_off = effect <= 2 * last and (effect > 0 or move >= farthest) and np.isinf(long)
            if move == abs(room) or has_levelled_off:
                return move if effect > 2 * last and short else np.nan
            short, last, move = move, effect, min(_next_move(move, effect), FARTHEST**2 * move) if effect else farthest
        elif np.isnan(effect) and (failures := failures + 1) == MOST_FAILURES:
            break
        else:
            long, move = move, move / 10 if np.isnan(effect) else _next_move(move, effect)
        if short and np.isfinite(long):
            move = np.sqrt(short * long)
    return np.nan


def _run_together(study: Study, centre: int, searches: dict[int, Moves], sizes: Array, run: Run) -> Array:
    """Each round is one batch, with a run for each variable that still moves. Returns the moves that were found."""
    x, found = study.x[centre], np.full(study.space.size, np.nan)
    moves = {variable: next(search) for variable, search in searches.items()}
    while moves:
        points = np.tile(x, (len(moves), 1))
        points[np.arange(len(moves)), list(moves)] += list(moves.values())
        rows = run(np.array([study.admit(point) for point in points]))
        for variable, effect in zip(list(moves), _effects(study.y[rows] - study.y[centre], sizes), strict=True):
            try:
                moves[variable] = searches[variable].send(effect)
            except StopIteration as end:
                found[variable] = end.value
                del moves[variable]
    return found
