"""A survey's fits as a surface keeps them: each by its runs and parameters, from which it is made anew."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..methods._survey._fit import Fit, form_of
from ..problem._arrays import Array, Indices, Mask
from ..surfaces._scaling import VariableScaling
from ..surfaces._surface import ShiftedLog
from ..surfaces.kriging._inputs import Inputs
from ..surfaces.kriging._kriging import Kriging

MOST_KEPT = 1e7  # entries of all the matrices


@dataclass(frozen=True, eq=False)
class StoredKriging:
    kind: str
    rows: Indices
    y: Array
    logs: Mask
    scale: Array
    knee: Array
    centre: Array
    widths: Array
    origin: Array
    inverse_shift: Array
    parameters: Array
    unit: float  # of y
    inflation: float

    @classmethod
    def of(cls, fit: Fit, rows: Indices) -> "StoredKriging":
        kriging, inputs, scaling = fit.kriging, fit.kriging.inputs, fit.kriging.inputs.scaling
        place = scaling.logs, scaling.scale, scaling.knee, inputs.origin, inputs.widths
        transform = kriging.transform.origin, kriging.transform.inverse_shift
        return cls(
            fit.kind, rows, kriging.y, *place, *transform, kriging.parameters, fit.unit, fit.inflation * fit.widening
        )

    def kriging(self, x: Array) -> Kriging:
        scaling = VariableScaling(self.logs, self.scale, self.knee)
        inputs = Inputs(scaling, self.centre, self.widths, x[self.rows], np.zeros(self.rows.size))
        form, transform = (
            form_of(self.kind, bool(self.inverse_shift.any())),
            ShiftedLog(self.origin, self.inverse_shift[None]),
        )
        return Kriging(form, inputs, self.y, transform, self.parameters).lightened()


@dataclass(frozen=True, eq=False)
class WholeFit:
    """A response without a fit has its one value among ``constants``, or NaN if its results are too few."""

    x: Array
    lower: Array
    upper: Array
    fits: dict[int, StoredKriging]
    constants: Array
    r_squared: Array
    is_poor: Mask

    def values(self, x: Array) -> Array:
        values = self.constants.copy()
        for column, kriging in self._krigings.items():
            values[column] = self.fits[column].unit * kriging.values(x).item()
        return values

    def jacobian(self, x: Array) -> Array:
        jacobian = np.zeros((self.constants.size, x.size))
        for column, kriging in self._krigings.items():
            jacobian[column] = self.fits[column].unit * kriging.jacobian(x)[0]
        return jacobian

    def deviations(self, x: Array) -> Array:
        deviations = 0 * self.constants
        for column, kriging in self._krigings.items():
            # Each response's matrices are made and dropped in turn where all of them would fill the memory.
            is_large = len(self.fits) * len(self.x) ** 2 > MOST_KEPT
            z, deviation = (kriging.lightened() if is_large else kriging).predict(x[None])
            fit = self.fits[column]
            deviations[column] = fit.unit * fit.inflation * (deviation * kriging.transform.stretch(z)).item()
        return deviations

    @cached_property
    def _krigings(self) -> dict[int, Kriging]:
        return {column: fit.kriging(self.x) for column, fit in self.fits.items()}
