"""SORA's stopping rules, on a made-up search."""

from types import SimpleNamespace

import numpy as np
import pytest

from arsm_openmdao.methods._sora._stopping import NO_IMPROVEMENT, StoppingCriteria
from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.surfaces._scaling import VariableScaling

X, OBJECTIVES = np.array([[1.0], [1.5], [1.25]]), np.array([10.0, 10.1, 10.1])
SPACE = Space.box(np.zeros(1), np.full(1, 5.0), X[0])


def trial(x, noise):
    problem = SimpleNamespace(space=SPACE, scaling=VariableScaling.linear(SPACE))
    flags = {"is_doubtful": False, "is_repeat": False, "is_feasible": True}
    step = {"step": SimpleNamespace(x=x), "predicted_reduction": 0.2, "noise": noise}
    return SimpleNamespace(problem=problem, centre=0, origin=X[0], radius=0.5, **step, **flags)


@pytest.mark.parametrize(("noise", "termination"), [(0.4, NO_IMPROVEMENT), (0.0, None)])
def test_idle_cycles_end_a_run_only_while_the_reduction_is_still_lost_in_noise(noise, termination):
    formulation = SimpleNamespace(
        objectives=OBJECTIVES.__getitem__,
        violations=lambda rows: np.zeros(rows.size),
        are_feasible=lambda rows: np.ones(rows.size, bool),
        predicted=lambda *_: (np.array([10.0, 9.8]), np.zeros(2)),
    )
    search = SimpleNamespace(formulation=formulation, centre=0, x=X[0], study=SimpleNamespace(space=SPACE, x=X))
    stopping = StoppingCriteria(search, 1e-4, use_svd=False)
    for row in (1, 2):
        stopping.record(trial(X[row], 0.4), row)
    assert stopping.termination(trial(np.array([1.1]), noise)) is termination
