"""AMGA, the loop's search of its surfaces, beside NSGA-II on the true functions."""

import time

import numpy as np

from arsm_openmdao.methods._pareto._amga import AmgaSettings, amga

from .fronts import FRONTS, Front, run_nsga2, zdt
from .problems import Array
from .tables import announce, section, table

SEEDS = 5
POPULATION = AmgaSettings.population_size
OTHERS = ("Binh and Korn", "Tanaka", "I-beam", "disc brake", "DTLZ2")


def run_amga(front: Front, evaluations: int, seed: int) -> Array:
    """Its Pareto set is cut to the size of NSGA-II's population, so that neither gains by reporting more points."""

    def function(shares: Array) -> tuple[Array, Array]:
        objectives, ratios = front.evaluate(front.designs(shares))
        return objectives, np.maximum(ratios - 1, 0).sum(axis=1)

    settings = AmgaSettings(evaluations=evaluations, pareto_size=POPULATION)
    return front.designs(amga(function, front.size, settings, np.random.default_rng(seed)).x)


def measure(front: Front, evaluations: int, seeds: int) -> list[object]:
    announce(f"amga: {front.name}, {evaluations}")
    rows = []
    for seed in range(seeds):
        began = time.process_time()
        ours, between = run_amga(front, evaluations, seed), time.process_time()
        theirs, ended = run_nsga2(front, evaluations, POPULATION, seed, final=True), time.process_time()
        rows.append([100 * front.share(ours), 100 * front.share(theirs), between - began, ended - between])
    share, their_share, seconds, their_seconds = np.median(rows, axis=0)
    shown = f"**{share:.1f}**" if round(share, 1) < round(their_share, 1) else f"{share:.1f}"
    return [front.name, front.size, evaluations, shown, f"{their_share:.1f}", f"{seconds:.2f}", f"{their_seconds:.2f}"]


def run(quick: bool = False) -> str:
    trials = [(zdt(number, 30), 6000) for number in (1, 2, 3)]
    trials += [(front, 2000) for front in (*(zdt(number, 6) for number in (1, 2, 3)), *map(FRONTS.__getitem__, OTHERS))]
    trials, seeds = ([(zdt(1, 3), 400)], 1) if quick else (trials, SEEDS)
    about = (
        f"The percentage of the true front's hypervolume in a final set of {POPULATION} points, after equal numbers of "
        f"evaluations: the median of {seeds} seeds. NSGA-II is pymoo's. Both have a population of {POPULATION}, and "
        "otherwise their defaults. Times are processor seconds. Lost cases are in bold."
    )
    header = ["Case", "Variables", "Evaluations", "AMGA", "NSGA-II", "AMGA, seconds", "NSGA-II, seconds"]
    rows = [measure(front, evaluations, seeds) for front, evaluations in trials]
    return section("AMGA", about, table(header, rows))
