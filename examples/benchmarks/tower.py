"""ARSMDriver on the wind turbine tower of ``examples/wisdem_tower.py``."""

import contextlib
import importlib.metadata
import importlib.util
import tempfile
import warnings

import wisdem_tower
from arsm_openmdao import ARSMDriver

from .tables import section

CAP, QUICK_CAP = 100, 8


def run(quick: bool = False) -> str:
    title = "WISDEM"
    if importlib.util.find_spec("wisdem") is None:
        return section(title, 'WISDEM is not installed: pip install ".[wisdem]"')
    cap = QUICK_CAP if quick else CAP
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        prob = wisdem_tower.build_problem(ARSMDriver(number_of_evaluations=cap, disp=False))
        result = prob.run_driver()
    ending = "succeeds" if result.success else f"ends without success ({result.exit_status})"
    return section(
        title,
        f"On the six-variable tower of `examples/wisdem_tower.py`, with WISDEM {importlib.metadata.version('wisdem')} "
        f"and a cap of {cap} runs, ARSMDriver {ending} after {result.model_evals} runs, at "
        f"{prob.get_val('tower_mass', units='t').item():.1f} t.",
    )
