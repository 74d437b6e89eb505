"""A response that is fitted itself, and not composed of the solvers' outputs."""

from dataclasses import dataclass

from ..problem._arrays import Array
from ..surfaces.kriging._kriging import Kriging


@dataclass(frozen=True, eq=False)
class Fitted:
    """Predicts one transformed response, which is 0 at its level, in units of the level's distance from the pole."""

    kriging: Kriging

    @property
    def noise(self) -> float:
        return self._gain * self.kriging.noise.item()

    def transformed(self, values: Array) -> Array:
        return self._gain * self.kriging.transform.apply(values)

    def untransformed(self, z: float) -> tuple[float, float]:
        """The response's value, and its slope by ``z``."""
        transform, own = self.kriging.transform, z / self._gain + 0 * self.kriging.variances
        return transform.invert(own).item(), transform.stretch(own).item() / self._gain

    def means(self, points: Array) -> Array:
        return self._gain * self.kriging.transformed(points)[:, 0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, deviations = self.kriging.predict(points)
        return self._gain * means[:, 0], self._gain * deviations[:, 0]

    def slopes(self, points: Array) -> Array:
        return self._gain * self.kriging.slopes(points)

    def covariance(self, points: Array) -> Array:
        return self._gain**2 * self.kriging.variances * self.kriging.unit_covariance(points)

    @property
    def _gain(self) -> float:
        return abs(self.kriging.transform.inverse_shift.item())
