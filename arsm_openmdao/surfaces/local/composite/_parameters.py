"""The constants that tune the composite surfaces."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CompositeParameters:
    """They were chosen on the benchmarks. A source beside a heading is that of the technique."""

    # A solver with many outputs is fitted by its modes (proper orthogonal decomposition: Sirovich, 1987)
    most_outputs_alone: int = 80  # up to this many are fitted one by one
    least_mode: float = 1e-7  # of the first mode's size: a smaller one is left out

    # Slopes of the cheap components. Lengths are shares of a variable's range.
    difference: float = 1e-8
    rough_difference: float = 1e-4  # for components that iterate to a tolerance, or round
    sidestep: float = 3e-7  # how far aside a slope is taken where a kink runs through the differences
    disagreement: float = 1e-3  # of the slopes' size: more between them and a check along a diagonal means a kink
    mismatch: float = 0.02  # of a response's spread, between a run and the cheap components on that run's outputs

    # The loops, converged on the fits. Lengths are shares of a coupling value's size.
    most_sweeps: int = 20
    converged: float = 1e-9
    nearly_converged: float = 1e-6  # cheap components that iterate may allow no more
    longest_step: float = 2.0
    least_damping: float = 0.05
    loop_difference: float = 1e-6

    # A discipline's own inputs, which have no bounds. Spans are shares of their sizes.
    least_span: float = 0.05
    most_span: float = 3.0
    widest_span: float = 6.0  # of a logarithm
    least_direction: float = 1e-4  # an angle: inputs whose slopes differ by less are one
    asymmetry: float = 0.05  # of a variable's range


COMPOSITE = CompositeParameters()
