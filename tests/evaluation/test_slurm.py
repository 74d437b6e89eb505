"""The manual's job scripts, on a one-node cluster that has only loopback."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from models import BOWL_LEAST
from processes import JOURNAL, Log, journalled

ROOT = Path(__file__).parents[2]
UNABLE = 77

MODEL = """
import os, time
from pathlib import Path
from models import bowl

HERE = Path(__file__).parent

def solve(x, count):
    if (HERE / "hang").exists() and Path.cwd().name.startswith("run_0006"):
        (HERE / "hanging").write_text(os.environ["SLURM_JOB_ID"])
        time.sleep(600)
    with (HERE / "finished.log").open("a") as log:
        print(x.tolist(), file=log)

def build_problem():
    return bowl(None, solve, set_up=False)
"""

# Slurm's own --wait polls ever more slowly.
SHELL = """
set -e
touch hang
until_it_hangs() { until [ -s hanging ]; do [ -n "$(squeue -h)" ]; sleep 0.2; done; rm hang; }
until_all_end() { while [ -n "$(squeue -h)" ]; do sleep 0.2; done; }
"""


@pytest.fixture
def on_slurm(need):
    need(program="sbatch", install="apt-get install slurmctld slurmd slurm-client munge iproute2")
    Path("model.py").write_text(MODEL)
    for block in re.findall(r"^```\w+\n(.*?)^```", (ROOT / "docs/parallel.md").read_text(), re.DOTALL | re.MULTILINE):
        if name := re.search(r"^# (?:sbatch )?(with_\w+\.\w+)", block, re.MULTILINE):
            Path(name[1]).write_text(block)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}",
        "DASK_TEMPORARY_DIRECTORY": str(Path.cwd()),
        "HYDRA_IFACE": "lo",
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'dashboard_address': '127.0.0.1:0', 'dashboard': False}",
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": "['--no-dashboard', '--no-nanny']",
    }

    def run(commands):
        command = [ROOT / ".ci/with-slurm", "timeout", "300", "bash", "-c", SHELL + commands]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode == UNABLE:
            pytest.skip(done.stderr)
        logs = "".join(path.read_text() for path in sorted(Path().glob("slurm-*.out")))
        assert done.returncode == 0, done.stderr + logs
        return logs

    return run


def check_that_it_ended_at_the_optimum_and_repeated_no_run(logs):
    lines = [json.loads(line) for line in JOURNAL.read_text().splitlines()]
    assert lines[-1].get("success"), logs
    (best,) = (line for line in lines if line["event"] == "run" and line["design"]["x"] == lines[-1]["best"])
    assert best["responses"]["f"] == pytest.approx([BOWL_LEAST], rel=0.01)
    assert sorted(journalled()) == list(range(1, len(journalled()) + 1))
    assert not any(line.get("failure") or line["event"] == "restart" for line in lines)
    assert sorted(Log().points) == sorted(line["design"]["x"] for line in lines if line["event"] == "run")
    return [line["ending"]["status"] for line in lines if line["event"] == "end"]


def test_an_mpi_job_that_is_cancelled_and_submitted_again(on_slurm, need):
    need(module="mpi4py", install='pip install ".[mpi]"')
    need(program=str(Path(sys.executable).with_name("mpiexec")), install="pip install mpich")
    submit = "sbatch --parsable --ntasks=2 with_mpi.sh"
    logs = on_slurm(f"job=$({submit}); until_it_hangs; scancel $job; until_all_end; {submit}; until_all_end")
    assert check_that_it_ended_at_the_optimum_and_repeated_no_run(logs)[0] == "INTERRUPTED"


def test_a_dask_job_that_is_cancelled_and_submitted_again(on_slurm, need):
    need(module="dask_jobqueue", install='pip install ".[dask]"')
    submit = "sbatch --parsable with_dask.sh 1"
    logs = on_slurm(f"job=$({submit}); until_it_hangs; scancel $job; until_all_end; {submit}; until_all_end")
    assert check_that_it_ended_at_the_optimum_and_repeated_no_run(logs)[0] == "INTERRUPTED"
