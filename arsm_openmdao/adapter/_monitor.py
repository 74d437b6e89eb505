"""From the option ``monitor`` to the outputs that it names."""

import difflib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from ._levels import holds_numbers
from ._ports import Port
from ._systems import is_independent, promoted_name, source_in

MOST_VALUES = 10_000


def monitored_names(model: Any, patterns: Sequence[str]) -> list[str]:
    """A pattern stands for the computed, continuous outputs whose promoted or absolute name it matches."""
    computed = (path for path in model._var_allprocs_abs2meta["output"] if not is_independent(model, path))
    outputs = {path: promoted_name(model, path, "output") for path in computed} if patterns else {}
    names = []
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise TypeError(f"monitor takes the names of outputs, not {pattern!r}.")
        found = [name for path, name in outputs.items() if fnmatchcase(name, pattern) or fnmatchcase(path, pattern)]
        if not (found := [pattern] if _is_variable(model, pattern) else found):
            close = difflib.get_close_matches(pattern, [*outputs.values(), *outputs], 1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise ValueError(f"monitor: '{pattern}' is no output of the model.{hint}")
        names += found
    return list(dict.fromkeys(names))


def check_monitored_size(ports: Sequence[Port]) -> None:
    if (count := sum(port.variable.size for port in ports)) > MOST_VALUES:
        largest = max((port.variable for port in ports), key=lambda variable: variable.size)
        raise ValueError(
            f"monitor names {count:,} values, and a run can keep {MOST_VALUES:,}. '{largest.name}' has "
            f"{largest.size:,}. Record such fields with a recorder."
        )


def _is_variable(model: Any, name: str) -> bool:
    try:
        value = model.get_val(source_in(model, name), get_remote=True)
    except KeyError:
        return False
    if not holds_numbers(value):
        raise ValueError(f"monitor: '{name}' holds {type(value).__name__}, and only numbers can be kept.")
    return True
