"""What a verdict rests on, in the summary's words."""

from dataclasses import dataclass

from ..problem._arrays import Array


@dataclass(frozen=True)
class Prediction:
    """What a surface promises within ``radius`` of a design."""

    radius: float
    gain: float
    violations: Array | None  # of a design that is infeasible, and then of the step

    def __str__(self) -> str:
        reach = f"within {100 * min(self.radius, 1):.3g} % of each range"
        if self.violations is None:
            return f"puts the gain left in the objective at {max(self.gain, 0):.2g} {reach}"
        before, after = self.violations
        return f"lessens the violation by {100 * max(1 - after / before, 0) if before else 100:.3g} % {reach}"


def confirmed(prediction: Prediction, tolerance: float, is_noise: bool, is_on_edge: bool, hidden: float = 0.0) -> str:
    return (
        f"Evidence: runs close to this design fix its slopes in every direction. The surface through them "
        f"{prediction}, and its own error may hide {hidden:.2g}, against "
        f"{'the noise' if is_noise else 'a tolerance'} of {tolerance:.2g}."
    ) + " Runs fail just beyond it, and that edge is only estimated." * is_on_edge


def cut_short(prediction: Prediction, hidden: float, tolerance: float) -> str:
    return (
        f"Evidence: the cap cut the check short, but runs lie all round this design. The surface {prediction}, "
        f"and its own error may hide {hidden:.2g}, against a tolerance of {tolerance:.2g}."
    )


def unchecked(prediction: Prediction) -> str:
    return f"Evidence: no check has shown an optimum. The last surface {prediction}, and more may be left."


def start_up(runs: int) -> str:
    return (
        f"Evidence: none yet, and no estimate of the gain left. The start-up needs {runs} runs before the first step."
    )
