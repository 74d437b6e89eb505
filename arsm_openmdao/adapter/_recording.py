"""Hands results to the driver's recorders."""

import json
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from openmdao.utils.record_util import create_local_meta

from ..problem._arrays import Array
from ..problem._statement import Statement, slices_of
from ._patching import own_coordinate


class Recording:
    def __init__(self, driver: Any, statement: Statement, parameter_sources: Sequence[str]) -> None:
        self._driver, self._statement = driver, statement
        # Unless run_driver has reset the count, the names go on after those of its last call and its best case.
        self._first = driver.iter_count + 1 if driver.iter_count else 0
        self._numbers: dict[bytes, int] = {}  # of the latest case of each design
        self._totals: dict[bytes, Array] = {}
        if parameter_sources and (recorded := getattr(driver, "_filtered_vars_to_record", None)):
            recorded["output"] = sorted({*recorded["output"], *parameter_sources})  # a case means nothing without them

    @property
    def is_watched(self) -> bool:
        return self._driver._rec_mgr.has_recorders() or bool(self._driver.options["debug_print"])

    def coordinate(self, number: int) -> AbstractContextManager[None]:
        return own_coordinate(self._driver, self._driver._get_name(), self._first + number - 1)

    def record_case(self, x: Array, number: int, success: bool, message: Mapping[str, Any]) -> None:
        driver = self._driver
        message = {**message, "parameters": [variable.name for variable in self._statement.parameters]}
        driver._case_metadata = {"success": int(success), "msg": json.dumps(message)}
        with self.coordinate(number):
            driver._pre_run_model_debug_print()
            driver._post_run_model_debug_print()
            driver.record_iteration()
        driver._case_metadata = {}
        self._numbers[x.tobytes()] = number
        if x.tobytes() in self._totals:
            self.record_totals(x, self._totals[x.tobytes()])

    def record_totals(self, x: Array, totals: Array) -> None:
        driver = self._driver
        if not driver.recording_options["record_derivatives"] or x.tobytes() not in self._numbers:
            return
        self._totals[x.tobytes()] = totals
        blocks = {
            f"{of}!{wrt}": totals[rows, columns]
            for of, rows in slices_of(self._statement.responses).items()
            for wrt, columns in slices_of(self._statement.inputs).items()
        }
        with self.coordinate(self._numbers[x.tobytes()]):
            driver._rec_mgr.record_derivatives(driver, blocks, create_local_meta(driver._get_name()))
