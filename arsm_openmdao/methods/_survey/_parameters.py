"""The constants that tune the survey. They were chosen on its benchmark."""

from dataclasses import dataclass, replace
from math import log

from ...surfaces.kriging._form import Form, Prior, fixed
from ...surfaces.kriging._terms import ADDITIVE, BELL, CONSTANT, MAIN_EFFECTS, MATERN_3, SLOPES


@dataclass(frozen=True)
class SurveyParameters:
    # The limits
    most_runs: int = 2000
    most_variables: int = 100
    most_outputs: int = 500  # elements
    # The plan
    runs_per_variable: int = 10  # by default (Loeppky, Sacks and Welch, 2009)
    even_runs_per_variable: int = 3  # before an adaptive survey follows its fit
    gaps: int = 12  # of the levels that were run least, so many are tried
    pool: int = 2048  # allowed designs to choose from, where not every point of the box is one
    refit_growth: float = 1.2  # of the runs
    # The fit
    fewest_runs: int = 5
    screened_runs: int = 4  # for each variable: up to so many, a few variables are looked for that explain the runs
    tuned_runs: int = 200  # the parameters are tuned on so many
    sampled_runs: int = 150  # up to so many, they are uncertain enough to be sampled too
    members: int = 20
    many_outputs: int = 20  # past so many, each gets less tuning and fewer points
    hurried_steps: tuple[int, int] = (20, 5)  # of the first tuning, and of each that goes on from it
    # The indices
    draws: int = 200
    drawn_points: int = 4096  # about so many serve all variables together
    most_points: int = 4096
    poor_fit: float = 0.5  # the share of the variance that a fit may leave unexplained, and still tell what matters
    sharp: float = 0.1  # the width of an interval that calls for no more runs


SURVEY = SurveyParameters()

# A pickled surface names these, so a form may change its priors but not its terms.
SMOOTH = Form(
    trend={CONSTANT: fixed(0.0), SLOPES: Prior(log(0.3), 2.0, -10.0, 7.0)},
    correlation={BELL: fixed(0.0)},
    nugget=Prior(log(1e-5), 4.0, log(1e-10), 3.0),
    length=Prior(log(2.0), 1.5, log(0.03), log(1e4)),
    response_power=Prior(0.5, 0.7, -1.0, 2.0),
    power=Prior(0.6, 0.3, -1.0, 2.0),
    bend=Prior(0.0, 0.3, -2.0, 2.0),
    likeness=(1.0, 0.15),
    tuning={"maxiter": 40, "ftol": 1e-9, "gtol": 0.1},
)
FORMS = {
    "smooth": SMOOTH,
    "rough": replace(SMOOTH, correlation={MATERN_3: fixed(0.0)}),
    "additive": replace(SMOOTH, correlation={BELL: fixed(0.0), MAIN_EFFECTS: Prior(log(10.0), 2.5, -10.0, 10.0)}),
    "rippled": replace(
        SMOOTH,
        correlation={BELL: fixed(0.0), ADDITIVE: Prior(0.0, 2.5, -10.0, 10.0)},
        shared_length=Prior(log(0.2), 0.7, log(0.03), log(2.0)),
    ),
}
