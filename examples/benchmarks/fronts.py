"""Published problems with several objectives, and the share of a front's hypervolume that a search finds.

A function takes one design, or a column for each of many. It returns the objectives, all to be minimized, and the
ratios that must not pass 1.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import moocore
import numpy as np

from .problems import Array, Responses, ibeam
from .trial import FEASIBLE

CORNER = 1.1  # of the hypervolume, where the true front spans 0 to 1
REFERENCE_EVALUATIONS, REFERENCE_POPULATION = 40_000, 200


@dataclass(frozen=True)
class Front:
    name: str
    function: Callable[[Array], Responses]
    lower: Sequence[float]
    upper: Sequence[float]
    optimal: Array | None = None  # a dense sample that holds the Pareto set, where that is known

    @property
    def size(self) -> int:
        return len(self.lower)

    def designs(self, shares: Array) -> Array:
        return np.array(self.lower) + shares * np.subtract(self.upper, self.lower)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """For a row per design: a row of objectives, and a row of ratios."""
        objectives, ratios = self.function(x.T)
        return np.transpose(objectives), np.reshape(ratios, (len(ratios), len(x))).T

    def feasible_objectives(self, x: Array, tolerance: float = FEASIBLE) -> Array:
        objectives, ratios = self.evaluate(x)
        return objectives[np.all(ratios <= 1 + tolerance, axis=1)]

    @cached_property
    def truth(self) -> Array:
        """From the known Pareto set, or else from every point of a long run of NSGA-II."""
        x = run_nsga2(self, REFERENCE_EVALUATIONS, REFERENCE_POPULATION, 0) if self.optimal is None else self.optimal
        return moocore.filter_dominated(self.feasible_objectives(x, 0.0))

    def share(self, x: Array) -> float:
        """The hypervolume of the feasible ones of these designs, over that of the true front."""
        found, ideal, extent = self.feasible_objectives(x), self.truth.min(axis=0), np.ptp(self.truth, axis=0)
        if not len(found):
            return 0.0
        ours, true = (moocore.hypervolume((points - ideal) / extent, ref=CORNER) for points in (found, self.truth))
        return float(ours / true)


def run_nsga2(front: Front, evaluations: int, population: int, seed: int, final: bool = False) -> Array:
    """Every design that pymoo's NSGA-II tries, or only its last population."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    tried = []

    class Task(Problem):
        def _evaluate(self, shares: Array, out: dict[str, Array]) -> None:
            tried.append(front.designs(shares))
            out["F"], ratios = front.evaluate(tried[-1])
            out["G"] = ratios - 1

    objectives, ratios = front.function(front.designs(np.full(front.size, 0.5)))
    task = Task(n_var=front.size, n_obj=len(objectives), n_ieq_constr=len(ratios), xl=0.0, xu=1.0)
    result = minimize(task, NSGA2(pop_size=population), ("n_eval", evaluations), seed=seed)
    return front.designs(result.pop.get("X")) if final else np.vstack(tried)[:evaluations]


def four_bar_truss(x: Array) -> Responses:
    """Volume and displacement, as Tanabe and Ishibuchi (2020) state them."""
    a, b, c, d = x
    return [200 * (2 * a + np.sqrt(2) * b + np.sqrt(c) + d), (1 / a + np.sqrt(2) * (1 / b - 1 / c) + 1 / d) / 50], []


def ibeam_front(x: Array) -> Responses:
    """Osyczka's I-beam: area and deflection, under a stress of 16."""
    deflection, (area, stress) = ibeam(x)
    return [300 * area, deflection], [stress * 6 / 16]


def binh_korn(x: Array) -> Responses:
    a, b = x
    ratios = [np.hypot(a - 5, b) ** 2 / 25, 2 - np.hypot(a - 8, b + 3) ** 2 / 7.7]
    return [4 * np.hypot(a, b) ** 2, np.hypot(a - 5, b - 5) ** 2], ratios


def disc_brake(x: Array) -> Responses:
    """Osyczka and Kundu's brake: mass and stopping time. The number of faces is taken as continuous."""
    inner, outer, force, faces = x
    area = outer**2 - inner**2
    arm = (outer**3 - inner**3) / area
    torque = force * faces * arm
    ratios = [2 - (outer - inner) / 20, (faces + 1) / 12, force / (1.256 * area), 2.22e-3 * force * arm / area]
    return [4.9e-5 * area * (faces - 1), 9.82e6 / torque], [*ratios, 2 - 0.0266 * torque / 900]


def two_bar_truss(x: Array) -> Responses:
    """Volume and stress of Palli's truss, as Deb (2001) states it, with least areas that keep the stress finite."""
    long, short = np.hypot(4, x[2]), np.hypot(1, x[2])
    stress = np.maximum(20 * long / x[0], 80 * short / x[1]) / x[2]
    return [long * x[0] + short * x[1], stress], [stress / 1e5]


def tanaka(x: Array) -> Responses:
    """The front is the wavy edge of the first constraint, in several pieces."""
    a, b = x
    return [a, b], [2 + 0.1 * np.cos(16 * np.arctan2(a, b)) - a**2 - b**2, 2 * ((a - 0.5) ** 2 + (b - 0.5) ** 2)]


def zdt(number: int, size: int) -> Front:
    """Zitzler, Deb and Thiele's (2000) convex, concave and disconnected fronts."""

    def function(x: Array) -> Responses:
        distance = 1 + 9 * x[1:].mean(axis=0)
        along = x[0] / distance
        drops = (np.sqrt(along), along**2, np.sqrt(along) + along * np.sin(10 * np.pi * x[0]))
        return [x[0], distance * (1 - drops[number - 1])], []

    return Front(f"ZDT{number}", function, [0] * size, [1] * size, np.linspace(0, 1, 5001)[:, None] * np.eye(size)[0])


def dtlz2(x: Array) -> Responses:
    """Deb, Thiele, Laumanns and Zitzler's octant of a sphere."""
    (up, around), radius = x[:2] * np.pi / 2, 1 + np.sum((x[2:] - 0.5) ** 2, axis=0)
    return radius * np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]), []


def grid(*axes: Sequence[float] | Array) -> Array:
    return np.array(list(itertools.product(*axes)))


FRONTS = {
    front.name: front
    for front in (
        Front("four-bar truss", four_bar_truss, [1, 2**0.5, 2**0.5, 1], [3] * 4),
        Front("I-beam", ibeam_front, [10, 10, 0.9, 0.9], [80, 50, 5, 5]),
        Front("Binh and Korn", binh_korn, [0, 0], [5, 3], np.minimum(np.linspace(0, 5, 5001)[:, None], [5, 3])),
        Front("disc brake", disc_brake, [55, 81, 1000, 2], [80, 110, 3000, 20]),
        zdt(1, 6),
        Front("DTLZ2", dtlz2, [0] * 5, [1] * 5, grid(*[np.linspace(0, 1, 150)] * 2, *[[0.5]] * 3)),
        Front("two-bar truss", two_bar_truss, [1e-5, 1e-5, 1], [0.01, 0.01, 3]),
        Front("Tanaka", tanaka, [0, 0], [np.pi] * 2),
        zdt(2, 6),
        zdt(3, 6),
    )
}
