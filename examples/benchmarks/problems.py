"""Published design problems with one objective.

"HS" numbers are those of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Responses = tuple[Any, Any]  # the objective, and the ratios that must not pass 1


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[[Array], Responses]
    lower: Sequence[float]
    upper: Sequence[float]
    optimum: float
    equalities: int = 0  # the last ratios, which must equal 1

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def scale(self) -> float:
        """What a gap to the optimum is a share of."""
        return abs(self.optimum) or 1.0

    def start(self, seed: int) -> Array:
        """A random point in the middle 60 % of each range."""
        shares = np.random.default_rng(seed).uniform(0.2, 0.8, self.size)
        return np.array(self.lower) + shares * np.subtract(self.upper, self.lower)


def ibeam(x: Array) -> Responses:
    """Wang (2003): deflection, under limits on area and stress."""
    height, width, web, flange = x
    inner = height - 2 * flange
    strong = (width * height**3 - (width - web) * inner**3) / 12
    weak = (2 * flange * width**3 + inner * web**3) / 12
    stress = 30000 * height / 2 / strong + 2500 * width / 2 / weak
    return 5000 / strong, [(2 * width * flange + web * inner) / 300, stress / 6]


def coil_spring(x: Array) -> Responses:
    """Belegundu and Arora's tension spring: weight, under deflection, shear, surge and size."""
    wire, coil, turns = x
    index = coil / wire
    shear = (index * (4 * index - 1) / (12566 * (index - 1)) + 1 / 5108) / wire**2
    ratios = [71785 * wire / (index**3 * turns), shear, coil**2 * turns / (140.45 * wire), (wire + coil) / 1.5]
    return (turns + 2) * coil * wire**2, ratios


def welded_beam(x: Array) -> Responses:
    """Ragsdell and Phillips' welded cantilever: cost, under shear, bending, deflection and buckling."""
    weld, seam, depth, width = x
    arm = (weld + depth) / 2
    direct = 6000 / (np.sqrt(2) * weld * seam)
    twist = direct * (14 + seam / 2) / (2 * (seam**2 / 12 + arm**2))
    shear = np.hypot(direct + twist * seam / 2, twist * arm)
    critical = 4.013 * 30e6 * depth * width**3 / (6 * 14**2) * (1 - depth / 28 * np.sqrt(30 / 48))
    bending, deflection = 504000 / (width * depth**2), 2.1952 / (width * depth**3)
    cost = 1.10471 * weld**2 * seam + 0.04811 * depth * width * (14 + seam)
    return cost, [shear / 13600, bending / 30000, weld / width, deflection / 0.25, 6000 / critical]


def pressure_vessel(x: Array) -> Responses:
    """Sandgren's vessel, with continuous thicknesses."""
    wall, cap, radius, length = x
    material = radius * (0.6224 * wall * length + 1.7781 * cap * radius)
    welding = wall**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return material + welding, [0.0193 * radius / wall, 0.00954 * radius / cap, 1296000 / volume]


def gearbox(x: Array) -> Responses:
    """Golinski's speed reducer."""
    face, module, teeth = x[:3]
    spans, shafts, pitch = x[3:5], x[5:], module * teeth
    gears = 0.7854 * face * module**2 * np.polyval([3.3333, 14.9334, -43.0934], teeth)
    weight = gears + shafts**2 @ (7.4777 * shafts + 0.7854 * spans - 1.508 * face)
    stresses = np.sqrt((745 * spans / pitch) ** 2 + [16.9e6, 157.5e6]) / (shafts**3 * [110, 85])
    on_teeth = [27 / (face * module * pitch), 397.5 / (face * pitch**2)]
    proportions = [pitch / 40, 5 * module / face, face / (12 * module), *((shafts * [1.5, 1.1] + 1.9) / spans)]
    return weight, [*on_teeth, *(1.93 * spans**3 / (pitch * shafts**4)), *stresses, *proportions]


def hollow_cantilever(x: Array) -> Responses:
    """Svanberg's (1987) five square segments, under a limit on the tip's deflection."""
    return 0.0624 * x.sum(), [np.diff(np.arange(6) ** 3)[::-1] @ x**-3]


def ten_bar_stresses(areas: Array) -> Array:
    """By the force method, with bars 7 and 9 as the redundant ones. In ksi."""
    r = np.sqrt(0.5)
    loaded = 100 * np.array([3, 1, -1, 0, 2, 1, 0, -4 * r, 0, -2 * r])
    loops = np.array([[-r, 0, -r, 0, -r, 0, 1, 1, 0, 0], [0, -r, 0, -r, -r, -r, 0, 0, 1, 1]])
    flexible = loops * TEN_BAR_LENGTHS / areas
    return (loaded - np.linalg.solve(flexible @ loops.T, flexible @ loaded) @ loops) / areas


TEN_BAR_LENGTHS = 360 * np.sqrt([1] * 6 + [2] * 4)


def ten_bar_truss(areas: Array) -> Responses:
    stresses = ten_bar_stresses(areas) / 25
    return 0.1 * TEN_BAR_LENGTHS @ areas, np.r_[stresses, -stresses]


def sellar(x: Array) -> Responses:
    """Sellar, Batill and Renaud (1996), with the coupling solved in closed form."""
    shared, other, local = x
    root = np.sqrt(max(shared**2 + 0.8 * other + local - 0.2 * shared + 0.01, 0)) - 0.1
    second = root + shared + other
    return local**2 + other + root**2 + np.exp(-second), [2 - root**2 / 3.16, second / 24]


def three_bar_truss(x: Array) -> Responses:
    """Nowacki's truss: volume, under three stresses."""
    outer, middle = x
    stiffness = outer * (np.sqrt(2) * outer + 2 * middle)
    ratios = [(np.sqrt(2) * outer + middle) / stiffness, middle / stiffness, 1 / (outer + np.sqrt(2) * middle)]
    return 100 * (np.sqrt(8) * outer + middle), ratios


def hs043(x: Array) -> Responses:
    """Rosen and Suzuki's problem."""
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
    linear = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    values = squares @ x**2 + linear @ x
    return values[0], values[1:] / [8, 10, 5]


def hs071(x: Array) -> Responses:
    return x[2] + x[0] * x[3] * (x[0] + x[1] + x[2]), [25 / np.prod(x), np.sum(x**2) / 40]


def hs083(x: Array) -> Responses:
    """Colville's third problem."""
    a, b, c, d, e = x
    first = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    second = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    third = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, [first / 92, second / 110, 90 / second, third / 25, 20 / third]


def hs100(x: Array) -> Responses:
    cost = [1, 5, 1, 3, 10, 7, 1] @ (x - [10, 12, 0, 11, 0, 0, 0]) ** [2, 2, 4, 2, 6, 2, 4]
    return cost - x[5] * (4 * x[6] + 10) - 8 * x[6], [
        [2, 3, 1, 4, 5] @ x[:5] ** [2, 4, 1, 2, 1] / 127,
        [7, 3, 10, 1, -1] @ x[:5] ** [1, 1, 2, 1, 1] / 282,
        [23, 1, 6, -8] @ x[[0, 1, 5, 6]] ** [1, 2, 2, 1] / 196,
        1 + ([4, 1, 2] @ x[:3] ** 2 - 3 * x[0] * x[1] + 5 * x[5] - 11 * x[6]) / 100,
    ]


def hs104(x: Array) -> Responses:
    """A chemical reactor."""
    cost = 10 + np.sum(0.4 * (x[:2] / x[6:]) ** 0.67 - x[:2])
    feeds = (4 * x[2:4] + 2 * x[2:4] ** -0.71) / x[4:6] + 0.0588 * x[6:] * x[2:4] ** -1.3
    return cost, [*(0.0588 * x[4:6] * x[6:] + 0.1 * np.cumsum(x[:2])), *feeds]


def hs106(x: Array) -> Responses:
    """Three heat exchangers."""
    a, b, c, d, e, f, g, h = x
    balances = [(833.33252 * d + 100 * a - 83333.333) / (a * f), (1250 * (e - d) + b * d) / (b * g)]
    balances.append((1250000 + c * e - 2500 * e) / (c * h))
    return a + b + c, [(d + f) / 400, (e + g - d) / 400, (h - e) / 100, *balances]


def hs113(x: Array) -> Responses:
    a, b, c, d, e, f, g, h, i, j = x
    cost = [1, 4, 1, 2, 5, 7, 2, 1] @ (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2
    excess = [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        2 * b - 8 * a + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        6 * b - 3 * a + 12 * (i - 8) ** 2 - 7 * j,
    ]
    return cost + a**2 + b**2 + a * b - 14 * a - 16 * b + 45, 1 + np.divide(excess, 100)


def rosenbrock(x: Array) -> Responses:
    return (x[0] - 1) ** 2 + 100 * (x[0] ** 2 - x[1]) ** 2, []


def trid(x: Array) -> Responses:
    """Neumaier's third function: a coupled quadratic."""
    return (x - 1) @ (x - 1) - np.sum(x[:-1] * x[1:]), []


def steep_sum(x: Array) -> Responses:
    """Raydan's first function: separable, and exponential on one side."""
    return np.arange(1, x.size + 1) @ (np.exp(x) - x) / 10, []


CASES = {
    case.name: case
    for case in (
        Case("I-beam", ibeam, [10, 10, 0.9, 0.9], [80, 50, 5, 5], 0.0130741),
        Case("coil spring", coil_spring, [0.05, 0.25, 2], [0.2, 1.3, 15], 0.0126652),
        Case("welded beam", welded_beam, [0.125, 0.1, 0.1, 0.1], [2, 10, 10, 2], 1.724852),
        Case("pressure vessel", pressure_vessel, [0.0625, 0.0625, 10, 10], [6, 6, 200, 200], 5885.333),
        Case("gearbox", gearbox, [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5], 2994.471),
        Case("hollow cantilever", hollow_cantilever, [1] * 5, [10] * 5, 1.339956),
        Case("three-bar truss", three_bar_truss, [0.01] * 2, [1] * 2, 263.8958),
        Case("ten-bar truss", ten_bar_truss, [0.1] * 10, [20] * 10, 1593.18),
        Case("Sellar", sellar, [0] * 3, [10] * 3, 3.183394),
        Case("HS43", hs043, [-5] * 4, [5] * 4, -44.0),
        Case("HS71", hs071, [1] * 4, [5] * 4, 17.014017, equalities=1),
        Case("HS83", hs083, [78, 33, 27, 27, 27], [102, 45, 45, 45, 45], -30665.539),
        Case("HS100", hs100, [-5] * 7, [5] * 7, 680.630057),
        Case("HS104", hs104, [0.1] * 8, [10] * 8, 3.951163),
        Case("HS106", hs106, [100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5, 7049.248),
        Case("HS113", hs113, [-10] * 10, [10] * 10, 24.306209),
        Case("Rosenbrock", rosenbrock, [-2] * 2, [2] * 2, 0.0),
        Case("Trid", trid, [-36] * 6, [36] * 6, -50.0),
        Case("steep sum", steep_sum, [-4] * 10, [6] * 10, 5.5),
    )
}
