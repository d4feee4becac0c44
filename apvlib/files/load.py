"""Any file as pages: its size, its encoding and delimiter, or the sheets of its workbook."""

from __future__ import annotations

import calendar
import codecs
import csv
import os
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import TextIO

from .. import _checks as check
from .numbers import is_number, lone_year
from .page import HEAD, SPACES, FilePath, Page, ReadError, Row, Rows
from .report import note, some
from .workbooks import open_workbook

_SAMPLE = 1 << 16
_MONTHS = set(calendar.month_name)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)]
#: Text columns are parted by wide gaps (so a heading may hold a space), or else by any gap.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_DELIMITERS |= {r"[ \t]{2,}|\t": "spaces", r"[ \t]+": "spaces"}


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SAMPLE)
    except OSError as error:
        raise ReadError(path, f"it cannot be opened ({error.strerror})") from None


def check_file(file: FilePath, *, megabytes: int, instead: str) -> Path:
    """The path of a file that exists and is not too large, even once unpacked."""
    check.instance("path", file, str | os.PathLike, "the name of a file")
    path = Path(file).expanduser()
    if not path.is_file():
        raise ReadError(path, f"there is no such file (the working folder is {Path.cwd()})")
    if not (size := path.stat().st_size):
        raise ReadError(path, "the file is empty")
    if _start(path).startswith(b"PK\x03\x04"):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except zipfile.BadZipFile:
            raise ReadError(path, "the workbook is damaged or cut short: save it again") from None
    if size > megabytes * 10**6:
        raise ReadError(
            path, f"it holds {size / 1e6:,.0f} MB, past the limit of {megabytes:,} MB: {instead}"
        )
    return path


def estimated_lines(path: Path) -> int:
    """About how many lines a text file has, judged from its start."""
    start = _start(path)
    return max(start.count(b"\n"), start.count(b"\r")) * path.stat().st_size // len(start)


def _encoding(path: Path, encoding: str | None) -> tuple[str, bool]:
    """The encoding of a text file, and whether it is a guess."""
    start = _start(path)
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name, False
    if encoding is not None:
        try:
            "".encode(encoding)
        except (LookupError, TypeError):
            raise ValueError(f"encoding is {encoding!r}, but must be like 'cp1252'") from None
        return encoding, False
    for name, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > 0.6 * len(high):
            return name, False
    if start.startswith(b"%PDF") or b"\0" in start:
        raise ReadError(path, "it is neither text nor a workbook: save it as CSV or xlsx")
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while block := file.read(_SAMPLE):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return _code_page(path, error.object), True
    return "utf-8", False


def _code_page(path: Path, sample: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    # A few accents are too little for the detector. Western text has them among plain letters.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lines):
        return "cp1252"
    if (best := from_bytes(lines, cp_isolation=_CODE_PAGES, threshold=1).best()) is None:
        raise ReadError(path, "its encoding is unknown: pass encoding=, or save it as UTF-8")
    return best.encoding


@contextmanager
def open_text(page: Page) -> Iterator[TextIO]:
    try:
        with page.path.open(encoding=page.encoding, newline="") as file:
            yield file
    except UnicodeError:
        raise page.error(f"it is not all {page.encoding} text: pass encoding=") from None


def split(page: Page, lines: Iterable[str], number: int = 1) -> Rows:
    """The cells of `lines`, the first of which has this `number`."""
    delimiter, first = page.delimiter or "", number
    if page.aligned:
        for number, line in enumerate(lines, start=first):
            cells = [cell.strip(SPACES + '"') for cell in re.split(delimiter, line.strip())]
            # Long numbers may leave a row only single spaces, which are not those of 1 000.
            if len(cells) < page.margin[0] == len(pieces := line.split()):
                valued = 2 * sum(map(is_number, pieces)) > len(pieces) and pieces[1] not in _MONTHS
                if valued and (len(cells) == 1 or not all(map(is_number, cells))):
                    cells = pieces
            # A header may have nothing above the first column.
            short = len(cells) + 1 == page.margin[0] and not line[: page.margin[1]].strip()
            yield number, [""] * (short and not is_number(line.strip(SPACES + '"'))) + cells
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            # A quote left open swallows the rows after it, which would be lost in silence.
            if first + reader.line_num > number + 1:
                inner = (line for cell in cells for line in cell.splitlines()[1:])
                if any(line.count(delimiter) >= max(1, len(cells) - 1) for line in inner):
                    raise page.error("a quote opens here and is not closed on its row", number)
            yield number, [cell.strip(SPACES) for cell in cells]
            number = first + reader.line_num
    except csv.Error:
        raise page.error("a quote is not closed, or a cell is too long", number) from None


def _text_rows(page: Page) -> Rows:
    with open_text(page) as file:
        yield from split(page, file)


def _fit(page: Page, lines: list[str]) -> tuple[int, int, bool]:
    """How many lines the delimiter cuts into data, and into numbers alone; and if their heading."""
    rows: list[Row] = []
    with suppress(ReadError):  # A wrong delimiter can make quotes look broken.
        rows.extend(page.filled(split(page, lines)))
    rows = [row for row in rows if row[1][1:] or row[1][0][:1] != "#"]
    data = {i: row for i, (_, row) in enumerate(rows) if row[1:] and any(map(is_number, row[:99]))}
    if not data:
        return 0, 0, False
    pure = sum(all(not cell or is_number(cell) for cell in row[:99]) for row in data.values())
    widths = Counter(map(len, data.values()))
    width = max(widths, key=lambda w: widths[w] * min(w, 4))
    if page.aligned and page.margin == (0, 0):
        usual = (lines[rows[i][0] - 1] for i, row in data.items() if len(row) == width)
        # R quotes the names of rows, and does not indent the header.
        ends = (0 if line[0] == '"' else len(re.split(r"(?<=\S)\s", line)[0]) for line in usual)
        page.margin = width, min(ends)
        return _fit(page, lines)
    tops = (i - 1 for i, row in data.items() if i and len(row) == width and i - 1 not in data)
    above = [len(rows[i][1]) for i in tops] or [len(rows[0][1])] * (len(data) > 1)
    if page.aligned:  # Spaces cut up any sentence, so only rows of the usual width count.
        return widths[width], pure, width in above
    return len(data), pure, max(above, default=0) > 1


def _text_page(path: Path, encoding: str | None) -> Page:
    name, guessed = _encoding(path, encoding)
    pages = [Page(path, _text_rows, None, d, name, guessed) for d in _DELIMITERS]
    with open_text(pages[0]) as file:
        lines = [line[:_SAMPLE] for line in islice(file, 2 * HEAD)]
    lines = [line for line in lines if line.strip(SPACES)]
    fits = [_fit(page, lines) for page in pages]
    # A lone column has no delimiter, and may have decimal commas.
    cells = (line.strip(SPACES + '"') for line in lines)
    alone = sum(is_number(cell) and not lone_year(cell) for cell in cells)
    most = max(alone, *(fit[0] for fit in fits))
    # In a short file, titles and notes with a number in them may outnumber the data.
    good = [
        (page, pure, headed and (pure > 0 or alone < count))
        for page, (count, pure, headed) in zip(pages, fits, strict=True)
        if count > most / 2 or (headed and page is not pages[-1] and count > most - 8)
    ]
    if alone > min(most / 2, max(most - 8, 0)) and not any(headed for *_, headed in good):
        return pages[0]
    good = [way for way in good if way[2]] or good
    for page, pure, _ in good:
        # A comma may be the decimal mark of columns that are parted by spaces.
        if page.delimiter != "," or 2 * pure >= max(way[1] for way in good):
            return page
    marks = Counter("".join(lines))
    return max(pages[:4], key=lambda page: marks[page.delimiter or ""])


@contextmanager
def open_page(
    path: Path, sheet: str | None, encoding: str | None, grade: Callable[[Page], int]
) -> Iterator[Page]:
    """The page that holds the table: of several sheets, that with the best `grade`, up to 3."""
    note("File", repr(path.name))
    if not _start(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        if sheet is not None:
            raise ReadError(path, f"sheet is {sheet!r}, but the file is text, not a workbook")
        page = _text_page(path, encoding)
        guess = " (a guess)" * page.guessed
        note(
            "Format", f"{page.encoding} text{guess}, parted by {_DELIMITERS[page.delimiter or '']}"
        )
        yield page
        return
    with open_workbook(path) as pages:
        names = [page.sheet for page in pages]
        if sheet is not None:
            pages = [page for page in pages if str(page.sheet).casefold() == str(sheet).casefold()]
        if not pages:
            raise ReadError(path, f"sheet is {sheet!r}, but must be one of {names}")
        page = pages[0] if len(pages) == 1 else _best(pages, grade)
        others = some([repr(name) for name in names if name != page.sheet], 5)
        note("Sheet", f"{page.sheet!r}" + f", and not {others}" * bool(others))
        yield page


def _best(pages: list[Page], grade: Callable[[Page], int]) -> Page:
    marks: list[int] = []
    for page in pages:
        marks.append(grade(page))
        if marks.count(3) > 1:  # The user must choose, whatever the rest hold.
            break
    best = [page for page, mark in zip(pages, marks, strict=False) if mark == max(marks)]
    if len(best) > 1:
        names = [page.sheet for page in best + pages[len(marks) :]]
        cause = "several sheets hold such a table" if max(marks) else "no sheet is plainly the one"
        raise ReadError(
            best[0].path, f"{cause}: choose among {names}, as with sheet={best[0].sheet!r}"
        )
    return best[0]
