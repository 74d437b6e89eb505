"""Earlier results cost no run."""

import numpy as np
import pytest

from all_drivers import every_driver
from models import BOWL_LEAST, bowl, bowl_outputs, calls

pytestmark = every_driver
KNOWN = np.array([[2.0, 1.0], [2.4, 1.5], [0.5, 3.0], [4.0, 0.5], [3.0, 3.0]])


def results(points):
    return {"x": points} | {name: [bowl_outputs(x)[name] for x in points] for name in "fg"}


def was_run(prob, point):
    return np.all(calls(prob) == point, axis=1).any()


def test_with_initial_runs_the_start_and_rows_without_responses_but_no_known_point(make):
    matrix = results(np.vstack([KNOWN, [[1.5, 0.5], [0.2, 0.2]]]))
    matrix["f"][-2:], matrix["g"][-2:] = [None, np.nan], [None, np.nan]
    prob = bowl(make(use_inclusion_matrix="with_initial", inclusion_matrix=matrix, number_of_evaluations=20))
    prob.run_driver()
    assert was_run(prob, [1.0, 1.0]) and was_run(prob, [1.5, 0.5])
    assert not any(was_run(prob, point) for point in [*KNOWN[[0, 2, 3, 4]], [0.2, 0.2]])
    assert prob.get_val("f") <= bowl_outputs(KNOWN[1])["f"]


def test_without_initial_starts_from_the_data(make):
    prob = bowl(make(use_inclusion_matrix="without_initial", inclusion_matrix=results(KNOWN)))
    result = prob.run_driver()
    assert not any(was_run(prob, point) for point in [[1.0, 1.0], *KNOWN])
    assert result.model_evals == len(calls(prob)) == len(prob.driver.history) - len(KNOWN)
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=0.02)
