"""Reliability targets going in, and results coming out, in the user's names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..methods._sora._findings import Finding
from ..problem._arrays import Array
from ..problem._history import Table
from ..problem._inequalities import Inequalities
from ..problem._statement import Statement, Variable, by_name, labels_of, places_of, slices_of
from ..problem._task import Task

MOST_NAMED, LEAST_NAMED_SHARE = 3, 0.05


@dataclass(frozen=True, eq=False)
class Reliability:
    """How reliably the best design meets one constraint.

    For an array constraint every number is an array with a first axis over its elements, and NaN
    for those without a target. An element with two limits is given by the one nearer to failing.

    Attributes
    ----------
    target_beta : float
        The reliability index that was asked for.
    beta : float
        The first-order reliability index that the design achieves, up to 8.
    probability : float
        The first-order probability that the constraint holds.
    most_probable_point : dict
        The design variables and random parameters by name, at the likeliest failure.
    importance : dict
        Each random element's share of the scatter's effect there. The shares add up to 1.
    confirmed : bool
        Whether the model was run at that point. If not, the numbers come from the surfaces alone.
    sampled_probability : float or None
        With ``verification_samples``, the sampled probability that the constraint holds.
    confidence_interval : tuple of float or None
        The lower and upper end of its 95 % confidence interval.
    """

    target_beta: Any
    beta: Any
    probability: Any
    most_probable_point: dict[str, Any]
    importance: dict[str, Any]
    confirmed: Any
    sampled_probability: Any = None
    confidence_interval: tuple[Any, Any] | None = None


def place_targets(betas: Mapping[str, Array], statement: Statement) -> dict[int, float]:
    """A beta for each limit that has one, by the limit's place in the study. Later calls override earlier ones."""
    constraints, labels = statement.constraints, labels_of(statement.constraints)
    places = places_of(constraints)
    by_element = np.full(len(labels), np.nan)
    for name, values in betas.items():
        if name not in places:
            known = ", ".join(variable.name for variable in constraints) or "none"
            raise ValueError(
                f"set_reliability: '{name}' is not a constraint of the model. Those added with add_constraint, "
                f"by their aliases if they have any, are: {known}."
            )
        if values.size not in (1, count := by_element[places[name]].size):
            raise ValueError(f"set_reliability: '{name}' has {count} elements, but {values.size} targets are given.")
        by_element[places[name]] = values
    limits = Inequalities.of(constraints)
    targets = {i: float(beta) for i, beta in enumerate(by_element[limits.column]) if np.isfinite(beta)}
    for i in filter(limits.equality.__getitem__, targets):
        raise ValueError(
            f"set_reliability: '{labels[limits.column[i]]}' is an equality, which no design meets under scatter. "
            "Give it a lower and an upper limit, or leave it deterministic."
        )
    return targets


class Results:
    """``columns`` are the random variables' places in the task's space."""

    def __init__(self, task: Task, columns: Sequence[int], findings: Sequence[Finding]) -> None:
        self._task, self._findings = task, findings
        self._random = [task.labels[column] for column in columns]
        self._labels = labels_of(task.statement.responses)

    def by_constraint(self) -> dict[str, Reliability]:
        statement = self._task.statement
        # Of an element's two limits, the weaker comes last and stays.
        weakest = {finding.goal.column: finding for finding in sorted(self._findings, key=lambda item: -item.beta)}
        slices, results = slices_of(statement.responses), {}
        for variable in statement.constraints:
            own = [weakest.get(column) for column in range(slices[variable.name].start, slices[variable.name].stop)]
            if any(own):
                results[variable.name] = self._reliability(variable, own)
        return results

    def table(self) -> Table:
        columns = ["name", "target beta", "beta", "probability", "confirmed", "sampled", "from", "to", "matters most"]
        rows = [
            [
                self.name_of(finding),
                finding.goal.beta,
                round(finding.beta, 4),
                float(ndtr(finding.beta)),
                "yes" if finding.is_confirmed else "no",
                *(None if np.isnan(value) else value for value in _sampled(finding)),
                self._matters_most(finding),
            ]
            for finding in sorted(self._findings, key=lambda finding: round(finding.beta - finding.goal.beta, 1))
        ]
        return Table("Reliability", columns, rows)

    def contradictions(self) -> Iterator[str]:
        for finding in self._findings:
            if (estimate := finding.estimate) and finding.is_contradicted:
                yield (
                    f"Sampling contradicts the first-order reliability of '{self.name_of(finding)}': it fails with "
                    f"a probability of {estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g}), not "
                    f"{ndtr(-finding.beta):.3g}. Its limit is curved or has several failure regions: trust the "
                    "samples, and adjust the target."
                )

    def name_of(self, finding: Finding) -> str:
        goal = finding.goal
        has_two_sides = sum(other.goal.column == goal.column for other in self._findings) > 1
        return self._labels[goal.column] + ((" (upper)" if goal.sign > 0 else " (lower)") if has_two_sides else "")

    def _reliability(self, variable: Variable, findings: Sequence[Finding | None]) -> Reliability:
        def each(value_of: Any, missing: Any = np.nan) -> Any:
            values = np.array([missing if finding is None else value_of(finding) for finding in findings])
            return values if variable.size > 1 else values[0].item() if values.ndim == 1 else values[0]

        task, inputs = self._task, self._task.statement.inputs
        points = {
            v.name: each(lambda f, v=v: by_name(inputs, task.expand(f.point))[v.name], np.full(v.shape, np.nan))
            for v in inputs
        }
        importance = {label: each(lambda f, i=i: f.importance[i]) for i, label in enumerate(self._random)}
        value, low, high = (each(lambda f, i=i: _sampled(f)[i]) for i in range(3))
        return Reliability(
            each(lambda f: f.goal.beta),
            each(lambda f: f.beta),
            each(lambda f: ndtr(f.beta)),
            points,
            importance,
            each(lambda f: f.is_confirmed, False),
            *((None, None) if np.all(np.isnan(value)) else (value, (low, high))),
        )

    def _matters_most(self, finding: Finding) -> str:
        shares = finding.importance
        named = [i for i in np.argsort(-shares, kind="stable")[:MOST_NAMED] if shares[i] >= LEAST_NAMED_SHARE]
        return ", ".join(f"{self._random[i]} {100 * shares[i]:.0f} %" for i in named)


def _sampled(finding: Finding) -> tuple[float, float, float]:
    """The sampled probability that the limit holds, and its interval."""
    estimate = finding.estimate
    return (1 - estimate.value, 1 - estimate.high, 1 - estimate.low) if estimate else (np.nan, np.nan, np.nan)
