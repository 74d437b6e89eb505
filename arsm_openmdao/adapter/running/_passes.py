"""Runs a model from predicted values: once through, or until its own solvers have converged it."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import openmdao.api as om

from ...problem._network import Cut
from .._patching import Patches


@contextlib.contextmanager
def started_from(model: Any, cut: Cut | None) -> Iterator[None]:
    """Afterwards the model has its own solvers and guesses again."""
    with Patches() as patches:
        if cut:
            model._outputs.asarray()[cut.places] = cut.values
            for group in (_system(model, path) for path in cut.groups):
                patches.attribute(group, "_guess_nonlinear", lambda: None)
                if cut.coupling is not None:
                    once = om.NonlinearRunOnce()
                    once._setup_solvers(group, 0)
                    patches.attribute(group, "_nonlinear_solver", once)
        yield
    for path in cut.balances if cut and cut.coupling is not None else ():
        _system(model, path).run_apply_nonlinear()


def mismatch_of(model: Any, cut: Cut) -> float:
    """After a single pass: the largest residual of a balance, or change of a coupling variable over its size."""
    assert cut.coupling is not None
    places = cut.places[: cut.coupling.size]
    found, shares = model._outputs.asarray()[places], [0.0]
    ends = np.cumsum([meta["size"] for meta in model._var_abs2meta["output"].values()])
    for owner in np.unique(owners := np.searchsorted(ends, places, side="right")):
        given, new = cut.coupling[owners == owner], found[owners == owner]
        shares.append(np.abs(new - given).max() / (np.abs([given, new]).max() or 1.0))
    shares += [np.abs(_system(model, path)._residuals.asarray()).max() for path in cut.balances]
    return float(np.max(shares))


def _system(model: Any, path: str) -> Any:
    return model._get_subsystem(path) if path else model
