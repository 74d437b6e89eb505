"""ApproximationLoopDriver."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..methods._choices import _in_loop
from ..methods._loop import _loop
from ..methods._loop._settings import Scalarization, Settings
from ..methods._pareto import _pareto_loop
from ..methods._pareto._evidence import describe
from ..methods._pareto._measure._dominance import pareto_rows
from ..problem._history import History, Table, Verdict
from ..problem._statement import cells_of, labels_of
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import BUDGET, MAXIMUM_ITERATIONS, OUT_OF_TIME, Termination
from ..problem.setup._size_limits import check_size
from ..sampling._orthogonal_array import orthogonal_array
from ._base import BaseDriver
from .options._help import listing_its_options
from .options._loop_goal import read_scalarization
from .options._loop_options import check_loop, declare_loop

LOPSIDED = 100.0  # an objective whose weighted spread is this much smaller than another's hardly counts


@listing_its_options
class ApproximationLoopDriver(BaseDriver):
    """Repeated optimization on local approximations, for one objective or for a Pareto set of several.

    After an orthogonal array of runs, each iteration optimizes on surfaces inside a local design space, runs the
    result, and adapts the surfaces and the space to it. With several objectives, AMGA searches the surfaces.

    Parameters
    ----------
    **options
        Any of the driver's options, which ``help`` and the manual list.
    """

    _takes_several_objectives = True
    _takes_choices = True
    _finishes_iterations = True
    _scalarization: Scalarization

    @property
    def pareto_set(self) -> History:
        """The feasible runs that no other feasible run dominates, in the order of their first objective.

        Like ``history`` it is a sequence of evaluations, with ``to_dict()`` and ``to_csv(path)``. Its ``best`` is
        the compromise that is left in the model.
        """
        store = self._latest.store
        if self._scalarization.sort is None:
            raise AttributeError("There is no Pareto set: it takes several objectives, and multi_objective not False.")
        places = store.verdict.pareto
        best = places.index(store.verdict.best) if store.verdict.best in places else None
        chosen = History(store.task.statement, Verdict(store.verdict.tolerance, store.verdict.sizes, best=best))
        chosen._evaluations.extend(store.history[place] for place in places)
        return chosen

    def _declare_options(self) -> None:
        super()._declare_options()
        declare_loop(self.options)

    def _check(self, task: Task) -> None:
        options = self.options
        self._scalarization = read_scalarization(options, task.statement)
        check_loop(options)
        check_size(task)
        if self._scalarization.sort and (path := self._pareto_path()):
            self._check_pareto_path(path)
        first = len(orthogonal_array(task.space.size or 1))
        self._warn_of_no_room(task, first, f"the {first} runs of the orthogonal array. Raise it.")

    def _search(self, study: Study) -> Termination:
        settings = replace(self._settings(Settings), is_late=self._latest.is_late)
        if study.space.choices:
            return _in_loop.optimize(study, settings, self._scalarization)
        return (_pareto_loop if self._scalarization.sort else _loop).optimize(study, settings, self._scalarization)

    def _add_findings(self, study: Study, termination: Termination) -> None:
        (_pareto_loop if self._scalarization.sort else _loop).choose(study, self._scalarization)
        if self._scalarization.sort != "hypervolume":
            self._remark_on_scales(study)
        if not self._scalarization.sort:
            return
        store = self._latest.store
        store.update_verdict()
        store.verdict.pareto = [store.position_of(row) for row in pareto_rows(study)]
        if study.eligible.any():
            self._describe_front(study)
        store.verdict.tables["pareto"] = self._pareto_table()
        self._save_pareto_set()

    def _seeks_front(self) -> bool:
        return bool(self._scalarization.sort)

    def _is_normal_end(self, termination: Termination) -> bool:
        is_spent = termination in (BUDGET, MAXIMUM_ITERATIONS, OUT_OF_TIME)
        is_no_front = self._scalarization.sort == "hypervolume" and len(self._latest.store.verdict.pareto) < 2
        return termination.converged or (is_spent and bool(self._scalarization.sort) and not is_no_front)

    def _describe_front(self, study: Study) -> None:
        verdict, labels = self._latest.store.verdict, labels_of(self._latest.task.statement.objectives)
        assert verdict.termination
        is_checked = verdict.termination.converged and self.options["confirm_convergence"]
        evidence = describe(study, labels, is_checked, is_aimed=self._scalarization.sort != "hypervolume")
        verdict.termination = replace(verdict.termination, evidence=evidence)

    def _pareto_path(self) -> Path | None:
        name = self.options["pareto_file"]
        return None if name is None else Path(self._own_problem.get_outputs_dir() / name).resolve()

    def _check_pareto_path(self, path: Path) -> None:
        journal = self.options["journal"]
        if journal and path == (self._own_problem.get_outputs_dir() / journal).resolve():
            raise ValueError(f"pareto_file and journal are both '{path}'. Give one of them another name.")
        if path.is_dir() or not Path(self.options["pareto_file"]).name or any(map(Path.is_file, path.parents)):
            raise ValueError(f"pareto_file: no file can be written at '{path}'. Name a file, or give None.")

    def _pareto_table(self) -> Table:
        statement, front = self._latest.task.statement, self.pareto_set
        count = statement.signs.size
        rows = [
            [
                run.number or "included",
                *run._y[:count].tolist(),
                *cells_of(statement.inputs, run._x),
                "chosen" * (run is front.best),
            ]
            for run in front
        ]
        return Table("Pareto set", ["run", *labels_of(statement.objectives + statement.inputs), ""], rows)

    def _save_pareto_set(self) -> None:
        path, session = self._pareto_path(), self._latest
        if path is None or not session.world.is_root:
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.pareto_set.to_csv(path)
        except OSError as error:  # it may be open in a spreadsheet, which must not cost the run its result
            warnings.warn(f"The Pareto set was not saved: {error}. Use driver.pareto_set.to_csv(path).", stacklevel=2)
        else:
            session.store.verdict.remarks.append(f"The Pareto set is saved in {path}.")

    def _remark_on_scales(self, study: Study) -> None:
        if study.signs.size == 1 or not study.eligible.any():
            return
        spreads = np.ptp(study.objectives[study.eligible], axis=0) * self._scalarization.weighted_sum.factors
        labels = labels_of(self._latest.task.statement.objectives)
        for i in np.flatnonzero((spreads > 0) & (LOPSIDED * spreads < spreads.max())):
            self._latest.store.verdict.remarks.append(
                f"'{labels[i]}' hardly counts beside '{labels[spreads.argmax()]}' in the choice of the best design. "
                "If it should, give each objective a ref of its own size, or set weights."
            )
