"""Where a surface that the release c6a2905 pickled looks for its class.

Loading one imports this module first, and then those of the private classes that it holds. Any of these that has since
moved or gone gets a stand-in here, which only takes the attributes. ``ResponseSurface`` then reads them.
"""

import importlib
import sys
from types import ModuleType

from ..results._what_if import ResponseSurface as ResponseSurface

RELEASED = {
    "problem._choices": ("Choices",),
    "problem._coordinates": ("Coordinates",),
    "problem._statement": ("Source", "Statement", "Variable"),
    "surfaces._log_sum_exp": ("LogSumExpModel",),
    "surfaces._quadratic": ("Piece", "Quadratic", "Taylor"),
    "surfaces._scaling": ("VariableScaling",),
    "surfaces._surface": ("ShiftedLog",),
}


def _stand_in(path: str, names: tuple[str, ...]) -> None:
    try:
        module = importlib.import_module(path)
    except ModuleNotFoundError:
        module = sys.modules[path] = ModuleType(path)
    for name in names:
        vars(module).setdefault(name, type(name, (), {"__module__": path}))


for place, classes in RELEASED.items():
    _stand_in(f"arsm_openmdao.{place}", classes)
