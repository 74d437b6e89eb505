"""One run of the model, in this process."""

import contextlib
import functools
import pickle
import re
import shutil
import subprocess
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from .._model import Job, Model, Outcome
from ._interrupts import Overdue, breaking_off, in_main_thread
from ._process_tree import children, children_of_thread, end_detached_processes, end_processes, marking

# A scheduler sends SIGTERM to every process of a job, and the driver may be the last to get it.
SIGNAL_LAG_SECONDS = 1.0
_ENDED_BY_SIGTERM = re.compile(r"(return_code = |exit code |signal |exit status )(-?15|143)(?!\d)|SIGTERM")


class Serial:
    """The back end that runs one job after another on the user's own model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._waiting: deque[Job] = deque()

    def submit(self, job: Job) -> None:
        self._waiting.append(job)

    def collect(self, go_on: Callable[[], bool]) -> Outcome | None:
        if self._waiting and go_on():
            return run_job(self._model, self._waiting.popleft(), owns_process=in_main_thread())
        self.abandon()
        return None

    def abandon(self) -> None:
        self._waiting.clear()


def run_job(
    model: Model, job: Job, is_abandoned: Callable[[], bool] | None = None, owns_process: bool = True
) -> Outcome:
    """In a script's side thread, the environment and the child processes belong to the other threads too."""
    model.restore(job.start)
    fine, model = model, model.at_level(job.level) if job.level else model
    began = time.perf_counter()

    def is_due() -> bool:
        return is_overdue(job, time.perf_counter() - began) or bool(is_abandoned and is_abandoned())

    own = children if owns_process else functools.partial(children_of_thread, threading.get_native_id())
    watch = breaking_off(is_due, job.mark, own) if job.timeout or is_abandoned else contextlib.nullcontext()
    with _inside_folder(job), marking(job.mark) if owns_process else contextlib.nullcontext():
        try:
            with watch:
                y, failure = model.solve(job.x, job.number, job.cut)
        except BaseException as error:
            end_processes([job.mark], _awaited_programs(error))
            if not isinstance(error, Overdue):
                await_own_sigterm(str(error))
                raise
            y, failure = None, "the run was cancelled"
        seconds = time.perf_counter() - began
        if model.solver_timed_out():
            end_detached_processes(job.mark)
    if is_overdue(job, seconds):
        return replace(timed_out(job, seconds), costs=model.costs)
    await_own_sigterm(failure)
    state = model.capture() if model is fine else None
    return Outcome(job.number, y, failure, seconds, state, costs=model.costs, mismatch=model.mismatch)


def run_job_for_parent(
    make_model: Callable[[], Model], job: Job, is_abandoned: Callable[[], bool] | None = None
) -> Outcome:
    """In a worker: a bug in the model comes back as a value, so that it isn't taken for a lost worker."""
    try:
        return run_job(make_model(), job, is_abandoned)
    except (Exception, KeyboardInterrupt) as error:
        return returned(error, job)


def returned(error: BaseException, job: Job) -> Outcome:
    """The exception that is being handled, ready to be sent to the driver."""
    error.add_note(f"In the worker that made run {job.number}:\n{traceback.format_exc()}")
    return Outcome(job.number, None, error=_portable(error))


def is_overdue(job: Job, seconds: float) -> bool:
    return job.timeout is not None and seconds > job.timeout


def timed_out(job: Job, seconds: float) -> Outcome:
    return Outcome(job.number, None, f"timed out: it passed the evaluation_timeout of {job.timeout:g} s", seconds)


def await_own_sigterm(failure: str | None) -> None:
    """A run that ends with its whole job has not failed, and a resumed study must not shun its design."""
    if failure and _ENDED_BY_SIGTERM.search(failure):
        time.sleep(SIGNAL_LAG_SECONDS)


def _awaited_programs(error: BaseException) -> Iterator[int]:
    """These may have been given an environment of their own, without the run's mark."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        program = frame.f_locals.get("self")
        # Ctrl-C may come before its start.
        if isinstance(program, subprocess.Popen) and getattr(program, "pid", None) and program.poll() is None:
            yield program.pid


def _portable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception_only(error)))
    return error


@contextlib.contextmanager
def _inside_folder(job: Job) -> Iterator[None]:
    if job.folder is None:
        yield
        return
    prepare_folder(job)
    with contextlib.chdir(job.folder):
        yield


def prepare_folder(job: Job) -> None:
    assert job.folder is not None
    job.folder.mkdir(parents=True, exist_ok=True)
    for source in job.files:
        if source.is_dir():
            shutil.copytree(source, job.folder / source.name, dirs_exist_ok=True)
        else:
            shutil.copy2(source, job.folder)
