"""The driver cases of a case database."""

from pathlib import Path
from typing import Any

import openmdao.api as om


class RecordedCases:
    def __init__(self, path: Path) -> None:
        self._reader = om.CaseReader(path, pre_load=False)
        self.count = len(self._reader._driver_cases.list_cases())

    def read(self) -> list[Any]:
        """In the order of recording. The public reader goes by name, and each call of ``run_driver`` repeats those."""
        return list(self._reader._driver_cases.cases())

    def source_of(self, name: str) -> str:
        """The output that fed an input in the model that was recorded. Any other name is returned as it is."""
        paths = self._reader._prom2abs["input"].get(name, [name])
        return str(self._reader._conns.get(paths[0], name))
