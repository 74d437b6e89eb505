"""A sizing problem of any size: a cross-braced truss on two supports, under many load cases."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from .problems import Array, Case, Responses

BAY, DEPTH = 1.0, 1.5  # m
ALLOWED_STRESS = 200.0  # MPa, with areas in mm² and loads in N
DENSITY = 7.85e-3  # kg per m and mm²
SMALLEST_AREA, LARGEST_AREA = 20.0, 10000.0


class Girder:
    """Five bars a bay, one of them redundant, and a limit on each bar's tension and compression in each case."""

    def __init__(self, bays: int, load_cases: int) -> None:
        nodes = np.array([(BAY * i, DEPTH * j) for i in range(bays + 1) for j in (0, 1)])
        pattern = np.array([(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)])
        bars = np.vstack([pattern + 2 * bay for bay in range(bays)])
        spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
        self.lengths = np.linalg.norm(spans, axis=1)
        strain = np.zeros((len(bars), len(nodes), 2))
        for end, sign in enumerate((-1, 1)):
            strain[np.arange(len(bars)), bars[:, end]] = sign * spans / self.lengths[:, None] ** 2
        free = np.ones((len(nodes), 2), bool)
        free[:2] = free[-2, 1] = False  # built in at one end, and propped at the other
        self._strain = strain[:, free]
        loads = np.random.default_rng(0).normal([0, -1e4], 1e4, (load_cases, len(nodes), 2))
        self._loads = loads[:, free].T

    def __call__(self, areas: Array) -> Responses:
        stiffness = self._strain.T * (areas * self.lengths) @ self._strain
        ratios = (self._strain @ np.linalg.solve(stiffness, self._loads)).ravel() / ALLOWED_STRESS
        return DENSITY * self.lengths @ areas, np.r_[ratios, -ratios]

    def case(self) -> Case:
        """Without its optimum, which ``solved`` adds."""
        size = self.lengths.size
        return Case(f"{size}-bar girder", self, [SMALLEST_AREA] * size, [LARGEST_AREA] * size, 0.0)

    def solved(self) -> Case:
        """With the optimum that SLSQP finds from finite differences, at thousands of runs."""
        case = self.case()
        start = np.log(case.upper) - 1
        heavy = self(np.exp(start))[0]
        found = minimize(
            lambda logs: self(np.exp(logs))[0] / heavy * 10,
            start,
            method="SLSQP",
            bounds=np.log([case.lower, case.upper]).T,
            constraints={"type": "ineq", "fun": lambda logs: 1 - self(np.exp(logs))[1]},
            options={"maxiter": 300, "ftol": 1e-8},
        )
        return replace(case, optimum=self(np.exp(found.x))[0])
