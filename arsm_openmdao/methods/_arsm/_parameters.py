"""The constants that tune ARSM."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ArsmParameters:
    """For what HyperStudy's description leaves open. They were chosen on the benchmarks."""

    fewest_samples: int = 10  # of SRSM's automatic start-up, unless there are fewer variables
    variables_per_sample: int = 5
    quiet_steps: int = 3  # that predict less than the noise, before that ends the run
    negligible: float = 0.3  # of the tolerances: a smaller reduction is not worth a probe
    same_move: float = 0.01  # of design_variable_convergence: a design this near a feasible one is not worth a run
    relative_margin: float = 0.05  # of relative_convergence: what the check lets be left, since a model sees only part
    absolute_margin: float = 0.01  # the same of absolute_convergence


ARSM = ArsmParameters()
