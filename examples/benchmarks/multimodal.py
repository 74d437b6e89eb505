"""Published test functions for global optimizers.

``WANG`` holds those of Wang (2003), under the paper's abbreviations. Where the optimum of one of the
``OTHERS`` would lie at the centre of its usual box, the box is moved.
"""

import numpy as np

from .problems import CASES, Array, Case, Responses

HARTMAN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMAN_WIDTHS: dict[int, list[list[float]]] = {
    3: [[3, 10, 30], [0.1, 10, 35]] * 2,
    6: [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
}
HARTMAN_WELLS = {
    3: [[0.3689, 0.117, 0.2673], [0.4699, 0.4387, 0.747], [0.1091, 0.8732, 0.5547], [0.0381, 0.5743, 0.8828]],
    6: [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ],
}


def goldstein_price(x: Array) -> Responses:
    s, t = x[0] + x[1], 2 * x[0] - 3 * x[1]
    return (1 + (s + 1) ** 2 * (3 * s**2 - 14 * s + 19)) * (30 + t**2 * (3 * t**2 - 16 * t + 18)), []


def camel_back(x: Array) -> Responses:
    u, v = x**2
    return u * (4 + u * (u / 3 - 2.1)) + 4 * v * (v - 1) + x.prod(), []


def branin(x: Array) -> Responses:
    turns = x[0] / np.pi
    return (x[1] - 6 + turns * (5 - 1.275 * turns)) ** 2 + (10 - 1.25 / np.pi) * np.cos(x[0]) + 10, []


def beale(x: Array) -> Responses:
    """Wang's generalized polynomial."""
    return sum((c + x[0] * (x[1] ** power - 1)) ** 2 for power, c in enumerate((1.5, 2.25, 2.625), 1)), []


def rastrigin(x: Array) -> Responses:
    return x @ x - np.cos(18 * x).sum(), []


def turned_rastrigin(x: Array) -> Responses:
    """Turned by half a radian, so that it is no sum of functions of one variable."""
    turned = complex(*x) * np.exp(0.5j)
    return rastrigin(np.array([turned.real, turned.imag]))


def container(x: Array) -> Responses:
    return 0.2 / x.prod() + 4 / x[0] + 3 / x[2], [x[0] * (x[1] + 2 * x[2]) / 10]


def hartman(x: Array) -> Responses:
    exponents = np.sum((x - HARTMAN_WELLS[x.size]) ** 2 * HARTMAN_WIDTHS[x.size], axis=1)
    return -np.sum(HARTMAN_DEPTHS / np.exp(exponents)), []


def shekel(x: Array) -> Responses:
    """Five narrow wells in a plain."""
    wells = np.tile([[4, 4], [1, 1], [8, 8], [6, 6], [3, 7]], 2)
    return -np.sum(1 / (np.sum((x - wells) ** 2, axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))), []


def ackley(x: Array) -> Responses:
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x))), []


def griewank(x: Array) -> Responses:
    return 1 + x @ x / 200 - np.prod(np.cos(x / np.sqrt(np.arange(1, x.size + 1)))), []


def michalewicz(x: Array) -> Responses:
    return -np.sin(x) @ np.sin(np.arange(1, x.size + 1) * x**2 / np.pi) ** 20, []


def styblinski_tang(x: Array) -> Responses:
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2, []


def gomez(x: Array) -> Responses:
    """Gomez and Levy's third problem: the camel back on about twenty feasible islands."""
    return camel_back(x)[0], [1 - np.sin(4 * np.pi * x[0]) + 2 * np.sin(2 * np.pi * x[1]) ** 2]


def gramacy(x: Array) -> Responses:
    """Gramacy and others (2016): a linear cost under a wavy constraint."""
    wave = np.sin(2 * np.pi * (x[0] ** 2 - 2 * x[1])) / 2
    return x.sum(), [2.5 - x[0] - 2 * x[1] - wave, x @ x / 1.5]


def g24(x: Array) -> Responses:
    """From the CEC 2006 set: two feasible regions that touch in a point."""
    a, b = x
    return -a - b, [b - 1 - 2 * (a * (a - 2)) ** 2, 1 + b - 4 * ((a - 1) * (a - 3)) ** 2]


WANG = {
    case.name: case
    for case in (
        Case("GP", goldstein_price, [-2] * 2, [2] * 2, 3.0),
        Case("SC", camel_back, [-5] * 2, [5] * 2, -1.031628),
        Case("BR", branin, [-5, 0], [10, 15], 0.397887),
        Case("GF", beale, [-5] * 2, [5] * 2, 0.0),
        Case("RS", rastrigin, [-1] * 2, [1] * 2, -2.0),
        Case("GC", container, [0.01] * 3, [5] * 3, 3.36168),
        Case("HN", hartman, [0] * 6, [1] * 6, -3.322368),
        CASES["I-beam"],
    )
}
# Its Tables 1 and 2: the value that each variant reached, as printed, and the runs that it took.
WANG_RESULTS = {
    "GP": {"CCD": ("3.210", 70), "Method I": ("3.250", 30), "Method II": ("3.000", 77)},
    "SC": {"CCD": ("-0.866", 100), "Method I": ("-1.026", 39), "Method II": ("-1.029", 44)},
    "BR": {"CCD": ("2.099", 50), "Method I": ("0.417", 15), "Method II": ("0.398", 36)},
    "GF": {"CCD": ("0.609", 144), "Method I": ("0.444", 29), "Method II": ("0.082", 46)},
    "RS": {"CCD": ("-2.000", 9), "Method I": ("-1.417", 17), "Method II": ("-1.854", 60)},
    "GC": {"CCD": ("5.307", 76), "Method I": ("3.413", 64), "Method II": ("3.397", 38)},
    "HN": {"CCD": ("-3.320", 1248), "Method I": ("-2.652", 158), "Method II": ("-2.456", 105)},
    "I-beam": {"CCD": ("0.0157", 125), "Method II": ("0.0131", 29)},
}
OTHERS = {
    case.name: case
    for case in (
        Case("SC, moved", camel_back, [-2, -1.5], [7, 6], -1.031628),
        Case("RS, moved", rastrigin, [-0.45, -1.4], [1.55, 0.6], -2.0),
        Case("RS, moved and turned", turned_rastrigin, [-0.45, -1.4], [1.55, 0.6], -2.0),
        Case("Hartman 3", hartman, [0] * 3, [1] * 3, -3.86278),
        Case("Shekel 5", shekel, [0] * 4, [10] * 4, -10.1532),
        Case("Ackley", ackley, [-3, -7], [7, 3], 0.0),
        Case("Griewank", griewank, [-12, -27], [28, 13], 0.0),
        Case("Michalewicz", michalewicz, [0] * 2, [np.pi] * 2, -1.801303),
        Case("Styblinski-Tang", styblinski_tang, [-5] * 4, [5] * 4, -156.66466),
        Case("Gomez 3", gomez, [-1] * 2, [1] * 2, -0.971104),
        Case("Gramacy", gramacy, [0] * 2, [1] * 2, 0.599788),
        Case("G24", g24, [0, 0], [3, 4], -5.508013),
    )
}
