"""A kept surface as a part of another OpenMDAO model."""

import re
import warnings
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import openmdao.api as om

from ..problem._arrays import Array
from ..problem._statement import Variable, by_name, joined, slices_of


class Estimator(Protocol):
    """What the component needs of a ``ResponseSurface``."""

    _inputs: tuple[Variable, ...]
    _estimated: tuple[Variable, ...]
    _best: Array

    def __call__(self) -> dict[str, Any]: ...
    def _values(self, inputs: Array) -> Array: ...
    def _partials(self, inputs: Array) -> Array: ...
    def _changed(self, changes: Mapping[str, Any]) -> Array: ...
    def _moved_though_fixed(self, inputs: Array) -> str | None: ...
    def _doubt(self, inputs: Array) -> str | None: ...


class SurfaceComponent(om.ExplicitComponent):
    """Integer variables and choices are discrete inputs, as they were in the model."""

    def __init__(self, surface: Estimator) -> None:
        super().__init__()
        self._surface, self._variables, self._has_warned = surface, surface._inputs, False
        self._continuous = [variable for variable in surface._inputs if not (variable.integer or variable.choices)]
        # A design variable that is also a response is there already, as an input.
        taken = {variable.name for variable in surface._inputs}
        self._estimated = [variable for variable in surface._estimated if variable.name not in taken]

    def setup(self) -> None:
        surface = self._surface
        best = by_name(self._variables, surface._best)
        for variable in self._variables:
            if variable in self._continuous:
                self.add_input(_name(variable), best[variable.name], units=variable.units)
            else:
                self.add_discrete_input(_name(variable), best[variable.name])
        responses = surface()
        for variable in self._estimated:
            self.add_output(_name(variable), responses[variable.name], units=variable.units)

    def setup_partials(self) -> None:
        if self._continuous:
            self.declare_partials("*", "*")

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        surface, point = self._surface, self._point(inputs, discrete_inputs)
        # An optimizer would otherwise warn at each of its iterations.
        if not self._has_warned and (doubt := self._doubt(point)):
            self._has_warned = True
            warnings.warn(f"'{self.pathname}': {doubt}", stacklevel=2)
        values = surface._values(point)
        if self.under_complex_step:  # the step is carried by the exact slopes
            steps = (inputs[_name(v)].imag if v in self._continuous else np.zeros(v.size) for v in self._variables)
            values = values + 1j * (surface._partials(point) @ joined(steps))
        responses = by_name(surface._estimated, values)
        for variable in self._estimated:
            outputs[_name(variable)] = responses[variable.name]

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any = None) -> None:
        jacobian = self._surface._partials(self._point(inputs, discrete_inputs))
        rows, columns = slices_of(self._surface._estimated), slices_of(self._variables)
        for response in self._estimated:
            for variable in self._continuous:
                partials[_name(response), _name(variable)] = jacobian[rows[response.name], columns[variable.name]]

    def _point(self, inputs: Any, discrete_inputs: Any) -> Array:
        given = {
            v.name: inputs[_name(v)].real if v in self._continuous else discrete_inputs[_name(v)]
            for v in self._variables
        }
        try:
            return self._surface._changed(given)
        except ValueError as error:  # a solver around this component may yet recover from a NaN
            raise om.AnalysisError(f"'{self.pathname}': {error}") from error

    def _doubt(self, point: Array) -> str | None:
        if moved := self._surface._moved_though_fixed(point):
            return f"'{moved}' was held fixed in the runs, so its change has no effect here."
        return self._surface._doubt(point)


def _name(variable: Variable) -> str:
    """Without the characters that OpenMDAO bars from a component's own names."""
    return re.sub(r"[.*?!\[\]]", ":", variable.name)
