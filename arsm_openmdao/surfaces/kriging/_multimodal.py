"""The kriging of a search for better designs, and the gain that it expects."""

from math import log

import numpy as np
from scipy.special import erfcx

from ...problem._arrays import Array
from .._scaling import VariableScaling
from ._form import FIRST_WEIGHT, SHARED_LENGTH, Form
from ._inputs import Inputs
from ._kriging import Kriging
from ._parameters import MULTIMODAL
from ._terms import ADDITIVE
from ._transform import beyond_the_results

POLES = (1.0, 0.2, 0.04)
SHORTER = log(0.25)


def fit_multimodal(
    scaling: VariableScaling,
    x: Array,
    y: Array,
    has_logs: bool,
    parameters: Array | None = None,
    form: Form = MULTIMODAL,
) -> Kriging:
    """To the columns of ``y``, with the likeliest parameters unless these are given."""
    transforms = beyond_the_results(y, POLES if has_logs else ())
    usual = Kriging(form, Inputs.of(scaling, x), y, transforms, parameters)
    if parameters is not None:
        return usual
    # Ripples look like noise from the prior's lengths, so tuning also starts below them.
    short = usual.parameters.copy()
    short[SHARED_LENGTH] += SHORTER
    short[FIRST_WEIGHT + list(form.terms).index(ADDITIVE)] = 0.0
    return max(usual.tuned(), usual.with_parameters(short).tuned(), key=lambda kriging: kriging.evidence)


def log_improvement(t: Array) -> Array:
    """The logarithm of ``pdf(t) + t cdf(t)``: a normal variable's expected improvement, which itself underflows."""
    size = np.minimum(np.abs(t), 1e4)
    tail = np.log1p(-size * np.sqrt(np.pi / 2) * erfcx(size / np.sqrt(2))) - size**2 / 2 - np.log(2 * np.pi) / 2
    return np.where(t > 0, np.log(np.abs(t) + np.exp(tail)), tail)
