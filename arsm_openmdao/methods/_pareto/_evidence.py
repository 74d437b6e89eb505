"""What is known of a front, in the summary's words."""

from collections.abc import Sequence
from itertools import compress

import moocore
import numpy as np

from ...problem._study import Study
from ._answer import confirmed_ends
from ._measure._dominance import pareto_rows
from ._measure._hypervolume import Hypervolume
from ._measure._scales import scales_of
from ._measure._search_region import SearchRegion

LATEST_SHARE, FEWEST_LATEST = 0.25, 5  # of the runs, whose gain tells how the front grows
GROWING, LEAST_SHOWN = 1e-3, 1e-4  # of the hypervolume


def describe(study: Study, labels: Sequence[str], has_converged: bool, is_aimed: bool = False) -> str:
    """``labels`` name the objectives. A search that ``is_aimed`` sought one point of the front."""
    points, ends = pareto_rows(study).size, _ends(study, labels)
    if not points:
        return "Evidence: no run is feasible, so there is no front yet."
    if is_aimed:
        return (
            f"Evidence: this sort aims at one point of the front, and no check shows that point to be an optimum. The "
            f"Pareto set has {points} of the runs on the way there, and is not the whole front."
        )
    if points == 1 and has_converged:
        return (
            f"Evidence: the objectives don't conflict, so the front is one point. {ends} Runs far off found no other."
        )
    if points == 1:
        return (
            f"Evidence: the front has only one point, and nothing shows yet that the objectives don't conflict. {ends}"
        )
    latest = min(max(round(LATEST_SHARE * study.count), FEWEST_LATEST), study.count)
    growth = _growth(study, latest)
    # With m objectives, the volume that N points lack falls like N to the power of -1 / (m - 1).
    left = min((study.signs.size - 1) * points * growth / latest, 1.0)
    rest = f"{'about ' * (left >= LEAST_SHOWN)}{_percent(left)} more is estimated to lie between its points"
    if has_converged:
        return (
            f"Evidence: the front has {points} points. {ends} No gap offers a run more than the tolerance, and runs "
            f"far from all others found no other piece. By the last {latest} runs, {rest}."
        )
    state = "is still growing" if growth > GROWING else "has all but stopped growing"
    return (
        f"Evidence: the front has {points} points, and {state}: the last {latest} runs brought {_percent(growth)} of "
        f"its hypervolume, and {rest}. {ends} It may have other pieces."
    )


def _ends(study: Study, labels: Sequence[str]) -> str:
    is_confirmed = confirmed_ends(study)
    if is_confirmed.all() or not is_confirmed.any():
        return f"{'Each' if is_confirmed.all() else 'No'} end is confirmed as an optimum."
    done, others = (
        ", ".join(f"'{label}'" for label in compress(labels, side)) for side in (is_confirmed, ~is_confirmed)
    )
    return f"The end is confirmed as an optimum for {done}, and not for {others}."


def _growth(study: Study, latest: int) -> float:
    """The share of the hypervolume that the ``latest`` runs brought."""
    objectives, front = study.objectives, pareto_rows(study)
    earlier = np.flatnonzero(study.feasible[: study.count - latest])
    earlier = earlier[moocore.is_nondominated(objectives[earlier])] if earlier.size else earlier
    measure = Hypervolume(
        SearchRegion.whole(study.signs.size), scales_of(objectives[front], objectives[study.eligible])
    )
    gains = []
    for row in np.r_[earlier, front[front >= study.count - latest]]:
        gains.append(measure.gain(objectives[row]))
        measure = measure.joined_by(objectives[row])
    return float(np.sum(gains[earlier.size :]) / np.sum(gains))


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %" if share >= LEAST_SHOWN else f"under {100 * LEAST_SHOWN:g} %"
