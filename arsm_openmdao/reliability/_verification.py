"""Importance samples of the model itself, to hold against what the surfaces say."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtri

from ..problem._arrays import Array
from ..problem._note import Note
from ..problem._study import Study
from ._findings import CONFIDENCE, Estimate, Finding
from ._nataf import NatafTransform
from ._parameters import RELIABILITY


def verify(
    study: Study,
    nataf: NatafTransform,
    x: Array,
    findings: Sequence[Finding],
    centres: Sequence[Array],
    count: int,
    iteration: int,
) -> int:
    """Give each finding an estimate, by samples around the means and the ``centres``.

    The samples come from one mixture, so each serves every limit. Returns how many of them failed to run.
    """
    at_means = max(round(RELIABILITY.at_means * count), 1) if centres else count
    around = np.array([np.zeros(nataf.size), *centres])
    parts = np.r_[np.zeros(at_means, int), 1 + np.arange(count - at_means) % max(len(centres), 1)]
    u = around[parts] + study.rng.normal(size=(count, nataf.size))
    shares = np.bincount(parts, minlength=len(around)) / count
    weights = np.exp(-logsumexp(u @ around.T - np.sum(around**2, axis=1) / 2, b=shares, axis=1))
    rows = study.evaluate(nataf.points(x, u), Note(iteration, "sample", candidate=False))
    ran = study.succeeded[rows]
    for finding in findings if ran.sum() > 1 else ():
        fails = np.any([goal.excess(study.y[rows[ran]]) > 0 for goal in finding.target.goals], axis=0)
        finding.estimate = _estimate(fails, weights[ran], parts[ran], is_likely=finding.beta < 0)
    return int(np.sum(~ran))


def _estimate(fails: np.ndarray, weights: Array, parts: np.ndarray, is_likely: bool) -> Estimate:
    """Counts the rarer outcome, since that is the one which the samples were aimed at."""
    terms = weights * (fails != is_likely)
    value = float(terms.mean())
    if value:
        reach = float(ndtri((1 + CONFIDENCE) / 2) * terms.std(ddof=1) / np.sqrt(terms.size))
    else:  # only the samples around the means say how rare an outcome is that was never seen
        reach = float(-np.log(1 - CONFIDENCE) / max(np.sum(parts == 0), 1))
    value, low, high = np.clip([value, value - reach, value + reach], 0, 1).tolist()
    return Estimate(1 - value, 1 - high, 1 - low) if is_likely else Estimate(value, low, high)
