"""One response's kriging over the whole space, of the kind and in the transform that best foretell left-out runs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...problem._arrays import Array
from ...problem.space._space import Space
from ...surfaces._scaling import VariableScaling
from ...surfaces._surface import ShiftedLog
from ...surfaces.kriging._form import NUGGET, POWER, Form, fixed
from ...surfaces.kriging._inputs import Inputs
from ...surfaces.kriging._kriging import Kriging
from ._parameters import FORMS, SURVEY
from ._posterior import sample_parameters
from ._screening import likeliest_variables

WIDEST_RATIO = 100  # of a variable's bounds, for its power to be tuned
FIRST_NUGGET, LONG, SHORT = 1e-3, 2.0, 0.3  # where tuning starts
IDLE = 100.0  # how much longer the length of a variable is taken to be that screening has left out
SCREENED_FROM = 8  # variables
ADDITIVE_WORK = 4e5  # runs squared, times variables
CLEAR_GAIN = 0.8  # the share of the squared errors to which a later kind must bring them
LARGEST_DEVIATIONS = 6.0
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Fit:
    kind: str  # its key among the forms
    unit: float  # in which all the rest has the response, so that its squares stay finite
    kriging: Kriging
    members: list[Array]  # parameters that the runs allow too
    left_out: Array  # each run's result, as the others foretell it
    inflation: float  # by how much those errors exceed what the kriging expects
    widening: float = 1.0  # by how much the members' doubt, and their disagreement, exceed its doubt

    @property
    def r_squared(self) -> float:
        y = self.kriging.y[:, 0]
        return float(1 - np.mean(((y - self.left_out) / np.ptp(y)) ** 2) / np.var(y / np.ptp(y)))

    @property
    def is_poor(self) -> bool:
        """With few runs for each variable, some of the variables explain much of any response by chance."""
        count, size = self.kriging.inputs.points.shape
        return self.r_squared < 1 - SURVEY.poor_fit * min(1.0, count / (SURVEY.even_runs_per_variable * size))


def inputs_of(space: Space, x: Array) -> Inputs:
    """Coordinates in which each variable's range is about 1."""
    is_held = space.lower == space.upper
    lower = np.where(is_held, np.minimum(space.lower, x.min(axis=0)), space.lower)
    upper = np.where(is_held, np.maximum(space.upper, x.max(axis=0)), space.upper)
    middle, span = (lower + upper) / 2, np.where(lower < upper, upper - lower, 1.0)
    logs = lower > np.abs(upper) / WIDEST_RATIO
    scaling = VariableScaling(logs, np.where(logs, 1.0, span), np.where(logs, lower / 2, 1.0))
    widths = np.where(logs, span / np.where(logs, middle, 1.0), 1.0)
    return Inputs(scaling, scaling.to_unit(middle), widths, x, np.zeros(len(x)))


def can_be_fitted(y: Array) -> bool:
    """Whether the results are enough, and differ by more than rounding."""
    return y.size >= SURVEY.fewest_runs and bool(y.max() / 2 - y.min() / 2 > ROUNDING * np.abs(y).max())


def fit_response(inputs: Inputs, y: Array, rng: np.random.Generator | None, is_hurried: bool) -> Fit:
    """Without ``rng`` the parameters are not sampled, which is quicker but too sure of the fit."""
    y = y / (unit := 2.0 ** (math.frexp(np.abs(y).max())[1] - 1))
    few = np.linspace(0, y.size - 1, min(y.size, SURVEY.tuned_runs)).round().astype(np.intp)
    few = np.union1d(few, [y.argmin(), y.argmax()])
    part = replace(inputs, points=inputs.points[few], remoteness=inputs.remoteness[few])
    kind, tuned = _choose(part, y[few], is_hurried)
    kriging = refitted(tuned, inputs.points, y)
    if rng is None or y.size > SURVEY.sampled_runs:
        return Fit(kind, unit, kriging.lightened(), [kriging.parameters], *_left_out([kriging]))
    members = sample_parameters(kriging, SURVEY.members, rng)
    others = [*map(kriging.with_parameters, members)]
    return Fit(kind, unit, kriging, members, *_left_out(others), _widening(kriging, others, rng))


def refitted(tuned: Kriging, x: Array, y: Array) -> Kriging:
    """With its parameters, to other runs."""
    inputs = replace(tuned.inputs, points=x, remoteness=np.zeros(len(x)))
    transform = ShiftedLog(tuned.transform.origin, tuned.transform.inverse_shift[None])
    return Kriging(tuned.form, inputs, y[:, None], transform, tuned.parameters)


def form_of(kind: str, has_pole: bool) -> Form:
    return FORMS[kind] if has_pole else replace(FORMS[kind], response_power=fixed(1.0))


def _choose(inputs: Inputs, y: Array, is_hurried: bool) -> tuple[str, Kriging]:
    """First the likely lengths, then the transform, and then the kind."""
    (count, size), middle = inputs.points.shape, np.median(y, keepdims=True)

    def tuned(
        kind: str, inputs: Inputs, lengths: Array | float, has_pole: bool = False, plain: Kriging | None = None
    ) -> Kriging:
        form = form_of(kind, has_pole)
        start = form.priors(inputs.scaling.logs)[:, 0]
        start[NUGGET], start[-2 * size : -size] = np.log(FIRST_NUGGET), np.log(lengths)
        transform = ShiftedLog(middle, 1 / middle[None] if has_pole else np.zeros((1, 1)))
        if is_hurried:
            goes_on = plain is not None and start.size == plain.parameters.size
            form = replace(form, tuning={**form.tuning, "maxiter": SURVEY.hurried_steps[goes_on]})
            if plain and goes_on:
                start = np.where(np.arange(start.size) == POWER, start, plain.parameters)
        return Kriging(form, inputs, y[:, None], transform, start).tuned()

    def error(kriging: Kriging) -> float:
        return float(np.sum(((_left_out([kriging])[0] - y) / np.ptp(y)) ** 2))

    plain = tuned("smooth", inputs, LONG)
    if size >= SCREENED_FROM and count <= min(SURVEY.screened_runs * size, SURVEY.sampled_runs):
        chosen = likeliest_variables(inputs.offsets(inputs.points) / inputs.widths, y / np.ptp(y))
        widths = inputs.widths * np.where(np.isin(np.arange(size), chosen), 1.0, IDLE)
        sparse = tuned("smooth", replace(inputs, widths=widths), 1.0)
        # So many other sets could have been chosen.
        plain = sparse if sparse.evidence - np.log(float(math.comb(size, chosen.size))) / 2 > plain.evidence else plain
    elif count <= SURVEY.sampled_runs:  # ripples look like noise from long lengths
        plain = max(plain, tuned("smooth", inputs, SHORT), key=lambda kriging: kriging.evidence)

    inputs, lengths, found = plain.inputs, np.sqrt(plain.kernel.lengths), [(error(plain), "smooth", plain)]
    if middle.item() and np.all(np.sign(y) == np.sign(middle)):
        found.append((error(own := tuned("smooth", inputs, lengths, True, plain)), "smooth", own))
    has_pole, has_sums = found[-1][0] < found[0][0], size > 1 and count**2 * size <= ADDITIVE_WORK
    for kind in ["rough"] + ["additive"] * has_sums + ["rippled"] * (has_sums and size < SCREENED_FROM):
        found.append((error(own := tuned(kind, inputs, lengths, has_pole, plain)) / CLEAR_GAIN, kind, own))
    return min(found, key=lambda item: item[0])[1:]


def _widening(tuned: Kriging, members: list[Kriging], rng: np.random.Generator) -> float:
    points, found = rng.permuted(np.tile(tuned.inputs.points, (3, 1)), axis=0), []
    for kriging in (tuned, *members):
        z, deviations = kriging.predict(points)
        found.append([kriging.transform.invert(z), deviations * kriging.transform.stretch(z)])
    (mean, *means), (deviation, *deviations) = np.transpose(found, (1, 0, 2, 3))
    ratios = np.mean((means - mean) ** 2 + np.square(deviations), axis=0) / deviation**2
    return max(1.0, float(np.sqrt(np.quantile(ratios, 0.75))))


def _left_out(members: list[Kriging]) -> tuple[Array, float]:
    """A member counts less for a run that it foretells well, since that run helped to choose it (Gelfand, 1996)."""
    y, values, misses, surprises = members[0].y, [], [], []
    for member in members:
        means, deviations = member.left_out()
        z = member.transform.apply(y)
        values.append(np.clip(member.transform.invert(means), y.min() - np.ptp(y), y.max() + np.ptp(y)))
        misses.append(np.minimum(((z - means) / deviations) ** 2, LARGEST_DEVIATIONS**2))
        surprises.append(misses[-1] / 2 + np.log(deviations * member.transform.stretch(z)))
    weights = softmax(surprises, axis=0)
    return np.sum(weights * values, axis=0)[:, 0], max(1.0, float(np.sqrt(np.sum(weights * misses, axis=0).mean())))
