"""The constants that tune a study whose loops are cut."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DecouplingParameters:
    """Our own choices, made on the coupled benchmarks. A mismatch is a share of the coupling values' sizes."""

    settled: float = 0.05  # a pass with a larger mismatch at the start is made again
    most_passes: int = 6  # at the start: after these, the model's own solver takes over there
    state_move: float = 0.02  # of its size, by which a balance's state is moved to find the slopes by it
    inexactness: float = 0.5  # of a pass's distance from the nearest run: more mismatch than that, and it is repeated
    neighbours: int = 2  # times the variables plus one: so many of the nearest runs are corrected by one fit
    agreement: float = 1e-3  # of the objective: a converged run may lie this far from its estimate
    most_searches: int = 3  # on single passes; after these, every run is converged


DECOUPLING = DecouplingParameters()
