"""Chooses where the runs are made, from the options."""

import contextlib
import functools
import inspect
import itertools
import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..adapter import Adapter
from ..evaluation._model import Backend
from ..evaluation.backends._executor import Remote
from ..evaluation.backends._executor_state import count_workers
from ..evaluation.backends._interrupts import in_main_thread
from ..evaluation.backends._job import Serial
from ..evaluation.backends._processes import CAN_FORK, Processes, may_start_processes
from ..evaluation.backends._ranks import Ranks, World
from ._factory import adapt_new_problem, model_options_to_send
from .options._options import Options


def split_comm(comm: Any, options: Options) -> Any:
    """The ranks of this rank's own copy of the model."""
    per_model = options["procs_per_model"]
    if not options["run_parallel"] or comm.size == 1:
        return comm
    if comm.size % per_model:
        raise ValueError(f"procs_per_model={per_model} doesn't divide the {comm.size} MPI ranks evenly.")
    return comm.Split(comm.rank % (comm.size // per_model))


def uses_folders(options: Options, world: World) -> bool:
    parallel = options["workers"] > 1 or options["executor"] is not None or world.groups > 1
    return bool(options["run_directories"] or parallel)


def is_asynchronous(options: Options) -> bool:
    return "asynchronous" in options and options["asynchronous"]


def count_slots(options: Options) -> int:
    """How many runs the method keeps under way."""
    batch = options["points_per_iteration"] if "points_per_iteration" in options else 1  # noqa: SIM401
    if not is_asynchronous(options):
        return int(batch)
    if options["workers"] > 1:
        return int(options["workers"])
    if batch > 1 or options["executor"] is None:
        return int(batch)
    if count := count_workers(options["executor"]):
        return count
    raise ValueError(
        "asynchronous=True, but the executor has no worker yet, or doesn't say how many. "
        "Set points_per_iteration to the number of runs to keep under way."
    )


def check_workers(options: Options, world: World) -> None:
    chosen = {"workers": options["workers"] > 1, "executor": options["executor"] is not None}
    chosen["run_parallel" if options["run_parallel"] else "MPI"] = options["run_parallel"] or world.size > 1
    if len(used := [name for name, is_used in chosen.items() if is_used]) > 1:
        raise ValueError(f"{used[0]} and {used[1]} can't be combined. Choose one way to run in parallel.")
    if is_asynchronous(options) and options["run_parallel"]:
        raise ValueError("run_parallel works in rounds, so it can't be asynchronous. Use an MPIPoolExecutor instead.")
    if is_asynchronous(options) and not (chosen["workers"] or chosen["executor"]):
        warnings.warn("asynchronous=True gains nothing without workers or an executor.", stacklevel=2)
    if options["procs_per_model"] > 1 and not options["run_parallel"]:
        raise ValueError("procs_per_model has no effect without run_parallel=True.")
    if options["run_parallel"] and world.size > 1 and world.model_size != options["procs_per_model"]:
        raise ValueError("run_parallel and procs_per_model divide the ranks in setup(). Set them before that call.")
    if options["run_parallel"] and world.size == 1:
        warnings.warn("run_parallel=True, but this is not an MPI run: the runs are made one by one.", stacklevel=2)
    if options["problem_factory"] is None and (chosen["executor"] or (chosen["workers"] and not CAN_FORK)):
        raise ValueError(
            f"{used[0]} needs problem_factory, a function that builds the Problem: one can't be sent to a worker."
        )
    if isinstance(options["executor"], ThreadPoolExecutor):
        raise ValueError("Threads share one working directory, so their runs can't be kept apart. Use workers.")
    if options["run_files"] and not uses_folders(options, world):
        raise ValueError("run_files has no effect without run_directories=True or a parallel run.")


def files_to_copy(options: Options, outputs: Path) -> list[Path]:
    files = [Path(os.path.abspath(file)) for file in options["run_files"]]
    for file in files:
        if not file.exists():
            raise FileNotFoundError(f"run_files: there is no '{file}'.")
        if outputs.is_relative_to(file.resolve()):
            raise ValueError(f"run_files: '{file}' holds the runs' own folders. List the files in it that a run needs.")
        if any(other != file and other.name == file.name for other in files):
            raise ValueError(f"run_files: two files are named '{file.name}'. List their folders instead.")
    return files


def make_backend(options: Options, adapter: Adapter, world: World, outputs: Path) -> Backend:
    build = functools.partial(
        adapt_new_problem,
        options["problem_factory"],
        adapter.statement,
        model_options_to_send(adapter.problem),
        outputs / "workers",
        adapter.coarse.versions,
    )
    if world.size > 1:
        return Ranks(adapter, world)
    if options["executor"] is not None:
        return Remote(options["executor"], build)
    forks, has_factory = CAN_FORK and not jax_would_hang(adapter), options["problem_factory"] is not None
    if options["workers"] > 1 and not (forks or has_factory):
        warnings.warn(
            "The model uses JAX, which hangs in a fork once it has run, so the runs are made one by one. "
            "Give problem_factory to have them made by workers.",
            stacklevel=2,
        )
        return Serial(adapter)
    can_isolate = may_start_processes() and (in_main_thread() if forks else has_factory)
    if options["workers"] > 1 or (options["evaluation_timeout"] and can_isolate):  # only a process can always be ended
        return Processes(adapter.detach_recorders if forks else build, options["workers"], adapter.statement, forks)
    return Serial(adapter)


def jax_would_hang(adapter: Adapter) -> bool:
    """Whether a component uses JAX, which has run in this process or will, as a cheap component does."""
    if not (bridge := sys.modules.get("jax._src.xla_bridge")):
        return False
    if not (adapter.statement.cheap or getattr(bridge, "backends_are_initialized", lambda: True)()):
        return False
    kinds = {kind for system in adapter.problem.model.system_iter() for kind in type(system).__mro__}
    own = [sys.modules.get(kind.__module__) for kind in kinds if not kind.__module__.startswith("openmdao.")]
    imported = {item.__name__ for module in own if module for item in vars(module).values() if inspect.ismodule(item)}
    return any(kind.__name__.startswith("Jax") for kind in kinds) or not imported.isdisjoint(["jax", "jax.numpy"])


def fresh_folder(root: Path, number: int) -> Path:
    """A folder that no run has used: an old one holds stale output, and may be worth keeping."""
    root.mkdir(exist_ok=True)
    for copy in itertools.count(1):
        folder = root / (f"run_{number:04d}" + (f".{copy}" if copy > 1 else ""))
        with contextlib.suppress(FileExistsError):  # made now, or a run with another journal could take it too
            folder.mkdir()
            return folder
    raise AssertionError
