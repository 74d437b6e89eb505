import importlib.util
import os
import shutil
import sys

# The matrices are small, so threads only get in the way of the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENMDAO_USE_MPI", "0")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings
from openmdao.utils.reports_system import clear_reports

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def close_figures():
    """pyplot keeps its figures for the whole process, where a later test would find them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def forget_reports():
    """OpenMDAO keeps a report's hook by the problem's name, and would run it for a later test's problem."""
    yield
    clear_reports()


@pytest.fixture
def need():
    """Skip, saying what to install, when a program or module is missing. Under CI, fail."""

    def check(*, install, program=None, module=None):
        if shutil.which(program) if program else importlib.util.find_spec(module):
            return
        report = pytest.fail if os.environ.get("CI") else pytest.skip
        report(f"{program or module} is missing: {install}")

    return check


@pytest.fixture
def no_matplotlib(monkeypatch):
    for name in ("matplotlib", "matplotlib.figure", "matplotlib.pyplot", "matplotlib.style"):
        monkeypatch.setitem(sys.modules, name, None)
