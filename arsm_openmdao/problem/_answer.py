"""What a method has found so far."""

from dataclasses import dataclass, field


@dataclass
class Answer:
    """The cap or Ctrl-C can stop a method inside any run, so it keeps this up to date, and does not only return it."""

    best: int | None = None  # the row, for a method that does not go by the objective alone
    candidates: set[int] = field(default_factory=set)  # rows that may yet become the best, so their states are kept
    ends: dict[int, float] = field(default_factory=dict)  # of a front: the least that a check left each objective
    is_provisional: bool = False  # the best is feasible at most at its means, and not yet shown to be reliable
    evidence: str = ""  # for the summary of a study that is stopped
    has_compared_choices: bool = True  # no success before each has had a fair try
