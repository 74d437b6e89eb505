"""The final surface, in the user's names and units."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..evaluation.journal._history import read_history, study_of
from ..methods._survey._parameters import SURVEY
from ..problem._arrays import Array
from ..problem._choices import UNKNOWN, Choices
from ..problem._coordinates import Coordinates
from ..problem._statement import Variable, by_name, cells_of, choices_of, labels_of, places_of
from ..problem.pickling._plain import restored, stored
from ..reporting._summary import cell_text
from ..surfaces._checked_solvers import nonnegative_least_squares
from ..surfaces._surface import Surface
from ..surfaces.local.composite._surface import RULED_OUT
from ._local_fit import LocalFit, TooFewResults
from ._stored_kriging import WholeFit
from ._stored_quadratic import StoredQuadratic
from ._survey import SURVEY_DRIVER, Survey

if TYPE_CHECKING:
    import openmdao.api as om

SAFE_REACH = 0.1  # how far from the fitted runs a design may lie without a warning, as a share of each range
OFF_EQUALITY = 0.005  # of a dependent input's range
ROUNDING = 1e-5  # of a range: differences at a bound step over it
CHECK = "The estimate may be poor: check it with the model."
ON_HULL = 1e3  # the weight that makes the shares of a mix of runs add up to 1
WITHOUT_THE_MODEL = (
    "A surface {} can't run the model's cheap components, so it fits the responses themselves. That is less "
    "accurate than driver.surface, most of all at a maximum's kinks and where the solvers were fitted apart."
)


class ResponseSurface:
    """Estimates of the responses without a model run: near the best design, or after a survey over the whole space.

    Get one from ``driver.surface`` or `from_journal`, and call it with the variables to change. It can be
    pickled. With the option ``cheap``, only the driver's own surface runs the cheap components: a pickled one, or one
    from a journal, is a fit of the responses themselves, and warns of that.
    """

    __module__ = "arsm_openmdao"  # so that a pickle names no private module

    _estimated: tuple[Variable, ...]
    _best: Array  # every input at the design that a call changes
    _best_responses: Array
    _surface: Surface | StoredQuadratic | WholeFit | None
    _runs: Array  # that were fitted, in the space's coordinates; that design comes first
    _dependent: StoredQuadratic | WholeFit | None  # the inputs that follow from equalities
    _fit_with_model: LocalFit | None

    def __init__(self, fit: LocalFit | Survey) -> None:
        self._inputs, self._coordinates, self._span = (
            fit.task.statement.inputs,
            fit.task.coordinates,
            fit.task.whole.span,
        )
        vars(self).update(_of_survey(fit) if isinstance(fit, Survey) else _of_local_fit(fit))

    @classmethod
    def from_journal(cls, path: str | PathLike[str]) -> "ResponseSurface":
        """Fit the surface to a journal's runs, without the model.

        Parameters
        ----------
        path : str or path
            The journal, such as ``NAME_out/evaluations.jsonl``. Its run may still be going.

        Returns
        -------
        ResponseSurface
            The surface around the journal's best design, or a survey's over the whole space.
        """
        history = read_history(Path(path))
        if history._statement.driver == SURVEY_DRIVER:
            return cls(Survey.of_journal(history))
        if history._statement.fitted:
            warnings.warn(WITHOUT_THE_MODEL.format("from a journal"), stacklevel=2)
        return cls(LocalFit.of(*study_of(history)))

    def __getstate__(self) -> dict[str, Any]:
        return stored(self._without_the_model())

    def __setstate__(self, state: dict[str, Any]) -> None:
        records = (Variable, Coordinates, StoredQuadratic, WholeFit)
        vars(self).update(restored(state if "format" in state else stored(_migrated(state)), records))

    def __deepcopy__(self, memo: Any) -> "ResponseSurface":
        """It never changes, so a copy shares its parts, with any choices that no pickle can hold."""
        vars(copied := object.__new__(ResponseSurface)).update(self._without_the_model())
        return copied

    def __repr__(self) -> str:
        names = ", ".join(variable.name for variable in self._inputs)
        where = "over the whole space" if isinstance(self._surface, WholeFit) else "around the best design"
        return f"<Surface {where}. Call it with new values for any of: {names}>"

    def __call__(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> dict[str, Any]:
        """Estimate the objectives and constraints, by name, at the best design with some variables changed.

        A survey's surface also gives the monitored outputs. Without an objective, it changes the first design.

        Parameters
        ----------
        changes : dict, optional
            New values by name, in the declared units. An element may be named, as in ``"x[2]"``.
        **more
            The same, as keywords.

        Returns
        -------
        dict
            An array per objective and constraint, in its declared units.

        Warns
        -----
        UserWarning
            If the design lies far from the runs that the surface was fitted to.
        """
        inputs = self._asked(changes, more)
        if doubt := self._doubt(inputs):
            warnings.warn(doubt, stacklevel=2)
        return by_name(self._estimated, self._values(inputs))

    def error(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> dict[str, Any]:
        """Estimate how far off a survey's surface is. Any other surface raises ValueError.

        Parameters
        ----------
        changes : dict, optional
            New values by name, as for a call of the surface.
        **more
            The same, as keywords.

        Returns
        -------
        dict
            For each estimate of that call, the standard deviation of its error. Any noise of the model comes on top.
        """
        x = self._coordinates.point(self._asked(changes, more))
        return by_name(self._estimated, self._whole.deviations(x))

    @property
    def r_squared(self) -> dict[str, float]:
        """Of a survey's surface, for each element: the share of its variance that is foretold of left-out runs."""
        return dict(zip(labels_of(self._estimated), self._whole.r_squared.tolist(), strict=True))

    def as_component(self) -> "om.ExplicitComponent":
        """Make an OpenMDAO component that computes the surface and its exact partials.

        Returns
        -------
        openmdao.api.ExplicitComponent
            It has an input per variable, set to the best design, and an output per objective and constraint, with
            their declared units. A dot in a name becomes a colon. It warns of the first design that lies far off.
        """
        from ._surface_component import SurfaceComponent  # a surface alone needs no OpenMDAO

        return SurfaceComponent(self)

    @property
    def _whole(self) -> WholeFit:
        if not isinstance(self._surface, WholeFit):
            raise ValueError("Only the surface of a SurveyDriver knows its error. Check this one with the model.")
        return self._surface

    def _asked(self, changes: Mapping[str, Any] | None, more: Mapping[str, Any]) -> Array:
        if not isinstance(changes, Mapping | None):
            raise TypeError("The surface takes its variables by name, as in surface(x=1.5) or surface({'x': 1.5}).")
        inputs = self._changed({**(changes or {}), **more})
        if moved := self._moved_though_fixed(inputs):
            raise ValueError(f"'{moved}' was held fixed, and can't be changed: the surface knows nothing of it.")
        return inputs

    def _without_the_model(self) -> dict[str, Any]:
        if self._fit_with_model is None:
            return vars(self)
        warnings.warn(WITHOUT_THE_MODEL.format("that is pickled or copied"), stacklevel=3)
        return vars(self) | {"_surface": _stored(self._fit_with_model.without_the_model()), "_fit_with_model": None}

    def _values(self, inputs: Array) -> Array:
        if self._surface is None:
            return self._best_responses
        if isinstance(self._surface, WholeFit):
            return self._surface.values(self._coordinates.point(inputs))
        # A fit smooths. Its small miss at the best design would pass for the effect of a small change.
        change = self._surface.values(self._coordinates.point(inputs)) - self._surface.values(self._runs[0])
        has_failed = (np.abs(change) > RULED_OUT / 2) & (self._fit_with_model is not None)
        return self._best_responses + np.where(has_failed, np.nan, change)

    def _partials(self, inputs: Array) -> Array:
        jacobian = np.zeros((self._best_responses.size, inputs.size))
        if self._surface:
            jacobian[:, self._coordinates.columns] = self._surface.jacobian(self._coordinates.point(inputs))
        return jacobian

    def _changed(self, changes: Mapping[str, Any]) -> Array:
        variables, inputs = self._inputs, self._best.copy()
        places = places_of(variables)
        for name, value in changes.items():
            if name not in places:
                known = ", ".join(variable.name for variable in variables)
                raise KeyError(f"'{name}' is not a variable of the surface. Its variables are {known}.")
            if choices := choices_of(variables).get(places[name].start):
                value = self._place(name, choices, value)
            values, size = np.ravel(value), inputs[places[name]].size
            if values.dtype.kind not in "biuf" or not np.all(np.isfinite(values)):
                raise ValueError(f"'{name}' must be given finite numbers, not {value!r}.")
            if values.size not in (1, size):
                raise ValueError(f"'{name}' has {size} elements, not {values.size}.")
            inputs[places[name]] = values
        return inputs

    def _place(self, name: str, choices: Choices, value: Any) -> float:
        if (place := choices.place_of(value)) == UNKNOWN:
            raise ValueError(f"'{name}' must be one of {', '.join(choices.names)}, not {value!r}.")
        return place

    def _moved_though_fixed(self, inputs: Array) -> str | None:
        is_moved = ~np.isclose(inputs, self._best, rtol=1e-9, atol=0)
        is_moved[np.r_[self._coordinates.columns, self._coordinates.dependent]] = False
        return labels_of(self._inputs)[np.argmax(is_moved)] if is_moved.any() else None

    def _doubt(self, inputs: Array) -> str | None:
        own = self._beyond_the_survey if isinstance(self._surface, WholeFit) else self._too_far
        return own(inputs) or self._off_the_equalities(inputs)

    def _beyond_the_survey(self, inputs: Array) -> str | None:
        fit, x, columns = self._whole, self._coordinates.point(inputs), self._coordinates.columns
        for column in columns[np.abs(x - np.clip(x, fit.lower, fit.upper)) > ROUNDING * self._span[columns]][:1]:
            return (
                f"{labels_of(self._inputs)[column]} = {inputs[column]:g} is outside the bounds of the survey. {CHECK}"
            )
        for column in np.flatnonzero(fit.is_poor)[:1]:
            return f"The fit of '{labels_of(self._estimated)[column]}' foretells left-out runs badly. {CHECK}"
        return None

    def _too_far(self, inputs: Array) -> str | None:
        """From the runs' convex hull: each variable's value may have been run, and the design still lie far off."""
        x, columns = self._coordinates.point(inputs), self._coordinates.columns
        offsets = ((self._runs - x) / np.where(self._coordinates.is_indicator, 1, self._span[columns])).T
        matrix = np.vstack([offsets, np.full(len(self._runs), ON_HULL)])
        shares = nonnegative_least_squares(matrix, np.r_[0 * x, ON_HULL])[0]
        gaps = np.abs(offsets @ shares / shares.sum())
        if not np.any(gaps > SAFE_REACH):
            return None
        variables, column = self._inputs, columns[np.argmax(gaps)]
        return (
            f"{labels_of(variables)[column]} = {cell_text(cells_of(variables, inputs)[column])} is far from the runs "
            f"that the surface was fitted to. {CHECK}"
        )

    def _off_the_equalities(self, inputs: Array) -> str | None:
        if self._dependent is None:
            return None
        columns, implied = self._coordinates.dependent, inputs.copy()
        implied[columns] = self._dependent.values(self._coordinates.point(inputs))
        gaps = np.abs(implied - inputs) / self._span
        if gaps.max() <= OFF_EQUALITY:
            return None
        return (
            "The design breaks an equality among the inputs, which every run kept. The estimate is for "
            f"{labels_of(self._inputs)[np.argmax(gaps)]} = {implied[np.argmax(gaps)]:.4g}, which keeps it."
        )


def _of_local_fit(fit: LocalFit) -> dict[str, Any]:
    task, study, has_model = fit.task, fit.study, bool(fit.task.structure and fit.responses)
    # The dependent inputs are the input constraints that follow the user's own.
    own = len(labels_of(task.statement.input_constraints)) + np.arange(task.coordinates.dependent.size)
    return {
        "_estimated": task.statement.responses,
        "_best": task.expand(study.x[fit.best]),
        "_best_responses": study.y[fit.best],
        "_surface": fit.responses if has_model else _stored(fit.responses),
        "_runs": study.x[fit.responses.rows if fit.responses else [fit.best]],
        "_dependent": _stored(fit.input_constraints.select(own)) if fit.input_constraints and own.size else None,
        "_fit_with_model": fit if has_model else None,
    }


def _of_survey(survey: Survey) -> dict[str, Any]:
    x = survey.task.coordinates.point(survey.design)
    if np.isnan(values := survey.whole_fit.values(x)).all():
        raise TooFewResults(f"A survey's surface takes {SURVEY.fewest_runs} results. Go on with resume=True for more.")
    return {
        "_estimated": survey.outputs,
        "_best": survey.design,
        "_best_responses": values,
        "_surface": survey.whole_fit,
        "_runs": x[None],
        "_dependent": survey.dependent_fit,
        "_fit_with_model": None,
    }


def _stored(fit: Any) -> StoredQuadratic | None:
    return None if fit is None else StoredQuadratic.of(fit)


def _migrated(old: dict[str, Any]) -> dict[str, Any]:
    """The attributes that c6a2905 pickled, as today's."""
    stated = vars(old["_statement"])
    kept = ("_coordinates", "_span", "_best", "_best_responses", "_runs", "_fit_with_model")
    return {name: old[name] for name in kept} | {
        "_inputs": stated["design"] + stated["parameters"],
        "_estimated": stated["objectives"] + stated["constraints"],
        "_surface": _stored(old["_surface"]),
        "_dependent": _stored(old["_dependent"]),
    }
