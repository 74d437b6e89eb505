"""A worker's copy of the problem."""

from collections.abc import Mapping
from typing import Any

import openmdao.api as om

from ._driver import OpenMDAODriver
from ._systems import recording_parts


def set_up_for_worker(problem: om.Problem, model_options: Mapping[str, Mapping[str, Any]]) -> None:
    """Give it the parent's ``model_options``. Its recorders go before they can empty the parent's files."""
    problem.driver = OpenMDAODriver()
    problem._rec_mgr._recorders = []
    lacks_options = any(
        not options.keys() <= problem.model_options.get(path, {}).keys() for path, options in model_options.items()
    )
    for path, options in model_options.items():
        problem.model_options[path] = {**problem.model_options.get(path, {}), **options}
    if problem._metadata is None or not problem._metadata["setup_status"]:
        problem.setup()
    elif lacks_options:  # they are read in setup() alone
        problem.setup(force_alloc_complex=problem._metadata["force_alloc_complex"])
    detach_recorders(problem.model)
    problem.final_setup()


def detach_recorders(model: Any) -> None:
    """Two processes that write to one database corrupt it."""
    for part in recording_parts(model):
        part._rec_mgr._recorders = []
