"""SORA's stopping rules, on made-up cycles."""

from types import SimpleNamespace

import numpy as np
import pytest

from arsm_openmdao.methods._sora._assessment import Design
from arsm_openmdao.methods._sora._stopping import NO_IMPROVEMENT, StoppingCriteria
from arsm_openmdao.problem._space import Space


def design(x, objective):
    return Design(0, np.array([x]), objective=objective, violation=0.0, is_feasible=True)


def trial(x, reduction, noise):
    flags = dict.fromkeys(("is_held_back", "is_doubtful", "is_repeat"), False)
    forecast = SimpleNamespace(objective=10 - reduction, violation=0.0)
    return SimpleNamespace(x=np.array([x]), forecast=forecast, predicted_reduction=reduction, noise=noise, **flags)


@pytest.mark.parametrize(("noise", "termination"), [(0.4, NO_IMPROVEMENT), (0.0, None)])
def test_idle_cycles_end_a_run_only_while_the_reduction_is_still_lost_in_noise(noise, termination):
    centre = design(1.0, 10.0)
    study = SimpleNamespace(space=Space.box(np.zeros(1), np.full(1, 5.0), centre.x))
    stopping = StoppingCriteria(SimpleNamespace(centre=centre, study=study), 1e-4, use_svd=False)
    for x in (1.5, 1.25):
        stopping.record(trial(x, 0.2, 0.4), centre, design(x, 10.1))
    assert stopping.termination(trial(1.1, 0.2, noise)) is termination
