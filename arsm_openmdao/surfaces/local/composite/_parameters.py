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


COMPOSITE = CompositeParameters()
