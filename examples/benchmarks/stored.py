"""The peers' counts, kept in ``peer_counts.json``: they take most of the time, and change only with their libraries."""

import importlib.metadata
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any


class StoredCounts:
    """A series is one peer under one set of conditions. It has a value for each case, and names its library."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._series: dict[str, dict[str, Any]] = self._read()

    def has(self, series: str, case: str) -> bool:
        return case in self._series.get(series, {}).get("cases", {})

    def get(self, series: str, case: str, library: str, measure: Callable[[], Any]) -> Any:
        """What is not stored is measured."""
        if not self.has(series, case):
            version = f"{library} {importlib.metadata.version(library)}"
            self._series.setdefault(series, {"library": version, "cases": {}})["cases"][case] = measure()
        return self._series[series]["cases"][case]

    def forget(self) -> None:
        """Have every count measured anew."""
        self._series = {}

    def save(self) -> None:
        """Replace the file's series by those that were measured. Each gets a line, so that a diff names it."""
        lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in (self._read() | self._series).items())
        self.path.write_text("{\n" + ",\n".join(sorted(lines)) + "\n}\n", encoding="utf-8")

    def _read(self) -> dict[str, dict[str, Any]]:
        return json.loads(self.path.read_text(encoding="utf-8")) if self.path.exists() else {}


PEER_COUNTS = StoredCounts(Path(__file__).with_name("peer_counts.json"))
