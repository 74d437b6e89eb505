"""The user's reliability targets, checked and placed among the limits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..problem._arrays import Array
from ..problem._inequalities import Inequalities
from ..problem._statement import Statement, Table, labels_of, places_of
from ..reliability._targets import Demand
from ..results._reliability import Reliability as Reliability  # where earlier pickles look for it
from ._random_inputs import RandomVar


@dataclass(frozen=True)
class System:
    names: tuple[str, ...]
    beta: float


def place_targets(betas: Mapping[str, Array], systems: Mapping[str, System], statement: Statement) -> list[Demand]:
    """A demand for each limit that has a target, and then for each system. Later calls override earlier ones."""
    limits, labels = Inequalities.of(statement.constraints), labels_of(statement.constraints)
    by_element = np.full(len(labels), np.nan)
    for name, values in betas.items():
        place = _place("set_reliability", name, statement)
        if values.size not in (1, count := by_element[place].size):
            raise ValueError(f"set_reliability: '{name}' has {count} elements, but {values.size} targets are given.")
        by_element[place] = values
    demands = [Demand((i,), float(beta)) for i, beta in enumerate(by_element[limits.column]) if np.isfinite(beta)]
    for name, system in systems.items():
        if name in places_of(statement.constraints):
            raise ValueError(f"set_system_reliability: '{name}' is the name of a constraint. Give the system another.")
        is_member = np.zeros(len(labels), bool)
        for member in system.names:
            is_member[_place("set_system_reliability", member, statement)] = True
        if not (members := tuple(np.flatnonzero(is_member[limits.column]).tolist())):
            raise ValueError(f"set_system_reliability: no constraint of '{name}' has a limit.")
        demands.append(Demand(members, system.beta, name))
    for demand in demands:
        for i in filter(limits.equality.__getitem__, demand.limits):
            raise ValueError(
                f"set_{'system_' if demand.system else ''}reliability: '{labels[limits.column[i]]}' is an equality, "
                "which no design meets under scatter. Give it a lower and an upper limit, or leave it deterministic."
            )
    return demands


def without_targets(statement: Statement) -> list[Demand]:
    """Asks for the probability of each inequality."""
    return [Demand((i,), np.nan) for i in np.flatnonzero(~Inequalities.of(statement.constraints).equality).tolist()]


def stated(
    random: Iterable[RandomVar],
    correlations: Mapping[tuple[str, str], float],
    betas: Mapping[str, Array],
    systems: Mapping[str, System],
) -> list[Table]:
    """The scatter and the targets as the user gave them."""
    inputs = [[own.name, own.family, _cell(own.std), _cell(own.cov), own.units] for own in random]
    targets = [[name, None, _cell(values), _cell(ndtr(values))] for name, values in betas.items()]
    targets += [[name, ", ".join(own.names), own.beta, float(ndtr(own.beta))] for name, own in systems.items()]
    tables = [
        Table("Random inputs", ["name", "distribution", "std", "cov", "units"], inputs),
        Table("Correlations", ["first", "second", "Pearson's coefficient"], [[*k, v] for k, v in correlations.items()]),
        Table("Reliability targets", ["name", "system of", "beta", "probability"], targets),
    ]
    return [table for table in tables if table.rows]


def _cell(values: ArrayLike | None) -> float | list[float] | None:
    if values is None:
        return None
    flat: list[float] = np.ravel(np.asarray(values, float)).tolist()
    return flat[0] if len(flat) == 1 else flat


def _place(caller: str, name: str, statement: Statement) -> slice:
    if name not in (places := places_of(statement.constraints)):
        known = ", ".join(variable.name for variable in statement.constraints) or "none"
        raise ValueError(
            f"{caller}: '{name}' is not a constraint of the model. Those added with add_constraint, "
            f"by their aliases if they have any, are: {known}."
        )
    return places[name]
