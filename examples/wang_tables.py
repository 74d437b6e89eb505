"""Reproduce Table 1 of Wang (2003), and its I-beam, with GlobalARSMDriver.

Prints the table, writes it to wang_tables.md, and draws the shrinking box in wang_boxes.png.
"""

import argparse
import importlib.util
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import GlobalARSMDriver
from benchmarks.multimodal import WANG, WANG_RESULTS
from benchmarks.problems import Array, Case
from benchmarks.trial import Trial, run_driver

VARIANTS: dict[str, dict[str, Any]] = {
    "CCD": {"refine": False, "sampling": "ccd"},
    "Method I": {"refine": False, "sampling": "lhd_I"},
    "Method II": {"refine": False, "sampling": "lhd_II"},
    "default": {},
}
SEEDS = 20
OVERTIME = 2  # a seed that is behind at the paper's count may go on to this multiple of it
HEADER = (
    "| Function | Variant | Paper's value | Paper's runs | Our value in those runs | Our runs to that value "
    "| Seeds as good | Met |\n|---|---|--:|--:|---|---|--:|---|"
)
MARKED = re.compile(r"(?<=<!-- wang_tables -->\n).*(?=<!-- /wang_tables -->)", re.DOTALL)


class PaperTrial(Trial):
    """Goes on until it has both the paper's count and the paper's value, to the digits printed there."""

    def __init__(self, case: Case, seed: int, value: str, runs: int) -> None:
        super().__init__(case, seed)
        rounding = 0.5 * 10.0 ** -len(value.partition(".")[2])
        self.target = (float(value) + rounding - case.optimum) / case.scale
        self.runs, self.budget = runs, OVERTIME * runs

    @property
    def has_missed(self) -> bool:
        return super().has_missed or len(self.gaps) < self.runs

    @property
    def value(self) -> float:
        return self.case.optimum + self.case.scale * self.gaps[: self.runs][-1]

    @property
    def runs_to_value(self) -> float:
        return next((run for run, gap in enumerate(self.gaps, 1) if gap <= self.target), np.inf)


def run_trial(trial: PaperTrial, variant: str) -> PaperTrial:
    options = VARIANTS[variant] | {"number_of_evaluations": trial.budget, "seed": trial.seed}
    driver = GlobalARSMDriver(**options, journal=None, disp=False)
    if trial.count:
        # The paper's constraints are explicit formulas, so they cost no runs and are no outputs of the model.
        driver.add_input_constraint("ratios", lambda dv: trial.case.function(dv["x"])[1], upper=1.0)
        trial.count = 0
    run_driver(driver, trial)
    return trial


def table_row(name: str, variant: str, seeds: int) -> str:
    own = WANG_RESULTS[name].get(variant)
    value, runs = own or WANG_RESULTS[name]["Method II"]
    # Central composite designs draw no random numbers, so one run stands for every seed.
    distinct = 1 if variant == "CCD" else seeds
    trials = [run_trial(PaperTrial(WANG[name], seed, value, runs), variant) for seed in range(distinct)]
    trials *= seeds // distinct
    values, counts = [trial.value for trial in trials], [trial.runs_to_value for trial in trials]
    is_met = bool(np.median(values) <= WANG[name].optimum + WANG[name].scale * trials[0].target)
    digits = len(value.partition(".")[2])
    paper = [value, runs] if own else [f"({value})", f"({runs})"]
    ours = [spread(values, f".{digits}f"), spread(counts, "g"), sum(count <= runs for count in counts)]
    cells = [name, variant, *paper, *ours, "yes" if is_met else "**no**"]
    return f"| {' | '.join(map(str, cells))} |"


def spread(values: list[float], style: str) -> str:
    middle, low, high = (
        format(value, style) if np.isfinite(value) else "never"
        for value in (np.median(values), min(values), max(values))
    )
    return middle if low == high else f"{middle} ({low} to {high})"


def make_table(names: list[str], seeds: int) -> str:
    rows: list[str] = []
    for name in names:
        for variant in VARIANTS:
            print(f"{len(rows) + 1} of {len(names) * len(VARIANTS)}: {name}, {variant}", file=sys.stderr, flush=True)
            rows.append(table_row(name, variant, seeds))
    return "\n".join([f"Median (best to worst) of seeds 0 to {seeds - 1}.", "", HEADER, *rows]) + "\n"


def record_run(case: Case) -> tuple[Array, list[dict[str, Any]]]:
    """The designs of one run of Method II, and what the driver tells a recorder of each."""
    with tempfile.TemporaryDirectory() as folder:
        driver = GlobalARSMDriver(refine=False, number_of_evaluations=50, journal=None, disp=False)
        driver.add_recorder(om.SqliteRecorder(path := Path(folder, "cases.sql")))
        run_driver(driver, Trial(case, seed=0, target=-np.inf))
        driver.cleanup()
        runs = om.CaseReader(path).get_cases("driver", recurse=False)[:-1]  # the last repeats the best design
    return np.array([run.get_val("x") for run in runs]), [json.loads(run.msg) for run in runs]


def draw_boxes(case: Case, path: str, panels: int) -> None:
    import matplotlib.pyplot as plt

    x, notes = record_run(case)
    iterations = np.array([note["iteration"] for note in notes])
    is_optimum = np.array([note["phase"] == "optimum" for note in notes])
    shown = np.unique(iterations)[:panels]
    grid = np.meshgrid(*np.linspace(case.lower, case.upper, 100).T)
    heights = np.log(np.apply_along_axis(lambda point: case.function(point)[0], 0, grid))
    figure, axes = plt.subplots(
        2, panels // 2, figsize=(1.5 * panels, 6.8), sharex=True, sharey=True, layout="constrained"
    )
    for iteration, panel in zip(shown, axes.flat, strict=False):
        is_new, is_old = iterations == iteration, iterations < iteration
        lower, upper = (np.array(notes[np.argmax(is_new)][side]) for side in ("box_lower", "box_upper"))
        inside = np.all((x >= lower) & (x <= upper), axis=1)
        panel.contour(*grid, heights, 12, colors="0.85", linewidths=0.7, zorder=0)
        panel.add_patch(plt.Rectangle(tuple(lower), *(upper - lower), fill=False, label="design space"))
        for chosen, marker, colour, label in (
            (is_old & ~inside, "x", "0.55", "cut away"),
            (is_old & inside, "o", "tab:blue", "inherited"),
            (is_new & ~is_optimum, "s", "tab:orange", "new sample"),
            (is_new & is_optimum, "*", "tab:red", "optimum of the surface"),
        ):
            panel.plot(*x[chosen].T, marker, color=colour, label=label, ms=10 if marker == "*" else 5)
        panel.set(title=f"Iteration {iteration}: {np.sum(is_new | is_old)} runs", xlabel="x[0]", ylabel="x[1]")
        panel.use_sticky_edges = False
        panel.label_outer()
    figure.suptitle(f"Method II on {case.name}, seed 0")
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=min(panels - 1, 5), frameon=False)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one function and two seeds")
    parser.add_argument(
        "--rewrite", type=Path, metavar="PAGE", help="replace the table in this page: docs/published.md"
    )
    options = parser.parse_args(arguments)
    page = options.rewrite
    if page and not (page.is_file() and MARKED.search(page.read_text("utf-8"))):
        parser.error(f"{page} is no page with a table between <!-- wang_tables --> and <!-- /wang_tables -->")

    table = make_table(["BR"], 2) if options.quick else make_table(list(WANG), SEEDS)
    print(table)
    Path("wang_tables.md").write_text(table, "utf-8")
    if page:
        page.write_text(MARKED.sub(lambda _: f"\n{table}\n", page.read_text("utf-8")), "utf-8")
    if importlib.util.find_spec("matplotlib"):
        draw_boxes(WANG["BR"], "wang_boxes.png", 4 if options.quick else 8)
        print("Wrote wang_tables.md and wang_boxes.png.")
    else:
        print("Wrote wang_tables.md. For the picture of the shrinking box: pip install matplotlib")


if __name__ == "__main__":
    main()
