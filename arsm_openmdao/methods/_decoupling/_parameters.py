"""The constants that tune a study whose loops are cut."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DecouplingParameters:
    """Our own choices, made on the coupled benchmarks. A mismatch is a share of the coupling values' sizes."""

    settled: float = 0.05  # a pass with a larger mismatch at the start is made again
    most_passes: int = 10  # at the start
    unsettled: float = 0.5  # if they leave more mismatch than this, the model's own solver takes over there
    probe: float = 0.02  # of their size, by which coupling values are moved to find the slopes by them
    inexactness: float = 1.0  # of a pass's distance from the nearest run: more mismatch than that, and it is repeated
    neighbours: int = 2  # times the variables plus one: so many of the nearest runs are corrected by one fit
    agreement: float = 1e-3  # of the objective: a converged run may lie this far from its estimate
    exact: float = 1e-3  # of its distance from the optimum: a pass with less mismatch needs no probe
    slope_change: float = 0.2  # a probe may change a pass's difference from the optimum by this share
    noise_allowance: float = 5.0  # standard deviations
    most_searches: int = 4  # on single passes; after these, every run is converged


DECOUPLING = DecouplingParameters()
