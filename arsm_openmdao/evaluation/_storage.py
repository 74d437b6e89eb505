"""Opens what a study keeps on disk, and gathers what earlier calls have left there."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..problem._history import Evaluation
from ..problem._task import Task
from ._model import State
from .backends._ranks import World
from .earlier_data._earlier_model import runs_of_earlier_model
from .earlier_data._inclusion import Included, include
from .earlier_data._sources import from_contents
from .journal import _format as journal_format
from .journal._contents import Contents, read
from .journal._journal import Journal, states_folder
from .journal._outputs import OutputReader
from .journal._receipts import Receipt
from .journal._recompute import StateRenewer
from .journal._resuming import (
    MOST_NAMED,
    changed_inputs,
    changed_model_refusal,
    changes_of_the_model,
    check_inputs,
    check_responses,
    resume,
)
from .journal._states import States, find_states, load_state


class Storage:
    """Only the first rank has the ``journal``. ``past`` is what it held, if the study resumes."""

    def __init__(
        self,
        path: Path | None,
        resumes: bool,
        reuses: bool,
        task: Task,
        included: Included,
        reader: OutputReader,
        make_renewer: Callable[[], StateRenewer],
        world: World,
    ) -> None:
        self._path, self._task, self._reader, self._world = path, task, reader, world
        self.journal: Journal | None = None
        try:
            self.past, in_doubt = world.from_root(lambda: self._open(resumes, reuses, make_renewer))
        except BaseException:
            self.close()
            raise
        self.included = replace(included, results=in_doubt + included.results)

    def states(self, nbytes: int) -> States:
        folder, world = self._path and states_folder(self._path, self._world.place), self._world
        saved = find_states(folder, self._reader.layout, self.past.state_keys) if folder and self.past else {}
        return States(
            {key: saved[key] for key in world.common(saved)},
            None if world.group else folder,
            nbytes,
            self._reader.places,
        )

    def state_elsewhere(self, run: Evaluation) -> State | None:
        """Of a run that gives a held input another value. It is filed under the inputs that the run had then."""
        if not (self._path and self.past):
            return None
        then = next(each._x for each in self.past.written if each.number == run.number)
        state = load_state(states_folder(self._path, self._world.place), then)
        return state if state and state.layout == self._reader.layout else None

    def receipt(self, run: Evaluation) -> Receipt | None:
        if self._path is None:
            return None
        return Receipt.issue(self._path, states_folder(self._path, self._world.place), run, self._world)

    def close(self) -> None:
        if self.journal:
            self.journal.close()

    def _open(
        self, resumes: bool, reuses: bool, make_renewer: Callable[[], StateRenewer]
    ) -> tuple[Contents | None, list[Evaluation]]:
        if (path := self._path) is None:
            return None, []
        task, in_doubt = self._task, []
        self.journal = journal = Journal(path)
        if not resumes:
            journal.begin()
        elif (past := read(path) if path.exists() else None) is None:
            warnings.warn(f"resume=True, but '{path}' holds no journal yet: starting afresh.", stacklevel=2)
            journal.go_on(None)
        else:
            check_inputs(past, task.statement, path)
            if (changes := changed_inputs(past, task.statement)) and not reuses:
                raise changed_model_refusal(path, changes)
            if not (changes := changes + changes_of_the_model(past, task.statement)):
                resume(journal, past, task, self._reader, make_renewer() if task.structure else None)
                return past, []
            journal.merge_parts(past)
            in_doubt = (self._as_earlier_model if reuses else self._as_earlier_data)(past, changes, path)
            journal.begin()
        journal.write(journal_format.start_line(task.statement, task.tolerance, task.template))
        return None, in_doubt

    def _as_earlier_model(self, past: Contents, changes: list[str], path: Path) -> list[Evaluation]:
        past.complete(self._task.statement, self._reader, states_folder(path))
        runs = runs_of_earlier_model(past, self._task.statement)
        warnings.warn(
            f"The journal '{path}' is of an earlier model: {'; '.join(changes[:MOST_NAMED])}. It is set aside, and "
            f"{len(runs)} of its runs guide the new study.",
            stacklevel=2,
        )
        return runs

    def _as_earlier_data(self, past: Contents, changes: list[str], path: Path) -> list[Evaluation]:
        """An edit may change the results, or just what a solver prints. Only a run can tell."""
        statement = self._task.statement
        past.complete(statement, self._reader, states_folder(path))
        if not self._task.structure:
            check_responses(past, statement, path)
        warnings.warn(
            f"The journal '{path}' may be of another model: {'; '.join(changes[:MOST_NAMED])}. It is set aside, and "
            "its runs serve as earlier data if a new run confirms them. With on_changed_model='reuse', "
            "they guide the search either way.",
            stacklevel=2,
        )
        return include(from_contents(past, path, statement, with_failures=False), path, self._task, False).results
