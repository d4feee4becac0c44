"""The table inside a file: its header below any titles, and its rows above any notes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from .. import _checks as check
from .files import Layout, ReadError

#: The header must be among this many rows at the top.
_HEAD = 200
_BATCH = 20_000
#: A cell that starts like a number and is too short for a sentence. Reading it may still fail.
_NUMERIC = re.compile(r"(?!\d\)\s)[^\w]*\d(?:[\d\W]*|\S*(?:\s+\S+)?)")
_REMARK = re.compile(
    r"(?i)#|\*|//|(sources?|notes?|(sub|grand )?totals?|sum|average|mean|exported|generated)\b"
)


def words(name: object) -> str:
    """A heading in lower case, without accents or punctuation: 'Âge (x)' is 'age x'."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name)))
    text = "".join(c for c in text if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def tidy(cell: str) -> str:
    """A cell without the spaces and invisible marks around it."""
    return cell.strip(" \t\r\n\x1a\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff")


def _numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(tidy(cell)))


def _blank(cells: Sequence[str]) -> bool:
    """Whether a row is empty, or only a ruled line."""
    return not tidy("".join(cells)).strip("-=_+:| \t")


@dataclass(frozen=True)
class Sheet:
    """A table with a header. `titles` is the text above it."""

    layout: Layout
    header: list[str]
    header_row: int
    titles: str

    def error(self, cause: str, row: int | None = None) -> ReadError:
        return ReadError(self.layout.label, cause, row or self.header_row)

    def describe(self, columns: Sequence[int]) -> str:
        return ", ".join(f"{self.header[j]!r} (column {j + 1})" for j in columns)

    def find(self, name: str | int, argument: str = "column") -> int:
        """The place of the column that the user named, or numbered from 1."""
        named = [j for j, heading in enumerate(self.header) if heading]
        if isinstance(name, str):
            found = [j for j in named if self.header[j] == name]
            found = found or [j for j in named if words(self.header[j]) == words(name)]
        else:
            found = [check.whole(argument, name, low=1, high=len(self.header)) - 1]
        if len(found) != 1:
            raise self.error(
                f"{argument} is {name!r}, but must be the name or number of exactly one of "
                f"{self.describe(named)}"
            )
        return found[0]

    def batches(self, used: Sequence[int]) -> Iterator[tuple[list[int], list[list[str]]]]:
        """The data rows and their numbers, a batch at a time. Data has a number in `used`."""
        width, key = len(self.header), used[0]
        numbers: list[int] = []
        rows: list[list[str]] = []
        note = None
        with closing(self.layout.rows()) as source:
            for number, cells in source:
                if number <= self.header_row:
                    continue
                total = cells and cells[0][:5] in ("Total", "TOTAL", "total")
                if note or total or len(cells) != width or not cells[key].isdigit():
                    padded = (cells + [""] * width)[:width]
                    filled = [_numeric(padded[j]) for j in used]
                    if _blank(cells) or list(map(tidy, padded)) == self.header:
                        continue
                    if _REMARK.match(tidy(" ".join(cells))) and not self._whole(cells, filled):
                        continue
                    if not any(filled) or self._sentence(cells):
                        note = note or (number, " ".join(cells).strip())
                        continue
                    if note:
                        raise self.error(
                            f"{note[1][:60]!r} is not data, yet more data follows in row {number}: "
                            "mend or remove it, and keep one table to a file or sheet",
                            note[0],
                        )
                    self._check_width(cells, number, used)
                    cells = padded
                if len(rows) == _BATCH:
                    yield numbers, rows
                    numbers, rows = [], []
                numbers.append(number)
                rows.append(cells)
        if not rows:
            raise self.error("there is no data below the header")
        yield numbers, rows

    def columns(self, used: Sequence[int]) -> tuple[list[int], list[Sequence[str]]]:
        """All the row numbers, and the cells of every column, of a small table."""
        batches = list(self.batches(used))
        rows = (row for _, batch in batches for row in batch)
        return [n for numbers, _ in batches for n in numbers], list(zip(*rows, strict=True))

    def _whole(self, cells: list[str], filled: list[bool]) -> bool:
        """Whether a row that starts like a remark is data after all, as for the policy '#12'."""
        full = filled[0] and len(cells) >= len(self.header) - self.header.count("")
        return full and words(cells[0]) not in ("total", "totals", "grand total")

    def _sentence(self, cells: list[str]) -> bool:
        """Whether a row of text columns is prose, which may well hold a number."""
        worded = sum(not _numeric(cell) for cell in cells)
        return self.layout.aligned and len(cells) != len(self.header) and worded > len(cells) / 2

    def _check_width(self, cells: list[str], number: int, used: Sequence[int]) -> None:
        width = len(self.header)
        if self.layout.sheet is not None or len(cells) == width:
            return
        named = max(j for j, heading in enumerate(self.header) if heading) + 1
        spilt = len(cells) > width and not _blank(cells[named:])
        if spilt or len(cells) <= max(used) or self.layout.aligned:
            cure = "quote any number that holds the delimiter" if spilt else "fill in the rest"
            raise self.error(
                f"it has {len(cells)} cells, but the header has {width}: {cure}", number
            )


def _best_header(layout: Layout, known: Callable[[str], bool]) -> tuple[int, Sheet] | None:
    """The row with the most `known` headings that has data right below it, and their count."""
    head = []
    # A wrong delimiter can make quotes look broken. With the right one, reading fails again later.
    with closing(layout.rows()) as rows, suppress(ReadError if layout.delimiter else ()):  # type: ignore[arg-type]
        for number, cells in islice(rows, _HEAD):
            if not _blank(cells):
                head.append((number, [tidy(cell) for cell in cells]))
    best = None
    for i, (number, cells) in enumerate(head):
        places = [j for j, cell in enumerate(cells) if len(cell) < 100 and known(cell)]
        if not places or (best and len(places) <= best[0]):
            continue
        later = (row for _, row in head[i + 1 :] if len(row) >= len(cells) or row[0][:1] != "#")
        below = next(later, None)
        if below is None or any(_numeric(below[j]) for j in places if j < len(below)):
            if layout.aligned and below is not None and len(below) != len(cells):
                continue
            titles = " ".join(" ".join(row) for _, row in head[:i])
            best = len(places), Sheet(layout, cells, number, titles)
    return best


def find_sheet(
    path: Path,
    ways: list[Layout],
    known: Callable[[str], bool],
    needs: str,
    key: Callable[[str], bool] = bool,
) -> Sheet:
    """The one table in the file whose header has `known` headings. `needs` says which.

    Tables with a `key` heading are preferred to those without.
    """
    found = [best for layout in ways if (best := _best_header(layout, known))]
    found = [best for best in found if any(map(key, best[1].header))] or found
    if not found:
        with closing(ways[0].rows()) as rows:
            next(rows, None)  # Raises if the cause is the encoding.
        raise ReadError(path, f"no header was found right above the data: add a row with {needs}")
    most = max(count for count, _ in found)
    sheets = [s for count, s in found if s.layout.sheet is not None and count >= min(most, 2)]
    if len(sheets) > 1:
        names = [sheet.layout.sheet for sheet in sheets]
        raise ReadError(path, f"the sheets {names} each hold such a table: choose with sheet=")
    # Of equal readings, the one that finds more columns has the true delimiter.
    return max(found, key=lambda f: (f[0], 0 if f[1].layout.aligned else len(f[1].header)))[1]
