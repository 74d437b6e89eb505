"""The user's reliability targets, checked and placed among the limits."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array
from ..problem._inequalities import Inequalities
from ..problem._statement import Statement, labels_of, places_of
from ..reliability._targets import Demand
from ..results._reliability import Reliability as Reliability  # where earlier pickles look for it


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


def _place(caller: str, name: str, statement: Statement) -> slice:
    if name not in (places := places_of(statement.constraints)):
        known = ", ".join(variable.name for variable in statement.constraints) or "none"
        raise ValueError(
            f"{caller}: '{name}' is not a constraint of the model. Those added with add_constraint, "
            f"by their aliases if they have any, are: {known}."
        )
    return places[name]
