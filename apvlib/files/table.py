"""A table that has been found: its named columns, its rows, and the choices that a user makes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from .. import _checks as check
from .numbers import MISSING, is_number, numberlike
from .page import Page, ReadError, Row, at, faulty
from .report import note, note_skipped, some, span, wanted

#: How a note or a summary starts.
remark = re.compile(
    r"(?i)#|\*|//|(sources?|notes?|(sub|grand )?totals?|sum|average|mean|exported|generated)\b"
).match


def words(name: object) -> str:
    """A heading in lower case, without accents or punctuation: 'Âge (x)' is 'age x'."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name)))
    text = "".join(c for c in text if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


@dataclass
class Table:
    """The data is in `rows`. Every other row that belongs to the table is in `aside`."""

    page: Page
    header: list[Row]
    #: For each column, the pieces of text above it, from the top down.
    heads: list[list[str]]
    #: The text above the header.
    titles: str = ""
    #: The column of ages, dates or terms.
    key: int | None = None
    rows: list[Row] = field(default_factory=list)
    aside: list[Row] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        return [" · ".join(" ".join(piece.split()) for piece in head) for head in self.heads]

    @cached_property
    def own(self) -> list[str]:
        """Each column's lowest heading."""
        return [head[-1] if head else "" for head in self.heads]

    @property
    def numbers(self) -> list[int]:
        return [number for number, _ in self.rows]

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def error(self, cause: str, row: int | None = None) -> ReadError:
        return self.page.error(cause, row or (self.header[-1][0] if self.header else None))

    def describe(self, columns: Iterable[int]) -> str:
        def one(j: int) -> str:
            if self.names[j]:
                return f"{self.names[j][:120]!r} (column {j + 1})"
            first = next((cell for _, cells in self.rows if (cell := at(cells, j))), "")
            return f"column {j + 1} (from {first[:12]!r})"

        return some([one(j) for j in columns], 60)

    def matches(self, name: str | int, argument: str = "column") -> list[int]:
        """The columns that best answer to a name, or to a number from 1."""
        if not isinstance(name, str):
            return [check.whole(argument, name, low=1, high=len(self.heads)) - 1]
        sought, places = words(name), range(len(self.heads))
        tests: tuple[Callable[[int], bool], ...] = (
            lambda j: name in (self.own[j], self.names[j]),
            lambda j: sought in (words(self.own[j]), words(self.names[j])),
            lambda j: sought in map(words, self.heads[j]),
            lambda j: (
                len(self.heads[j]) > 1 and {*sought.split()} <= {*words(self.names[j]).split()}
            ),
        )
        found = ([j for j in places if self.heads[j] and test(j)] for test in tests)
        return next(filter(None, found), [])

    def find(self, name: str | int, argument: str = "column") -> int:
        """The one column that the user named or numbered."""
        if len(found := self.matches(name, argument)) != 1:
            choices = found or [j for j, head in enumerate(self.heads) if head]
            raise self.error(
                f"{argument} is {name!r}, but must be the name or number of exactly one of "
                f"{self.describe(choices or range(len(self.heads)))}"
            )
        return found[0]

    def choose(self, found: Sequence[int], noun: str) -> int:
        """The one column in `found`. Among several, the user must choose."""
        if len(found) > 1:
            # Counts and flags make a poor example.
            rates = (j for j in found if not all(map(str.isdecimal, self.cells(j)[:9])))
            raise self.error(
                f"{self.describe(found)} could each be {noun}: choose by name or number, as with "
                f"column={next(rates, found[0]) + 1}"
            )
        return found[0]

    def series(self) -> list[int]:
        """The columns beside the key that hold numbers."""

        def holds(j: int) -> bool:
            cells = (at(row, j) for _, row in self.rows)
            return any(is_number(cell) or faulty(cell) for cell in cells if cell)

        return [j for j in range(len(self.heads)) if j != self.key and holds(j)]

    def counts(self, column: int) -> bool:
        """Whether a column only counts up or down by one, as ages and row numbers do."""
        cells = [cell for _, row in self.rows[:200] if (cell := at(row, column)) not in MISSING]
        if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 9 for cell in cells):
            return False
        return {int(b) - int(a) for a, b in pairwise(cells)} in ({1}, {-1})

    def prose(self, cells: list[str]) -> bool:
        """Whether a row of text columns is a sentence, which may well hold a number."""
        odd = self.page.aligned and len(cells) != len(self.heads)
        return odd and sum(not numberlike(cell) for cell in cells) > len(cells) / 2

    def check_width(self, number: int, cells: list[str], needed: int = 0) -> None:
        """Refuse a row of text whose cells may not be under their headings."""
        width = len(self.heads)
        named = max((j + 1 for j, head in enumerate(self.heads) if head), default=width)
        spilt = len(cells) > width and any(cells[named:])
        short = len(cells) < needed or (self.page.aligned and len(cells) != width)
        if (spilt or short) and not self.page.sheet:
            cure = "quote any number that holds the delimiter" if spilt else "fill in the rest"
            raise self.error(
                f"it has {len(cells)} cells, but the header has {width}: {cure}", number
            )

    def run(self, column: int, noun: str, *, preface: bool = False) -> Table:
        """The rows from a column's first value to its last, once no value is found outside them.

        With `preface`, nothing can be missing above the first row, so labelled rows there may stay.
        """
        used, last = [column] if self.key is None else [self.key, column], self.rows[-1][0]
        keyless = [n for n, cells in self.aside if n <= last + 1 and is_number(at(cells, column))]
        self.page.refuse_merged(self.numbers + keyless, used)
        closed, repeats = False, [cells for _, cells in self.header]
        for number, cells in self.aside:
            cell, key = at(cells, column), "" if self.key is None else at(cells, self.key)
            if closed or cells in repeats or (preface and number < self.rows[0][0]):
                continue
            label = next(filter(None, cells))
            if remark(label) and not faulty(label):
                continue
            for j in used:
                self.page.refuse_fault(at(cells, j), number, j)
            valued = sum(map(is_number, cells)) > (number > last)
            if self.page.aligned and valued and not self.prose(cells):
                self.check_width(number, cells)
            if numberlike(cell) and not self.prose(cells):
                cause = f"the {noun} is {key[:40]!r}" if key else f"{cell[:40]!r} has no {noun}"
                if self.key is None:
                    cause = f"{cell[:40]!r} is not a number"
                raise self.error(f"{cause}, so the row is neither data nor a note: mend it", number)
            # Below a note, numbers are a summary of the data.
            closed = number > last and key not in MISSING and not numberlike(key)
        width = len(self.heads)
        for number, cells in self.rows:
            if len(cells) != width:
                self.check_width(number, cells)
        filled = [i for i, cell in enumerate(self.cells(column)) if cell not in MISSING]
        if not filled:
            raise self.error(f"{self.describe([column])} has no data: choose another with column=")
        return replace(self, rows=self.rows[filled[0] : filled[-1] + 1])

    def where(self, filters: Mapping[str, object]) -> Table:
        """The rows that match. A label that stands once above its rows counts for them all."""
        table = self
        for name, value in filters.items():
            cells = table._labels(table.find(name, "the column to filter by"))
            keep = zip(table.rows, cells, strict=True)
            rows = [row for row, cell in keep if cell.casefold() == str(value).casefold()]
            if not rows:
                found = some(list(map(repr, dict.fromkeys(cells))))
                raise self.error(f"no row has {name} {value!r}: it has {found}")
            table = replace(table, rows=rows)
            note("Used", f"only the rows where {name!r} is {value!r}")
        return table

    def _labels(self, column: int) -> list[str]:
        cells, label = self.cells(column), ""
        if any(a and b for a, b in pairwise(cells)):
            return cells
        return [label := cell or label for cell in cells]

    def how_to_filter(self, where: Mapping[str, object], *, year: bool) -> str:
        """Where keys repeat, the argument that would pick out fewer rows, if there is one."""
        keys = [] if self.key is None else self.cells(self.key)
        if len(distinct := set(keys)) == len(keys):
            return ""
        for j, name in enumerate(self.own):
            values = list(dict.fromkeys(cells := self._labels(j)))
            few = 1 < len(values) <= min(len(keys) / 2, 4 * len(keys) / len(distinct))
            if (
                name
                and few
                and not any(re.fullmatch(r"-?\d*[.,]\d+%?", v) for v in values)
                and len(set(zip(keys, cells, strict=True))) > 1.2 * len(distinct)
            ):
                how = f"where={dict(where) | {name: values[-1]}}"
                if year and words(name) == "year" and values[-1].isdecimal():
                    how = f"year={values[-1]}"
                return f"{name!r} has {some(values)}, so choose one, as with {how}"
        return ""

    def account(self, used: Mapping[int, str], everything: Iterable[Row]) -> None:
        """Report the columns and rows that were used, and those that were not."""
        if not wanted():
            return
        note("Header", span([n for n, _ in self.header]) if self.header else "none")
        for j, meaning in used.items():
            note("Used", f"{self.describe([j])} as {meaning}")
        filled = {j for _, cells in self.rows[:99] for j, cell in enumerate(cells) if cell}
        others = [j for j, head in enumerate(self.heads) if j not in used and (head or j in filled)]
        for j in others[:20]:
            note("Ignored", self.describe([j]))
        if others[20:]:
            note("Ignored", f"{len(others) - 20:,} more")
        if self.rows:
            note("Data", f"{span(self.numbers)}, {len(self.rows):,} in all")
        taken = {number for number, _ in self.header + self.rows}
        note_skipped(row for row in everything if row[0] not in taken)
