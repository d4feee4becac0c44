"""The rows below a header, in blocks of columns. pandas' C parser takes the plain blocks."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from .._checks import Floats, Ints
from .load import open_text, split
from .numbers import MISSING, Numbers, is_number, numberlike
from .page import SPACES, Row, at, faulty
from .table import Table, remark

_CHARACTERS, _ROWS = 1 << 20, 20_000
_TOTAL = re.compile(r"(?i)((sub|grand)[ -]?)?totals?\W*")
#: The numbers of some rows, and for each column in use its cells, or an array of their values.
Block = tuple[Ints, dict[int, Any]]


@dataclass
class Records:
    """Sorts the rows of a table into records and notes."""

    table: Table
    numbers: Numbers
    #: The numeric columns, with the values of any words in them. A record needs the first.
    numeric: Mapping[int, Mapping[str, float]]
    text: list[int]
    skipped: list[Row] = field(default_factory=list)
    #: The numbers of the records that are labelled as totals.
    totals: list[int] = field(default_factory=list)
    #: The first note below the latest record, and that record's number.
    _note: Row | None = None
    _last: int = 0
    #: Room for each column of distinct text, such as ids, which pandas reads faster as bytes.
    _bytes: dict[int, int] = field(default_factory=dict)

    @cached_property
    def _blanks(self) -> dict[int, list[str]]:
        """The commonest words in each numeric column, which share one value."""
        words = "", "life", "Life"
        return {j: [w for w in words if w.lower() in known] for j, known in self.numeric.items()}

    @cached_property
    def _named(self) -> int:
        return sum(map(bool, self.table.names))

    def _is_record(self, number: int, cells: list[str]) -> bool:
        table, used = self.table, [at(cells, j) for j in self.numeric]
        label, full = next(filter(None, cells)), bool(table.page.sheet) or len(cells) >= self._named
        if any(cells == heading for _, heading in table.header):
            return False
        summary = remark(label) and not faulty(label) and not all(used[:2])
        for j, cell in zip(self.numeric, used, strict=True) if not summary else ():
            table.page.refuse_fault(cell, number, j)
        filled = [bool(numberlike(cell)) for cell in used]
        whole = filled[0] and all(used[:2])
        if _TOTAL.fullmatch(label):
            whole = whole and label not in used
            self.totals += [number] * whole
            return whole
        # The policy '#12' starts like a note, but has the numbers of a policy.
        numbered = (
            whole or (full and is_number(used[0])) or (sum(filled) > 1 and not _TOTAL.match(label))
        )
        if remark(label) and not (faulty(label) or numbered):
            return False
        # A row of single words where numbers should be is a record gone wrong.
        worded = number == self._last + 1 and all(c and " " not in c for c in used[:2])
        wrong = full and (worded or set(used) <= MISSING - {""})
        if table.prose(cells) or not (any(filled) or wrong):
            self._note = self._note or (number, cells)
            return False
        return True

    def _sort(self, rows: Iterable[Row]) -> Iterator[Block]:
        width, key = len(self.table.heads), next(iter(self.numeric))
        kept: list[Row] = []
        for row in rows:
            number, cells = row
            plain = (
                len(cells) == width and cells[key].isdecimal() and "otal" not in cells[0].lower()
            )
            if not (plain or self._is_record(number, cells)):
                self.skipped.append(row)
                continue
            if self._note:
                raise self.table.error(
                    f"{' '.join(self._note[1]).strip()[:60]!r} is not data, yet more data follows "
                    f"in row {number}: mend or remove it, and keep one table to a file or sheet",
                    self._note[0],
                )
            if len(cells) != width:
                self.table.check_width(number, cells, needed=max(self.numeric) + 1)
                cells += [""] * (width - len(cells))
            self._last = number
            kept.append(row)
        if kept:
            columns = {j: [cells[j] for _, cells in kept] for j in (*self.numeric, *self.text)}
            distinct = (j for j in self.text if len(set(columns[j])) > len(kept) / 2)
            sizes = {j: max(map(len, map(str.encode, columns[j]))) + 8 for j in distinct}
            self._bytes = {j: size for j, size in sizes.items() if size < 64}
            yield np.array([number for number, _ in kept]), columns

    def _frame(self, data: bytes) -> Any:
        import pandas as pd

        # pandas before 3.1 may miss a number's last bit unless told otherwise.
        old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
        options["na_values"] = {j: words for j, words in self._blanks.items() if words}
        options["dtype"] = {
            j: f"S{self._bytes[j]}" if j in self._bytes else object
            for j in set(range(len(self.table.heads))) - set(self.numeric)
        }
        delimiter = self.table.page.delimiter
        return pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            header=None,
            decimal="." if delimiter == "," else self.numbers.marks[0],
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
            **options,
        )

    def _parse(self, text: str) -> dict[int, Any] | None:
        """The columns of a block in which every line is a record, or None if in any doubt."""
        if self._note or "\0" in text or text[0] == "\ufeff":
            return None
        data, width = text.encode(), len(self.table.heads)
        lines = np.count_nonzero(np.frombuffer(data, np.uint8) == 10) + (text[-1] != "\n")
        try:
            frame = self._frame(data)
        except ValueError:
            return None
        if frame.shape != (lines, width):
            return None
        columns = {j: frame[j].to_numpy() for j in range(width)}
        for j, size in self._bytes.items():
            if np.ascontiguousarray(columns[j], f"S{size}").view(np.uint8)[size - 1 :: size].any():
                return None  # The text may have been cut short.
            columns[j] = b"\0".join(columns[j].tolist()).decode().split("\0")
        first = "" if 0 in self.numeric else "\n".join(columns[0]).lower()
        if "total" in first and any(_TOTAL.fullmatch(cell.strip(SPACES)) for cell in columns[0]):
            return None
        for j, special in self.numeric.items():
            values, word = columns[j], next(iter(self._blanks[j]), "")
            if values.dtype.kind == "f":
                if np.isinf(values).any() and "inf" not in special:
                    return None
                if (empty := np.isnan(values)).any():
                    columns[j] = np.where(empty, special[word.lower()], values)
                if self._unsure(columns[j], text):
                    return None
            elif values.dtype.kind != "i" and not (values.dtype == bool and "true" in special):
                if j == next(iter(self.numeric)) or not any(type(cell) is str for cell in values):
                    return None
                columns[j] = [cell.strip(SPACES) if type(cell) is str else word for cell in values]
        # An empty cell may be one that a short row lacks.
        if frame[max(self.numeric)].hasnans:
            parts = "".join(text.split('"')[::2]).count(self.table.page.delimiter or "")
            return columns if parts == lines * (width - 1) else None
        return columns

    def _unsure(self, values: Floats, text: str) -> bool:
        """Whether numbers read with a point depend on a decimal mark that is not yet settled."""
        marks = self.numbers.marks
        if marks == ["."] or (marks == [","] and self.table.page.delimiter != ","):
            return False
        return bool((values != np.floor(values)).any() or re.search(r"\.000(?!\d)", text))

    def blocks(self, advance: Callable[[int], object]) -> Iterator[Block]:
        page = self.table.page
        self._last = top = self.table.header[-1][0]
        if page.sheet or page.aligned or len(self.table.heads) > 256:
            rows = (row for row in page.rows() if row[0] > top)
            while batch := list(islice(rows, _ROWS)):
                yield from self._sort(batch)
                advance(len(batch))
            return
        with open_text(page) as file:
            counted = _Counted(file)
            next(row for row in split(page, counted) if row[0] == top)
            # The first block is small, and usually settles the decimal mark.
            number, size = counted.lines + 1, _CHARACTERS // 64
            while text := file.read(size) + file.readline():
                if number > top + 50 and (columns := self._parse(text)):
                    lines = len(columns[0])
                    self._last = number + lines - 1
                    yield np.arange(number, number + lines), columns
                else:
                    own = list(io.StringIO(text, newline=""))
                    counted = _Counted(chain(own, file))  # A quoted cell may run past the block.
                    block = _until(split(page, counted, number), counted, len(own))
                    yield from self._sort(page.filled(block))
                    lines = counted.lines
                number, size = number + lines, min(8 * size, _CHARACTERS)
                advance(lines)


class _Counted:
    """Lines, and how many have been taken."""

    def __init__(self, source: Iterable[str]) -> None:
        self.source, self.lines = source, 0

    def __iter__(self) -> Iterator[str]:
        for line in self.source:
            self.lines += 1
            yield line


def _until(rows: Iterable[Row], counted: _Counted, lines: int) -> Iterator[Row]:
    for row in rows:
        yield row
        if counted.lines >= lines:
            return
