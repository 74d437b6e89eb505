"""From the bytes of a CSV file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

MAX_CSV_BYTES = 200_000_000

# UTF-32 first, because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949")
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_BYTES = 65536
_END_OF_FILE = "\0"
# A quoted cell may hold any lines, such as a solver's log, so it is matched in order to be passed over.
_CELL_OR_FENCE = re.compile(
    r'(?<![^,;\t\r\n])"(?:[^"]|"")*+"(?![^,;\t\r\n])|(?P<fence>^[ \t]*(?:```|~~~)[^\r\n]*)', re.M
)
_ZEROS = re.compile(r"\0+")
_IN_A_NUMBER = re.compile(r"(?:^|[,;\t|\r\n])(?![^,;\t|\r\n]*[^\W\d]{2})[^,;\t|\r\n]*\d\Z")
_BEYOND_ASCII = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")
_CELL_LENGTH = 80
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class Row(NamedTuple):
    number: int
    cells: list[str]


def read_text(path: Path, labels: Sequence[str], choices: Sequence[str] = ()) -> str:
    """Decode the file. The labels and choices expected in it tell one Windows code page from another."""
    content = _read_bytes(path)
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise ValueError(f"{path} is a workbook or an archive, not text. Save the sheet as CSV.")
    text = content.decode(_encoding(content, [*labels, *choices]), errors="replace")
    if "\0" in text and ("\ufffd" in text or "\0" in (text := _ZEROS.sub(_unless_padding, text))):
        raise ValueError(f"{path} holds binary data, not text. Save the table again as CSV in UTF-8.")
    # DOS programs end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    return _inside_fences(text.rstrip("\x1a").replace("\ufeff", ""), labels)


def half_width(text: str) -> str:
    """With ASCII for the full-width digits, letters and signs of East Asian keyboards."""
    return text if text.isascii() else text.translate(_HALF_WIDTH)


def split_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that hold anything, numbered by the line on which each starts."""
    # An unclosed quote swallows the rest of the file without an error; it then swallows the marker too.
    lines = chain(io.StringIO(text, newline=None), [_END_OF_FILE])
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 1))  # a failure may hold a solver's whole log
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for raw_cells in reader:
            cells = [cell.strip() for cell in raw_cells]
            if separator == " ":
                cells = [cell for cell in cells if cell]
            if cells == [_END_OF_FILE]:
                return
            if cells and cells[-1].endswith(_END_OF_FILE):
                raise csv.Error("a quotation mark is never closed")
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {number}: {error}. Remove or close the quote there.") from None


def _unless_padding(zeros: re.Match[str]) -> str:
    """Fortran and fixed-width exports fill a text with zero bytes. After a number they are a damaged file's."""
    before = zeros.string[max(zeros.start() - _CELL_LENGTH, 0) : zeros.start()]
    return "" if before and not _IN_A_NUMBER.search(before) else zeros[0]


def _inside_fences(text: str, labels: Sequence[str]) -> str:
    """Of a Markdown page, the parts that name the most labels: the fenced ones, if others name no more.

    The other lines stay as empty ones, to keep the rows' numbers.
    """
    found = _CELL_OR_FENCE.finditer(text) if "```" in text or "~~~" in text else ()
    edges = [0, *(edge for match in found if match["fence"] for edge in match.span()), len(text)]
    parts = [text[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    if len(parts) < 3:
        return "".join(parts)
    wanted = _words(" ".join(labels))
    counts = [(len(wanted & _words(part)), place % 2) for place, part in enumerate(parts)]
    most = max(counts)
    return "".join(part if n == most else re.sub(r"[^\r\n]+", "", part) for n, part in zip(counts, parts, strict=True))


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", half_width(text).casefold()))


def _read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size <= MAX_CSV_BYTES:
            return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} can't be read: {error.strerror}. Check the path.") from error
    raise ValueError(
        f"{path} has {size:,} bytes, over the limit of {MAX_CSV_BYTES:,} for a CSV file. "
        "Keep only the columns of the design variables and responses."
    )


def _encoding(content: bytes, labels: Sequence[str]) -> str:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    # In UTF-16 every digit and separator comes with a zero byte, always on the same side.
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        sample = b"\n".join(dict.fromkeys(_BEYOND_ASCII.findall(content)))[: 16 * _SAMPLE_BYTES]
        # UTF-8 stays in the running, for a file with one stray byte in a note.
        return max((*_CODE_PAGES, "utf-8"), key=lambda page: _count_labels(sample.decode(page, "replace"), labels))
    return "utf-8"


def _count_labels(text: str, labels: Sequence[str]) -> int:
    folded = text.casefold()
    return sum(label.partition("[")[0].casefold() in folded for label in labels)
