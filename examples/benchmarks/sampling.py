"""True probabilities of failure by both of SORA's methods, and the driver's own time."""

import time
from dataclasses import replace

import numpy as np
from scipy.stats import norm

from arsm_openmdao import SORAARSMDriver

from .problems import Array, Responses
from .reliability import RELIABILITY_CASES, Case, run_driver
from .tables import announce, section, table

SAMPLES = 2_000_000


def stack(x: Array, *loads: float) -> Responses:
    """Two parts in series, each under half of the loads."""
    first, second = np.split(np.array(loads), 2)
    return x[0] + 3 * x[1], [first.sum(axis=0) / x[0] + second.sum(axis=0) / x[1]]


def members(x: Array, first: float, second: float) -> Responses:
    """One response for the worse of two members."""
    return x[0] + 2 * x[1], [np.maximum(first / x[0], second / x[1])]


def stacked(count: int, beta: float) -> Case:
    loads = [("lognormal", 1.0, 0.4)] * count
    return Case(f"{count} loads", stack, [count / 2] * 2, [6 * count] * 2, [3 * count] * 2, beta, None, {}, loads)


CASES = [
    Case("two members", members, [5, 5], [40, 40], [25, 25], 3.0, None, {}, [("normal", 10, 2), ("lognormal", 8, 2)]),
    replace(RELIABILITY_CASES[2], beta=3.0),
    stacked(6, 3.0),
    stacked(20, 4.5),
]


def failure_probability(case: Case, x: Array, point: dict[str, Array], count: int) -> float:
    """On the true function. Beyond the reach of plain Monte Carlo, the samples are centred on the likeliest failure."""
    centre = np.zeros(case.random_count)
    if norm.sf(case.beta) * count < 100:  # only the stacks, whose loads are lognormal
        variance = np.log1p(0.4**2)
        centre = (np.log([point[f"p{i}"][0] for i in range(centre.size)]) + variance / 2) / np.sqrt(variance)
        count //= 10
    u = centre[:, None] + np.random.default_rng(0).normal(size=(centre.size, count))
    fails = np.max(case.function(*case.inputs(x, u))[1], axis=0) > 1
    return float(np.mean(fails * np.exp(centre @ centre / 2 - centre @ u)))


def run(quick: bool = False) -> str:
    rows = []
    for case in CASES[:1] if quick else CASES:
        for method in ("form",) if quick else ("form", "sampling"):
            announce(f"sampling: {case.name}, {method}")
            driver, start = SORAARSMDriver(disp=False, reliability_method=method, journal=None), time.process_time()
            x, runs = run_driver(driver, case)
            seconds = (time.process_time() - start) / driver.history[-1].iteration
            result, target = driver.reliability["g"], norm.sf(case.beta)
            true = failure_probability(case, x, result.most_probable_point, SAMPLES) / target
            high, low = (1 - np.array(result.probability_interval)) / target
            success = "yes" if driver.result.success else "no"
            figures = f"{true:.2f}", f"{low:.2f} to {high:.2f}", f"{seconds:.2f}"
            rows.append([case.name, case.beta, method, success, runs, *figures])
    return section(
        "True probabilities of failure",
        "Each probability is a multiple of the target's. The true one is sampled on the model, and the interval is the "
        "driver's. The time is the driver's own for a cycle, on one core.",
        table(["Problem", "Beta", "Method", "Success", "Runs", "True", "Interval", "Seconds"], rows),
    )
