"""Journals and saved states that the releases wrote open whole, and their studies go on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from arsm_openmdao import History
from evaluation.released_studies import RUNS, STUDIES, objective

RELEASED = Path(__file__).with_name("released")


@pytest.fixture(params=["1c4e248/plain", "c6a2905/choices", "c6a2905/fitted"])
def journal(request):
    return Path(shutil.copytree(RELEASED, "released"), f"{request.param}.jsonl").resolve()


def designs_in(journal):
    designs = [line["design"] for line in map(json.loads, journal.read_text().splitlines()) if line["event"] == "run"]
    return [(*design["x"], *design.get("metal", ["brass"])) for design in designs]


def test_every_run_is_read(journal):
    history = History.from_journal(journal)
    assert [(*run.design["x"], run.design.get("metal", "brass")) for run in history] == designs_in(journal)
    assert len(history) == RUNS
    for run in history:
        assert run.responses["f"] == pytest.approx(objective(**run.design))
    if journal.stem == "fitted":
        assert history.to_dict()["u[1]"] == pytest.approx([run.design["x"][1] - 2 for run in history])


def test_the_saved_state_gives_every_output_without_a_run(journal):
    prob = STUDIES[journal.stem](journal=journal, resume=True, number_of_evaluations=RUNS)
    prob.run_driver()
    assert prob.model.solver.calls == []
    assert prob.get_val("product") == pytest.approx(np.prod(prob.driver.history.best.design["x"]))


def test_the_study_goes_on_to_the_optimum_and_repeats_no_run(journal):
    old, text = designs_in(journal), journal.read_text()
    prob = STUDIES[journal.stem](journal=journal, resume=True, number_of_evaluations=60)
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(1.5, abs=0.02)
    assert not set(old) & set(prob.model.solver.calls)
    assert journal.read_text().startswith(text)
    assert len(History.from_journal(journal)) == RUNS + len(prob.model.solver.calls)


def test_a_new_limit_is_read_from_the_saved_states(journal):
    prob = STUDIES[journal.stem](most_product=2.0, journal=journal, resume=True, number_of_evaluations=RUNS)
    prob.run_driver()
    assert len(prob.driver.history) == RUNS
    for run in prob.driver.history:
        assert run.responses["product"] == pytest.approx(np.prod(run.design["x"]))
