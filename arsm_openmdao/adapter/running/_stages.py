"""The components before, in and after the loop, as OpenMDAO's ``group_by_pre_opt_post`` sorts them."""

import contextlib
import itertools
from collections.abc import Sequence

import networkx as nx
import openmdao.api as om
from openmdao.core.component import Component

from .._ports import Port
from .._systems import on_all_ranks, owner_of, recorder_files
from ._file_use import watching_files


class Stages:
    """Components that no design variable feeds run once before the loop, and those that feed no response after it.

    A run that writes files is the exception. The later components may read them, and the next run
    writes over them, so they follow it at once. They do so too if one of their outputs is monitored.
    """

    def __init__(
        self,
        problem: om.Problem,
        inputs: Sequence[Port],
        responses: Sequence[Port],
        monitored: Sequence[Port],
        grouped: bool,
    ) -> None:
        model, self._recorder_files = problem.model, {file.name for file in recorder_files(problem)}
        self._needed: dict[frozenset[str], set[str]] = {}
        self._model, self._inputs, self._responses = model, inputs, responses
        self._grouped = grouped and self._are_sound()
        self._has_post = self._grouped and bool(model._post_components)
        self._post_writes = False
        self._is_monitored = self._has_post and any(owner_of(p.source) in model._post_components for p in monitored)

    def begin(self) -> None:
        if self._grouped and self._model._pre_components:
            self._solve("pre")

    def solve(self) -> bool:
        """Run the loop's components, and return whether those after it have run too."""
        if not self._has_post:
            self._solve("iter")
            return True
        if is_complete := self._solve_and_see_files("iter") or self._is_monitored:
            self._post_writes |= self._solve_and_see_files("post")
        return is_complete

    def finish(self, is_complete: bool) -> None:
        if self._has_post and not is_complete:
            self._solve("post")
        elif self._has_post and self._post_writes:  # so that an exported design is the best one, and not the last
            with contextlib.suppress(Exception):  # they have run well once, and may have moved their files since
                self._solve("post")

    def fed_and_needed(self) -> tuple[set[str], set[str]]:
        """What the inputs feed, and what the responses need, by the connections alone."""
        graph = self._model._get_dataflow_graph()
        fed = set().union(*(nx.descendants(graph, port.source) for port in self._inputs))
        return fed, self.needed_by(frozenset(port.source for port in self._responses))

    def needed_by(self, outputs: frozenset[str]) -> set[str]:
        if outputs not in self._needed:
            graph = self._model._get_dataflow_graph()
            self._needed[outputs] = set().union(*(nx.ancestors(graph, output) for output in outputs))
        return self._needed[outputs]

    def _are_sound(self) -> bool:
        """OpenMDAO's sorting may go by partials, which a wrapped solver need not declare, and it can't see files."""
        pre, post = ({*(stage or ())} for stage in (self._model._pre_components, self._model._post_components))
        if not (pre or post):
            return True
        fed, needed = self.fed_and_needed()
        return fed.isdisjoint(pre) and needed.isdisjoint(post) and not self._may_pass_files(fed, needed)

    def _may_pass_files(self, fed: set[str], needed: set[str]) -> bool:
        """Whether a later component, which no connection ties to the design, gives a response or feeds none."""
        loose = {owner_of(port.source) for port in self._responses} - fed
        components = self._model.system_iter(recurse=True, typ=Component)
        paths = [component.pathname for component in components if not isinstance(component, om.IndepVarComp)]
        later = itertools.dropwhile(lambda path: path not in fed, paths)
        found = any(path in loose or (path not in fed and path not in needed) for path in later)
        return any(on_all_ranks(self._model, [found]))

    def _solve_and_see_files(self, stage: str) -> bool:
        with watching_files(self._recorder_files) as use:
            self._solve(stage)
        return any(on_all_ranks(self._model, [use.wrote]))

    def _solve(self, stage: str) -> None:
        with self._model._relevance.nonlinear_active(stage) if self._grouped else contextlib.nullcontext():
            self._model.run_solve_nonlinear()
