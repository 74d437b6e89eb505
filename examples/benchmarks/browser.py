"""Uses the explorer as a person would, in a Chromium from the PATH that has no network."""

import contextlib
import csv
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
PATIENCE = 60_000  # milliseconds, for a busy machine
POINT = """([x, y]) => {
    const plot = document.querySelector("#scatter");
    const { xaxis, yaxis } = plot._fullLayout, box = plot.getBoundingClientRect();
    return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
}"""


@contextlib.contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        raise RuntimeError("This needs chromium on the PATH: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


class Window:
    """``faults`` lists the page's errors, dialogs and requests for anything but itself."""

    def __init__(self, browser: Any, path: Path, width: int = 1400, height: int = 1000, frame: bool = False) -> None:
        self.tab = browser.new_context(offline=True, viewport={"width": width, "height": height}).new_page()
        self.faults: list[str] = []
        address = path.resolve().as_uri()
        self.tab.set_default_timeout(PATIENCE)
        self.tab.on("pageerror", lambda error: self.faults.append(str(error)))
        self.tab.on("console", lambda line: self.faults.append(line.text) if line.type == "error" else None)
        self.tab.on("dialog", lambda dialog: self.faults.append(dialog.message))
        self.tab.on("dialog", lambda dialog: dialog.dismiss())
        self.tab.on(
            "request", lambda r: None if r.url == address or r.url.startswith("blob:") else self.faults.append(r.url)
        )
        self.tab.goto(address)
        self.page = self.tab.frames[1] if frame else self.tab
        if self.page.locator("#data").count() and not self.faults:
            self.page.wait_for_selector("body[data-ready]")

    def brush(self, axis: int, first: float, last: float) -> None:
        """Drag between two shares of an axis's height, from its foot."""
        box = self.page.locator(".axis").nth(axis).bounding_box()
        x, foot = box["x"] + box["width"] / 2, box["y"] + box["height"]
        self.drag((x, foot - first * box["height"]), (x, foot - last * box["height"]))

    def drag(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        self.tab.mouse.move(*start)
        self.tab.mouse.down()
        self.tab.mouse.move(*end, steps=3)
        self.tab.mouse.up()

    def point(self, x: float, y: float) -> tuple[float, float]:
        """Where the scatter plot shows these values."""
        left, top = self.page.evaluate(POINT, [float(x), float(y)])
        return left, top

    def click_point(self, x: float, y: float, name: str) -> None:
        self.tab.mouse.move(*self.point(x, y))
        self.page.wait_for_selector(f"#scatter .hovertext:has-text('{name}')")
        self.tab.mouse.click(*self.point(x, y))
        self.page.wait_for_selector(f"#details th:text-is('{name}, chosen')")

    def filter_of(self, label: str) -> Any:
        return self.page.get_by_label(f"Filter {label}", exact=True)

    def table(self, selector: str) -> list[list[str]]:
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return list(self.page.locator(f"{selector} tr").evaluate_all(script))

    def saved(self) -> list[dict[str, str]]:
        with self.tab.expect_download() as download:
            self.page.click("#save")
        download.value.save_as("selection.csv")
        with open("selection.csv", newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))
