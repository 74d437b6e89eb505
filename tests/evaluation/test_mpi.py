"""Real ranks: OpenMDAO's own MPI through the launcher of ``.ci/mpi-environment``, and ``mpi4py.futures``."""

import json
import os
import subprocess
import sys
from pathlib import Path

import openmdao.api as om

from processes import arsm, outcome, run

TESTS = Path(__file__).parents[1]

FUTURES = """
import functools, json
from mpi4py.futures import MPIPoolExecutor
from models import bowl
from processes import arsm, outcome, run
from remote_models import die_in_run_5, in_own_file

if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        for before in (in_own_file, die_in_run_5):
            where = {"executor": executor, "problem_factory": functools.partial(bowl, None, before)}
            prob = run(arsm(points_per_iteration=3, on_failed_evaluation="ignore", **where))
            print(json.dumps([len(prob.model.solver.calls), outcome(prob)]))
"""


def launch(*command, paths=(TESTS.parent,)):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    environment["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"  # a waiting rank of MPICH sleeps, and doesn't spin
    # timeout ends the ranks too, should they wait for each other.
    return subprocess.run(["timeout", "300", *command], env=environment, capture_output=True, text=True)


def test_mpi4py_futures(need):
    mpiexec = str(Path(sys.executable).with_name("mpiexec"))
    need(module="mpi4py", install='pip install ".[mpi]"')
    need(program=mpiexec, install="pip install mpich")
    Path("script.py").write_text(FUTURES)
    command = [
        TESTS.parent / ".ci/on-loopback",
        mpiexec,
        "-n",
        "3",
        sys.executable,
        "-m",
        "mpi4py.futures",
        "script.py",
    ]
    done = launch(*command, paths=(TESTS.parent, TESTS))
    assert done.returncode == 0, done.stderr
    (runs_in_parent, steady), (_, crashed) = map(json.loads, done.stdout.splitlines())
    assert runs_in_parent == 0
    assert steady == json.loads(json.dumps(outcome(run(arsm(points_per_iteration=3)))))
    assert [number for number, *_, failure in crashed[0] if failure] == [5] and len(crashed[0]) == 10


def test_run_parallel_and_procs_per_model_on_two_ranks(need):
    """One test, since each launch takes seconds. The first ends in a kill -9, and the second resumes."""
    launcher = os.environ.get("ARSM_MPI_PYTHON") or "ARSM_MPI_PYTHON"
    need(program=launcher, install="run .ci/mpi-environment FOLDER, and set ARSM_MPI_PYTHON=FOLDER/mpi-python")
    first, second = (
        launch(launcher, TESTS / "evaluation/mpi_runs.py", name) for name in ("first_launch", "second_launch")
    )
    assert "signal 9" in first.stderr, first.stderr
    assert second.returncode == 0, second.stderr

    def both(name, key):
        return [json.loads(Path(f"{name}.{rank}.json").read_text())[key] for rank in (0, 1)]

    for name in ("groups", "one model", "resumed", "extended"):
        assert both(name, "error") == [None, None]
        for key in ("designs", "left"):
            assert both(name, key) == 2 * both("serial", key)[:1], name
    assert both("groups", "runs") == [{"cost": 6, "size": 6}, {"cost": 3, "size": 3}]
    assert both("one model", "runs") == [{"cost": 9}, {"size": 9}]
    assert both("extended", "runs") == [{"cost": 3}, {"size": 3}]
    assert sum(runs["cost"] for runs in both("resumed", "runs")) == 5  # run 4 had only reached its rank's own file
    assert not list(Path().glob("[gk]*_out/*.part*"))

    assert both("failure", "failed") == [[2], [2]] and both("failure", "error") == [None, None]
    for name, words in (("bug", "ZeroDivisionError"), ("full disk", "No space left"), ("late option", "before that")):
        assert all(words in error for error in both(name, "error")), name

    for folder in ("groups_out", "one_model_out"):
        (database,) = Path(folder).glob("cases.sql*")
        *cases, last = om.CaseReader(database).get_cases("driver", recurse=False)
        assert [case.get_val("x").tolist() for case in cases] == both("serial", "designs")[0]
        assert all(case.get_val("parts.size.y") == case.get_val("x").sum() for case in cases)
        assert last.get_val("parts.cost.y").tolist() == both("serial", "left")[0][1]
