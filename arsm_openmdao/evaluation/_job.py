"""One run of the model, in this process."""

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence

from ._model import Job, Model, Outcome, Outcomes

WATCH_SECONDS = 0.2
GRACE_SECONDS = 2.0


class Serial:
    """The back end that runs one job after another on the user's own model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def run(self, jobs: Sequence[Job], go_on: Callable[[], bool]) -> Outcomes:
        for job in jobs:
            if go_on():
                yield run_job(self._model, job)


def run_job(model: Model, job: Job) -> Outcome:
    model.restore(job.start)
    began = time.perf_counter()
    with _inside_folder(job):
        try:
            y, failure = model.solve(job.x, job.number)
        except BaseException as error:
            _end_awaited_programs(error)
            raise
    return Outcome(job.number, y, failure, time.perf_counter() - began, model.capture())


def run_job_for_parent(make_model: Callable[[], Model], job: Job) -> Outcome:
    """In a worker: a bug in the model comes back as a value, so that it isn't taken for a lost worker."""
    try:
        return run_job(make_model(), job)
    except (Exception, KeyboardInterrupt) as error:
        error.add_note(f"In the worker that made run {job.number}:\n{traceback.format_exc()}")
        return Outcome(job.number, None, error=_portable(error))


@contextlib.contextmanager
def watching(abandoned: Callable[[], bool], react: Callable[[], None]) -> Iterator[None]:
    """Call ``react`` from another thread once nobody waits for this run any more."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(WATCH_SECONDS):
            if abandoned():
                react()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def end_program(program: "subprocess.Popen[bytes]") -> None:
    """End a solver and, if it leads a process group as ExternalCodeComp's do, all that it started."""
    if getattr(program, "pid", None) is None or program.poll() is not None:  # Ctrl-C may come before its start
        return
    with contextlib.suppress(ProcessLookupError):
        leads_group = hasattr(os, "getpgid") and os.getpgid(program.pid) == program.pid
        program.terminate()
        if leads_group:
            os.killpg(program.pid, signal.SIGTERM)
        deadline = time.monotonic() + GRACE_SECONDS
        while program.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        if leads_group:
            os.killpg(program.pid, signal.SIGKILL)
        program.kill()


def _end_awaited_programs(error: BaseException) -> None:
    # ExternalCodeComp forgets its process while the exception unwinds, so only the traceback still has it.
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(program := frame.f_locals.get("self"), subprocess.Popen):
            end_program(program)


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
