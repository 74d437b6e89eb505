"""SORA's findings, in the user's names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..problem._statement import Table, by_name, labels_of, slices_of
from ..problem._task import Task
from ..problem.pickling._plain import plainly_pickled
from ..reliability._findings import Estimate, Finding
from ..reliability._parameters import RELIABILITY
from ..reliability._targets import ProbabilisticConstraint

MOST_NAMED, LEAST_NAMED_SHARE = 3, 0.05
FAILURES = "Probability of failure, sampled on the surfaces, with its 95 % interval"
OFF_FIRST_ORDER = "Its limit is curved or has several failure regions: set reliability_method='sampling'."
BY_SAMPLING = "reliability_method='sampling' goes by the probability itself."
OFF_SURFACES = "Trust the model's samples. As an inclusion matrix, this run's journal gives the surfaces all of them."


@plainly_pickled()
@dataclass(frozen=True, eq=False)
class Reliability:
    """How reliably the best design meets one constraint, or all the constraints of a system.

    For an array constraint every number is an array with a first axis over its elements, and NaN
    for those without a target. An element with two limits is given by the one nearer to failing.

    Attributes
    ----------
    target_beta : float
        The reliability index that was asked for, or NaN if none was.
    beta : float
        The reliability index that the design achieves, up to 8: to first order, or else that of ``probability``.
    probability : float
        The probability that the constraint holds: to first order, or sampled, as ``reliability_method`` says.
    most_probable_point : dict
        The design variables and random parameters by name, at the likeliest failure.
    importance : dict
        Each random element's share of the scatter's effect there. The shares add up to 1.
    confirmed : bool
        Whether runs of the model on the limit bore the numbers out. It is False where ``beta`` meets the target
        and an interval excludes that.
    sampled_probability : float or None
        The probability that the constraint holds by ``verification_samples``, or else by the sampling method.
    confidence_interval : tuple of float or None
        The lower and upper end of its 95 % confidence interval.
    probability_interval : tuple of float
        With either method, a 95 % interval for the true probability that the constraint holds. It comes from
        samples on the surfaces, and covers the error of both.
    shares : dict
        For a system, each limit's share in its failures. The shares add up to 1, unless no failure was found.
    """

    target_beta: Any
    beta: Any
    probability: Any
    most_probable_point: dict[str, Any]
    importance: dict[str, Any]
    confirmed: Any
    sampled_probability: Any = None
    confidence_interval: tuple[Any, Any] | None = None
    probability_interval: tuple[Any, Any] = (0.0, 1.0)
    shares: dict[str, float] = field(default_factory=dict)


class Results:
    """``columns`` are the random variables' places in the task's space."""

    def __init__(
        self,
        task: Task,
        columns: Sequence[int],
        findings: Sequence[Finding],
        overall: Sequence[Finding],
        is_sampling: bool,
    ) -> None:
        self._task, self._findings, self._overall, self._is_sampling = task, findings, overall, is_sampling
        self._random = [task.labels[column] for column in columns]
        self._labels = labels_of(task.statement.responses)
        self._sides = Counter(goal.column for goal in {goal for f in (*findings, *overall) for goal in f.target.goals})

    def by_name(self) -> dict[str, Reliability]:
        statement = self._task.statement
        # Of an element's two limits, the weaker comes last and stays.
        ranked = sorted(self._findings, key=lambda finding: -finding.beta)
        weakest = {finding.goal.column: finding for finding in ranked if finding.target.system is None}
        slices, results = slices_of(statement.responses), {}
        for variable in statement.constraints:
            own = [weakest.get(column) for column in range(slices[variable.name].start, slices[variable.name].stop)]
            if any(own):
                results[variable.name] = self._reliability(own)
        for finding in self._findings:
            if finding.target.system is not None:
                results[finding.target.system] = replace(self._reliability([finding]), shares=self._shares(finding))
        return results

    def overall(self) -> Reliability | None:
        if not self._overall:
            return None
        return replace(self._reliability(self._overall[:1]), shares=self._shares(self._overall[0]))

    def tables(self) -> dict[str, Table]:
        columns = ["name", "target beta", "beta", "probability", "confirmed", "sampled", "from", "to", "matters most"]
        findings = sorted(self._findings, key=lambda finding: round(finding.beta - finding.target.beta, 1))
        rows = [
            [
                self.name_of(finding),
                finding.target.beta if finding.target.is_demanded else None,
                round(finding.beta, 4),
                float(ndtr(finding.beta)),
                ("yes" if finding.is_confirmed else "no") if finding.meets_target else "missed",
                *(None if np.isnan(value) else value for value in _holding(finding.estimate)),
                _largest(dict(zip(self._random, finding.importance, strict=True))),
            ]
            for finding in findings
        ]
        failures = [
            [
                self.name_of(f),
                _short(ndtr(-f.target.beta)) if f.target.is_demanded else None,
                *map(_short, astuple(f.on_surfaces)),
            ]
            for f in findings
        ]
        overall = [
            [name, *map(_short, astuple(finding.sampled)), _largest(self._shares(finding))]
            for name, finding in zip(("any limit", "any with a target"), self._overall, strict=False)
        ]
        shares = [
            [finding.target.system, name, round(100 * share, 1)]
            for finding in findings
            if finding.target.system is not None
            for name, share in sorted(self._shares(finding).items(), key=lambda item: -item[1])
        ]
        tables = {
            "reliability": Table("Reliability", columns, rows),
            "failure probabilities": Table(FAILURES, ["name", "allowed", "estimate", "from", "to"], failures),
            "any limit": Table("Chance that any limit fails", ["", "estimate", "from", "to", "mostly"], overall),
            "system shares": Table("Shares in a system's failures", ["system", "limit", "share %"], shares),
        }
        return {key: table for key, table in tables.items() if table.rows}

    def warnings(self) -> Iterator[str]:
        for finding in self._findings:
            name, expected = self.name_of(finding), f"{ndtr(-finding.beta):.3g}"
            if finding.estimate and finding.is_contradicted:
                kind, cause = ("sampled", OFF_SURFACES) if self._is_sampling else ("first-order", OFF_FIRST_ORDER)
                yield (
                    f"Sampling contradicts the {kind} reliability of '{name}': it fails with a probability of "
                    f"{_worded(finding.estimate)}, not {expected}. {cause}"
                )
            elif not self._is_sampling and finding.is_far_off and finding.sampled.is_far_above(ndtr(-finding.beta)):
                yield (
                    f"First order is far off for '{name}': it fails with a probability of "
                    f"{_worded(finding.on_surfaces)}, not {expected}. {OFF_FIRST_ORDER}"
                )

    def hints(self) -> Iterator[str]:
        """Of limits whose sampled probability is far below the first-order one, or else above what is allowed."""
        least = min((finding.beta for finding in self._findings), default=0.0)
        for finding in () if self._is_sampling else self._findings:
            name, found, expected = self.name_of(finding), finding.sampled, ndtr(-finding.beta)
            is_active = (
                finding.beta < (finding.target.beta if finding.target.is_demanded else least) + RELIABILITY.active_beta
            )
            is_off = found.low > RELIABILITY.somewhat_off * expected or (
                finding.is_borne_out and not finding.is_confirmed
            )
            instead = f"it fails with a probability of {_worded(found)}. {BY_SAMPLING}"
            if is_active and RELIABILITY.far_off * found.high < expected:
                yield f"First order is far too careful for '{name}': {instead}"
            elif is_active and is_off and not finding.is_far_off:
                yield f"First order is somewhat off for '{name}': {instead}"

    def name_of(self, finding: Finding) -> str:
        return finding.target.system or self._label(finding.goal)

    def _label(self, goal: ProbabilisticConstraint) -> str:
        side = " (upper)" if goal.sign > 0 else " (lower)"
        return self._labels[goal.column] + (side if self._sides[goal.column] > 1 else "")

    def _shares(self, finding: Finding) -> dict[str, float]:
        return dict(zip(map(self._label, finding.target.goals), finding.shares.tolist(), strict=True))

    def _reliability(self, findings: Sequence[Finding | None]) -> Reliability:
        def each(value_of: Any, missing: Any = np.nan) -> Any:
            values = np.array([missing if finding is None else value_of(finding) for finding in findings])
            return values if len(findings) > 1 else values[0].item() if values.ndim == 1 else values[0]

        def sampled(finding: Finding) -> Estimate | None:
            return finding.estimate or (finding.on_surfaces if self._is_sampling else None)

        task, inputs = self._task, self._task.statement.inputs
        points = {
            v.name: each(lambda f, v=v: by_name(inputs, task.expand(f.point))[v.name], np.full(v.shape, np.nan))
            for v in inputs
        }
        importance = {label: each(lambda f, i=i: f.importance[i]) for i, label in enumerate(self._random)}
        value, low, high = (each(lambda f, i=i: _holding(sampled(f))[i]) for i in range(3))
        is_sampled = not np.all(np.isnan(value))
        return Reliability(
            each(lambda f: f.target.beta if f.target.is_demanded else np.nan),
            each(lambda f: f.beta),
            each(lambda f: ndtr(f.beta)),
            points,
            importance,
            each(lambda f: f.is_confirmed, False),
            value if is_sampled else None,
            (low, high) if is_sampled else None,
            (each(lambda f: 1 - f.on_surfaces.high), each(lambda f: 1 - f.on_surfaces.low)),
        )


def _holding(estimate: Estimate | None) -> tuple[float, float, float]:
    """The probability that the limit holds, and its interval."""
    return (1 - estimate.value, 1 - estimate.high, 1 - estimate.low) if estimate else (np.nan, np.nan, np.nan)


def _short(probability: float) -> float:
    return float(f"{probability:.3g}")


def _largest(shares: Mapping[str, float]) -> str:
    named = sorted(shares.items(), key=lambda item: -item[1])[:MOST_NAMED]
    return ", ".join(f"{name} {100 * share:.0f} %" for name, share in named if share >= LEAST_NAMED_SHARE)


def _worded(estimate: Estimate) -> str:
    return f"{estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g})"
