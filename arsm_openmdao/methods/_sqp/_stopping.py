"""The ways in which SQP ends, and the measures of its convergence."""

import numpy as np

from ...problem._study import Study
from ...problem._termination import TIGHTEN, Termination
from ...trust_region._tolerance import Tolerance
from ._local_model import LocalModel
from ._parameters import PARAMETERS
from ._quadratic_program import Solution

KUHN_TUCKER, DESIGN_VARIABLE = (
    Termination(option.upper(), reason, TIGHTEN.format(option), converged=True)
    for option, reason in (
        ("termination_criteria", "the Kuhn-Tucker conditions are met"),
        ("design_variable_convergence", "the variables hardly changed over two designs in a row"),
    )
)
NO_DESCENT = Termination(
    "NO_DESCENT",
    "the line search found no better design, though the gradients promise one",
    "The gradients are too rough to go further. Accept the design, or try another sensitivity or perturbation_size; "
    "check analytical ones with check_totals. For a noisy model, use ARSMDriver.",
)
FAILED_GRADIENT = Termination(
    "FAILED_GRADIENT",
    "the gradient failed for every variable that could still improve the design",
    "Mend the cause of the failures, set retries if they come by chance, or use ARSMDriver, which steers around them.",
)
BLOCKED_GRADIENT = Termination(
    "BLOCKED_GRADIENT",
    "the input constraints leave no room for a difference in some direction, so the design may not be optimal",
    "Where two limits meet, state them as one with equals=, or hold the variable with equal bounds.",
)


def has_run_off(study: Study, row: int) -> bool:
    is_far = np.abs(study.x[row]).max() > PARAMETERS.endless_variable
    return bool(is_far or study.objectives[row, 0] < -PARAMETERS.endless_objective)


def kuhn_tucker_sum(model: LocalModel, solution: Solution, curvature_ratio: float = 1.0) -> float:
    """The source's sum: the objective's slope along the step, and each multiplier times its constraint."""
    program = model.program
    slope = abs(solution.step @ program.gradient) / curvature_ratio
    return float(slope + solution.multipliers @ np.abs(program.excess))


def tolerance_at(model: LocalModel, share: float, curvature_ratio: float = 1.0) -> float:
    """Differences lie too close to show how the objective varies, so the model's variation counts as a result too."""
    study, program = model.study, model.program
    variation = np.linalg.norm(program.gradient) + curvature_ratio * np.diag(program.hessian).mean()
    value = study.objectives[model.here.row, 0]
    others = np.r_[study.objectives[study.succeeded, 0], value + variation]
    return Tolerance(share, share).at(value, others, study.objective_units[0])
