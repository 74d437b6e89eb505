"""The ways in which any run can end. Each method declares its own stopping rules beside its loop."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Termination:
    status: str  # becomes the result's exit_status; named after the option that set the rule
    reason: str
    advice: str
    converged: bool = False
    evidence: str = field(default="", compare=False)  # what the verdict rests on, and how much may be left
    unchecked: str = field(default="", compare=False)  # why no check was made of an optimum, to be said first

    @property
    def is_a_cap(self) -> bool:
        return self in (BUDGET, MAXIMUM_ITERATIONS)


class Stop(Exception):
    """Ends a method from inside an evaluation."""

    def __init__(self, termination: Termination) -> None:
        super().__init__(termination.reason)
        self.termination = termination


TIGHTEN = "Nothing, unless you need more digits: then lower {} and set resume=True."

BUDGET = Termination(
    "NUMBER_OF_EVALUATIONS",
    "the cap on model runs was reached",
    "Raise number_of_evaluations and set resume=True to go on from here; no run is repeated.",
)
MAXIMUM_ITERATIONS = Termination(
    "MAXIMUM_ITERATIONS",
    "the cap on iterations was reached",
    "Raise maximum_iterations and set resume=True to go on from here; no run is repeated.",
)
OUT_OF_TIME = Termination(
    "MAXIMUM_EXECUTION_TIME",
    "the time limit was reached",
    "Set resume=True to go on from here; no run is repeated.",
)
CALLBACK = Termination(
    "CALLBACK",
    "the callback asked to stop",
    "Set resume=True to go on from here; no run is repeated.",
)
FAILED_EVALUATION = Termination(
    "FAILED_EVALUATION",
    "a model run failed",
    "Mend the cause, or set on_failed_evaluation='ignore'; then resume=True goes on from here.",
)
TOO_MANY_FAILURES = Termination(
    "MAX_FAILED_EVALUATIONS",
    "more runs failed than max_failed_evaluations allows",
    "Look for what the failed runs in driver.history share, and bar it by a bound or an input constraint.",
)
OTHER_MODEL = Termination(
    "EARLIER_DATA",
    "the earlier data proved to be of another model when no run was left",
    "Raise number_of_evaluations and set resume=True to go on without that data.",
)
INTERRUPTED = Termination("INTERRUPTED", "the run was interrupted", "Set resume=True to go on from here.")
ERROR = Termination("ERROR", "an exception was raised", "Mend the cause; then resume=True goes on from here.")
NO_NEW_DESIGNS = Termination(
    "NO_NEW_DESIGNS",
    "every design that the method can still propose has been run",
    "Widen the bounds or add levels if you expect a better design.",
    converged=True,
)
ALL_FIXED = Termination(
    "ALL_VARIABLES_FIXED",
    "the bounds leave only one design",
    "Give at least one variable a lower bound below its upper bound.",
    converged=True,
)
UNBOUNDED = Termination(
    "UNBOUNDED",
    "the objective or a variable grows without end",
    "Look for a missing bound or constraint, and check the objective's sign.",
)
NOT_CONFIRMED = Termination(
    "NOT_CONFIRMED",
    "the search stalled at a design that the runs don't show to be an optimum",
    "Look for failed runs, kinks or jumps near the best design. Accept it, or try another start.",
)
INFEASIBLE = Termination(
    "INFEASIBLE",
    "no step from here lessens the violation",
    "Look for constraints that contradict each other.",
)
