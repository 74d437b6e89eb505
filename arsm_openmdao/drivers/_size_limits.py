"""The largest problems that the surfaces take. Past these, a step costs minutes or gigabytes."""

from ..problem._task import Task

MOST_COUPLED_VARIABLES, MOST_VARIABLES = 150, 500
MOST_CONSTRAINTS = 100_000


def check_size(task: Task, cross_terms: bool = True) -> None:
    variables, constraints = task.space.size, sum(variable.size for variable in task.statement.constraints)
    if variables > MOST_VARIABLES:
        raise ValueError(
            f"The problem has {variables} variables, and a surface takes at most {MOST_VARIABLES}. Link variables "
            "into groups, or give the model derivatives and use a gradient driver."
        )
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
