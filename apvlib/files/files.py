"""Any file as rows of text: its encoding, its delimiter, or the sheets of its workbook."""

from __future__ import annotations

import codecs
import csv
import os
import re
import zipfile
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from .. import _checks as check

FilePath: TypeAlias = str | os.PathLike[str]
#: Each row's cells, with its number in the file, counted from 1.
Rows: TypeAlias = Generator[tuple[int, list[str]]]

_SAMPLE = 1 << 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)]
#: Text columns are parted by wide gaps (so a heading may hold a space), or else by any gap.
_GAPS = (r"[ \t]{2,}|\t", r"[ \t]+")


class ReadError(ValueError):
    """A file cannot be read without guessing. Names the file, the row, the cause and the cure.

    >>> print(ReadError("mine.csv", "age 41 is missing", row=7))
    mine.csv, row 7: age 41 is missing
    """

    def __init__(self, file: object, cause: str, row: int | None = None) -> None:
        super().__init__(str(file), cause, row)

    def __str__(self) -> str:
        file, cause, row = self.args
        return f"{file}{f', row {row}' if row else ''}: {cause}"


class Stored(str):
    """A number that a workbook stores as a number, written in Python's notation."""


@dataclass(frozen=True)
class Layout:
    """One way to cut a file into rows: a sheet of a workbook, or text with one delimiter."""

    label: str
    rows: Callable[[], Rows]
    sheet: str | None = None
    delimiter: str | None = None
    #: The code page, where it had to be guessed.
    guessed: str | None = None

    @property
    def aligned(self) -> bool:
        """Whether the columns are parted by white space, so that no cell can be empty."""
        return self.delimiter in _GAPS


def check_file(file: FilePath, *, megabytes: int, instead: str) -> Path:
    """The path of a file that exists and is not too large, even once unpacked."""
    check.instance("path", file, str | os.PathLike, "the name of a file")
    path = Path(file).expanduser()
    if not path.is_file():
        raise ReadError(path, f"there is no such file (the working folder is {Path.cwd()})")
    size = path.stat().st_size
    if not size:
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


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SAMPLE)
    except OSError as error:
        raise ReadError(path, f"it cannot be opened ({error.strerror})") from None


def estimated_lines(path: Path) -> int:
    """About how many lines a text file has, judged from its start."""
    start = _start(path)
    return max(start.count(b"\n"), start.count(b"\r")) * path.stat().st_size // len(start)


def detect_encoding(path: Path, encoding: str | None) -> tuple[str, bool]:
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
    if start.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")) or b"\0" in start:
        raise ReadError(path, "it is not text or xlsx (an old .xls, perhaps): save it as either")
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
    found = from_bytes(lines, cp_isolation=_CODE_PAGES, threshold=1)
    best = found.best()
    if best is None:
        raise ReadError(path, "its encoding is unknown: pass encoding=, or save it as UTF-8")
    # A few accents are too little for the detector. Western text has them among plain letters.
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lines)
    return "cp1252" if western else best.encoding


def _text_rows(path: Path, encoding: str, delimiter: str) -> Rows:
    with path.open(encoding=encoding, newline="") as file:
        reader = csv.reader(file, delimiter=delimiter[0], skipinitialspace=True)
        try:
            if delimiter in _GAPS:
                for number, line in enumerate(file, start=1):
                    yield number, re.split(delimiter, line.strip())
            else:
                number = 1
                for cells in reader:
                    if reader.line_num > number and delimiter in cells[-1] and "\n" in cells[-1]:
                        _refuse_open_quote(path, cells, delimiter, number)
                    yield number, cells
                    number = reader.line_num + 1
        except UnicodeError:
            raise ReadError(path, f"it is not all {encoding} text: pass encoding=") from None
        except csv.Error:
            raise ReadError(path, "a quote is not closed, or a cell is too long", number) from None


def _refuse_open_quote(path: Path, cells: list[str], delimiter: str, number: int) -> None:
    """A quote left open swallows the rows after it, which would otherwise be lost in silence."""
    if any(line.count(delimiter) >= len(cells) - 1 for line in cells[-1].splitlines()[1:]):
        raise ReadError(path, "a quote opens here and is not closed on its row", number)


def _cell_text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated has no value, and must not pass for an empty cell.
        return str(source.value) if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).removesuffix(" 00:00:00")
    style = cell.number_format or ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return Stored(f"{Decimal(repr(value)).scaleb(2):f}%")
    text = repr(value).removesuffix(".0")
    if "%" in style:
        return Stored(f"{text}%")
    return Stored(text.zfill(len(style)) if set(style) == {"0"} else text)


def _open_workbook(path: Path, file: Any, *, values: bool) -> Any:
    import openpyxl

    try:
        return openpyxl.load_workbook(file, read_only=True, data_only=values)
    except Exception as error:  # openpyxl has no one error for a file that it cannot read.
        raise ReadError(path, "it is not a sound xlsx workbook: save it as xlsx or CSV") from error


def _sheet_rows(path: Path, name: str) -> Rows:
    with path.open("rb") as first, path.open("rb") as second:
        values = _open_workbook(path, first, values=True)[name]
        formulas = _open_workbook(path, second, values=False)[name]
        # Some programs record the wrong size for a sheet, which would cut it short.
        values.reset_dimensions()
        formulas.reset_dimensions()
        try:
            for number, both in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
                yield number, list(map(_cell_text, *both))
        except (ValueError, SyntaxError, zipfile.BadZipFile) as error:
            raise ReadError(path, f"the sheet {name!r} is damaged: save it again") from error


def layouts(path: Path, *, sheet: str | None, encoding: str | None) -> list[Layout]:
    """The ways in which the file might hold a table, the likeliest first."""
    if not _start(path).startswith(b"PK\x03\x04"):
        if sheet is not None:
            raise ReadError(path, f"sheet is {sheet!r}, but the file is text, not a workbook")
        name, guessed = detect_encoding(path, encoding)
        return [
            Layout(
                str(path), partial(_text_rows, path, name, d), None, d, name if guessed else None
            )
            for d in ("\t", ";", ",", "|", *_GAPS)
        ]
    with path.open("rb") as file, closing(_open_workbook(path, file, values=True)) as workbook:
        names = [page.title for page in workbook.worksheets]
    chosen = [name for name in names if sheet is None or name.casefold() == str(sheet).casefold()]
    if not chosen:
        raise ReadError(path, f"sheet is {sheet!r}, but must be one of {names}")
    return [Layout(f"{path}, sheet {n!r}", partial(_sheet_rows, path, n), n) for n in chosen]
