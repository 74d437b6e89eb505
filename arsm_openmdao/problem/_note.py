"""What a method says of the runs that it asks for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ._arrays import Array


@dataclass(frozen=True)
class Note:
    """Why a batch is run. It goes with each of its runs to the history, journal and recorders."""

    iteration: int
    phase: str
    move_limits: float | None = None  # the half-width of the search box, as a share of the range
    predicted: Array | None = None  # per point, the objectives that the surface expects
    details: Mapping[str, Any] = field(default_factory=dict)  # anything else, as JSON values
    candidate: bool = True  # False for points that are no designs: they are run as given, and never best
    extras: Mapping[int, str] = field(default_factory=dict)  # such points in a batch of designs: place and phase
    may_fail: bool = False  # so far out that a failure is no fault of the model's, and ends no study
    level: int = 0  # of the model that is to run them, which the schedule fills in

    def is_design(self, place: int) -> bool:
        return self.candidate and place not in self.extras
