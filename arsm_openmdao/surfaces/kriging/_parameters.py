"""The forms of kriging in use. Their priors were chosen on the benchmarks."""

from dataclasses import replace
from math import log

from ._form import Form, Prior, fixed
from ._terms import ADDITIVE, BELL, CONSTANT, MATERN_3, MATERN_5, PLANE, QUADRATIC, SQUARES

# For a response with several basins. Far from the runs it falls back to a constant.
MULTIMODAL = Form(
    trend={},
    correlation={MATERN_5: fixed(0.0), ADDITIVE: Prior(log(0.3), 3.0, log(1e-3), log(1e3))},
    nugget=Prior(log(1e-6), 4.0, log(1e-8), 0.0),
    length=Prior(log(0.4), 1.0, log(0.02), log(10.0)),
    shared_length=Prior(log(0.2), 1.0, log(0.02), log(2.0)),
    counts_each_response=True,
    tuning={"maxiter": 12, "ftol": 1e-3},
)

# The same above a plane, for a search that follows a trend beyond its runs.
TILTED = replace(
    MULTIMODAL,
    trend={PLANE: fixed(0.0), CONSTANT: fixed(log(10.0))},
    correlation={MATERN_5: Prior(log(0.2), 3.0, -12.0, 7.0), ADDITIVE: Prior(log(0.1), 3.0, -12.0, 7.0)},
)

# For one that is close to a plane or a quadratic in some power of its variables, as limit states often are. It is
# read far beyond the runs, where a constant would call every tail safe.
NEARLY_QUADRATIC = Form(
    trend={
        PLANE: fixed(0.0),
        CONSTANT: fixed(log(10.0)),
        QUADRATIC: Prior(log(0.1), 3.0, -20.0, 7.0),
        SQUARES: Prior(log(0.1), 3.0, -20.0, 7.0),
    },
    correlation={BELL: Prior(log(0.1), 3.0, -20.0, 7.0), MATERN_3: Prior(log(0.01), 3.0, -20.0, 7.0)},
    nugget=Prior(log(1e-7), 4.0, log(1e-9), 0.0),
    length=Prior(log(2.0), 1.0, log(0.1), log(200.0)),
    remoteness=Prior(log(1e-4), 4.0, -20.0, 7.0),
    response_power=Prior(0.7, 1.0, -2.0, 3.0),
    power=Prior(0.5, 0.5, -3.0, 3.0),
    bend=Prior(0.0, 0.15, -2.0, 2.0),
    likeness=(1.0, 0.5),
    tuning={"maxiter": 30, "ftol": 1e-9, "gtol": 0.1},  # the loss has an arbitrary offset
)
