"""The largest problems that the surfaces take. Past these, a step costs minutes or gigabytes."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._statement import Statement, Variable
from .._task import Task

MOST_COUPLED_VARIABLES, MOST_VARIABLES = 150, 500
MOST_SQP_VARIABLES = 5000  # its Hessian is dense
MOST_CONSTRAINTS = 100_000
MOST_FITTED_OUTPUTS = 50_000


def check_free_inputs(statement: Statement, most: int) -> None:
    """Before the equalities are solved, which takes the square of this count in memory."""

    def count_fixed(variables: Sequence[Variable]) -> int:
        return sum(int(np.sum(variable.lower == variable.upper)) for variable in variables)

    free = sum(variable.size for variable in statement.design) - count_fixed(statement.design)
    check_variable_count(free - count_fixed(statement.input_constraints), most)


def check_variable_count(count: int, most: int) -> None:
    if count > most:
        raise ValueError(
            f"The problem has {count} variables, and this driver takes at most {most}. Link variables "
            "into groups, or give the model derivatives and use a gradient driver for large problems."
        )


def check_size(task: Task, cross_terms: bool = True) -> None:
    variables, constraints = task.space.size, sum(variable.size for variable in task.statement.constraints)
    check_variable_count(variables, MOST_VARIABLES)
    if variables > MOST_COUPLED_VARIABLES and cross_terms:
        raise ValueError(
            f"The problem has {variables} variables, and a full quadratic takes at most {MOST_COUPLED_VARIABLES}. "
            "Link variables into groups, or use ARSMDriver with response_surface='SRSM'."
        )
    if constraints > MOST_CONSTRAINTS:
        raise ValueError(
            f"The problem has {constraints} constraint elements, and a surface takes at most {MOST_CONSTRAINTS}. "
            "Aggregate them by region, with om.KSComp for instance."
        )


def check_fitted_count(sizes: Mapping[str, int]) -> None:
    """``sizes`` holds how many elements of each costly output the cheap components read."""
    if (count := sum(sizes.values())) > MOST_FITTED_OUTPUTS:
        largest = max(sizes, key=sizes.__getitem__)
        raise ValueError(
            f"cheap: the cheap components read {count} costly values, {sizes[largest]} of them from '{largest}', and "
            f"at most {MOST_FITTED_OUTPUTS} can be fitted. Have the solver give fewer, such as each region's worst, "
            "or connect only those that matter with src_indices."
        )
