"""Reads a report back."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree


class Page(HTMLParser):
    """``text``, the ``tags`` and ``attributes`` in use, table ``rows``, and each picture's texts in ``plots``."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.attributes, self.rows, self.plots = "", set(), set(), [], {}
        self._in_cell = False
        self.feed(Path(path).read_text("utf-8"))
        self.close()

    def row(self, first_cell):
        return next(row for row in self.rows if row[0] == first_cell)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.attributes |= set(attributes)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        elif tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,")))
            self.plots[attributes["alt"]] = [item.text for item in svg.iter("{http://www.w3.org/2000/svg}text")]

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data
