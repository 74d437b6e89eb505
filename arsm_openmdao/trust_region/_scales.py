"""Learns each variable's range from the responses: a move of ``SHARE`` of it changes one of them clearly, not wildly.

An effect is the largest change of any response, as a share of that response's size.
"""

from collections.abc import Callable, Generator, Sequence
from functools import partial

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._note import Note
from ..problem._study import Study

PHASE = "scale"
SHARE = 0.15
SIZE = 1e3  # tolerances: the least size of the objective at an optimum
CROWD = 10  # with more variables than this, each is expected to do less
PLAUSIBLE = (1e-3, 30.0)  # the effects in the first runs that leave a range as it is
CLEAR, AIM = (0.02, 2.0), 0.3  # the effects that end a measurement, and the one that it aims at
USUAL_LEVELS, VAST = (1e-3, 1e-2), 300.0  # a range whose level is so many times shorter is narrowed
FARTHEST = 1e6  # times the first move, for a variable that changes nothing
LEAST_FARTHEST = 2.0  # the range for a start of 0, for which a tiny start may stand
STEP = 10.0  # how closely that move is found
MOST_MOVES, MOST_FAILURES = 7, 2  # to one side

Run = Callable[[Array], Indices]
Moves = Generator[float, float, float]  # gives a move, is sent its effect, and returns the move with a clear one or NaN


def learn_from_first_runs(study: Study, has_logs: bool = True) -> None:
    """``learn_from_slopes``, with those of a start-up."""
    if study.succeeded.sum() > np.sum(study.space.lower < study.space.upper):
        first, slopes, scales = int(np.argmax(study.succeeded)), _first_slopes(study), study.scales
        learn_from_slopes(study, first, slopes, has_logs)
        # A variable that hardly matters between its own bounds may have started on a plateau.
        sizes = _sizes(study, first, np.abs(study.y[first, : study.signs.size]))
        effects = _effects(SHARE * study.space.span[:, None] * slopes, sizes)
        is_bounded = ~study.space.discrete & (scales.at(study.x[first]).span == study.space.upper - study.space.lower)
        scales.is_unproven = scales.is_unproven | (is_bounded & (effects > 0) & (effects < PLAUSIBLE[0]))


def learn_from_slopes(
    study: Study,
    centre: int,
    slopes: Array,
    has_logs: bool = True,
    plausible: Sequence[float] = PLAUSIBLE,
    iteration: int = 0,
) -> None:
    """Measure the ranges over which ``slopes``, a row per variable, give no ``plausible`` effect."""
    space, scales, x = study.space, study.scales, study.x[centre]
    moves, sizes = SHARE * scales.at(x).span, _sizes(study, centre, np.abs(study.y[centre, : study.signs.size]))
    effects = _effects(moves[:, None] * slopes, sizes)
    scales.is_unproven = scales.is_unproven & (effects < CLEAR[0])
    scales.first_changes = np.where(scales.first_changes > 0, scales.first_changes, moves * np.abs(slopes[:, 0]))
    is_faint = scales.is_unproven & (effects > 0) & (effects < plausible[0])
    is_wild = effects > plausible[1]
    is_plain = ~space.discrete & (space.lower < space.upper) & ~((space.lower > 0) & has_logs)
    searches = {
        i: _search(moves[i], _rooms(study, x, i, -study.signs[0] * slopes[i, 0])[0], effects[i])
        for i in np.flatnonzero(is_plain & (is_faint | is_wild)).tolist()
    }
    run = partial(study.evaluate, note=Note(iteration, PHASE, may_fail=True))
    found = _run_together(study, centre, searches, sizes, run)
    scales.learn(found / SHARE, x)
    scales.is_unproven = scales.is_unproven & np.isnan(found)


def unproven(study: Study, centre: int, tolerance: float) -> Mask:
    """The variables that have not yet changed a response clearly, by the objective's size at ``centre``."""
    clear = CLEAR[0] * _objective_sizes(study, centre, tolerance)[0] * _share(study)
    return study.scales.is_unproven & (study.scales.first_changes < clear)


def look_further(study: Study, centre: int, variables: Mask, tolerance: float, run: Run) -> None:
    """Move the ``variables`` until they matter, and widen the ranges that prove too narrow."""
    x, scales = study.x[centre], study.scales
    ranges, sizes = scales.at(x).span, _sizes(study, centre, _objective_sizes(study, centre, tolerance))
    searches = {i: _to_both_sides(SHARE * ranges[i], _rooms(study, x, i)) for i in np.flatnonzero(variables).tolist()}
    found = _run_together(study, centre, searches, sizes, run) / SHARE
    scales.learn(np.where(found > 1.01 * ranges, found, np.nan), x)
    scales.is_unproven = scales.is_unproven & ~variables


def narrow(study: Study, x: Array, levels: Array) -> bool:
    """Narrow each range that is vast beside its level, which is 0 where unknown. True if any was.

    A level is the share of the range that changes the objective by about a tolerance.
    """
    usual = np.clip(levels.max(), *USUAL_LEVELS)
    is_vast = (levels > 0) & (levels < usual / VAST)
    study.scales.learn(np.where(is_vast, study.scales.at(x).span * STEP * levels / usual, np.nan), x)
    return bool(is_vast.any())


def _first_slopes(study: Study) -> Array:
    """Of the plane through the first results: a row per variable, a column per response."""
    span = study.scales.at(study.space.start).span
    first, *others = np.flatnonzero(study.succeeded)[: span.size + 1]
    moves, changes = (study.x[others] - study.x[first]) / span, study.y[others] - study.y[first]
    slopes = np.linalg.lstsq(moves, changes, rcond=1e-9)[0]
    return np.where(np.abs(slopes) > 1e-13 * np.abs(slopes).max(axis=0), slopes, 0.0) / span[:, None]


def _objective_sizes(study: Study, centre: int, tolerance: float) -> Array:
    """Without an offset, and not vanishing."""
    objectives = study.objectives
    return np.maximum(
        np.minimum(np.abs(objectives[centre]), np.ptp(objectives[study.succeeded], axis=0)), SIZE * tolerance
    )


def _sizes(study: Study, centre: int, of_objectives: Array) -> Array:
    """Infinite for a response that has none."""
    sizes, limits = np.r_[of_objectives, np.abs(study.y[centre, of_objectives.size :])], study.limits
    np.maximum.at(sizes, limits.column, study.sizes)
    return np.where(sizes > 0, sizes * _share(study), np.inf)


def _share(study: Study) -> float:
    return min(CROWD / study.space.size, 1)


def _effects(changes: Array, sizes: Array) -> Array:
    return np.max(np.abs(changes) / sizes, axis=1)


def _rooms(study: Study, x: Array, variable: int, downhill: float = 0.0) -> list[float]:
    """The longest move to each side that has room: the roomier side first, or else the one downhill."""
    rooms = [float(bound[variable] - x[variable]) for bound in (study.space.upper, study.space.lower)]
    return sorted(filter(None, rooms), key=lambda room: (-abs(room), -np.sign(room) * downhill))


def _to_both_sides(move: float, rooms: list[float]) -> Moves:
    for room in rooms:
        effect = yield float(np.copysign(first := min(move, abs(room)), room))
        is_wall = first == abs(room) and effect > CLEAR[1]  # a dip may lie between a plateau and its bound
        if effect >= CLEAR[0] and not is_wall:
            return first
        if (is_wall or first < abs(room)) and np.isfinite(found := (yield from _search(first, room, effect))):
            return found
    return np.nan


def _search(move: float, room: float, effect: float) -> Moves:
    """From a move and its effect, to about the shortest move with a clear one. It goes to the side of ``room``."""
    short, faint, long, found, failures = 0.0, 0.0, np.inf, np.nan, 0
    farthest = max(FARTHEST * move, LEAST_FARTHEST)
    for tried in range(MOST_MOVES + 1):
        if effect < CLEAR[0]:
            has_levelled_off = effect <= 2 * faint and (faint > 0 or move >= farthest) and np.isinf(long)
            if tried and (has_levelled_off or move == abs(room)):
                return move if effect > 2 * faint else np.nan
            short, faint, move = move, effect, move * min(AIM / effect, FARTHEST**2) if effect else farthest
        elif np.isnan(effect):
            long, move, failures = move, move / 10, failures + 1
        else:
            found = move if effect <= CLEAR[1] else found
            # An effect that the last faint one did not foretell may have set in far sooner.
            if found == move and (move <= STEP * short or effect * short <= STEP * faint * move):
                break
            long, move = move, move * np.sqrt(min(AIM / effect, 1))
        if tried == MOST_MOVES or failures == MOST_FAILURES:
            break
        move = min(np.sqrt(short * long) if short and np.isfinite(long) else move, abs(room))
        effect = yield float(np.copysign(move, room))
    return found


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
