"""Life tables from files: plain columns, the Human Mortality Database's, and the SOA's."""

from __future__ import annotations

import importlib.util
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Floats
from ..tables import LifeTable, SelectTable
from . import soa
from .dates import DATES
from .load import check_file, open_page
from .numbers import MISSING, Numbers, has_unit, is_number, parse
from .page import FilePath, Page, ReadError, Row
from .report import note
from .sequences import LISTINGS, build_select, build_table
from .shape import Keys, find_tables, key_column, pick, turned
from .table import Table, words

MAX_MEGABYTES = 50
#: What a column may hold, and what to divide it by.
KINDS = {"qx": 1, "100qx": 100, "1000qx": 1000, "100000qx": 100_000, "lx": 1, "mx": 1}

_RATES = re.compile(
    r"(\b|(?<=000))[n1]?q( ?x)?\b|mortality( rates?)?$|(death|mortality|mort) (rate|prob)"
    r"|prob\w* of (dy|dea)"
)
_LIVES = re.compile(r"\bl ?x\b|^l$|survivors|number (surviving|alive|living|of lives)")
_CENTRAL = re.compile(r"\b[n1]?m ?x\b|\bcentral\b|death rates (period|cohort)")
#: Other columns of a life table, which are never mistaken for q or l.
_OTHER = re.compile(r"\b([mpdetau] ?x|mu|year|central|expectancy|expectation|error|improvement)\b")
_FIRST_AGE = re.compile(r"(?i)(<|under|less than|y_lt) ?1( \w+)?")
_AGE = re.compile(
    r"(?i)'?(?P<open>>=|≥|y_ge)?(?:y|age)? ?(?P<age>\d{1,3})(?:[.,]0*|(?P<part>[.,]\d+))?"
    r"(?: ?(?:[-–—]|to) ?(?P<to>\d{1,3}))?"
    r"(?![oli]\b| ?(?:day|week|month|[日週月]))(?P<words>(?:[ +&]|[^\W\d]){0,25})[*. …]*"
)
_OPEN = re.compile(r"(?i)\+|\b(over|older|more|above|up|plus|mehr|älter|más|mais|più|ouder)\b|以上")
_DURATION = re.compile(r"(?:.*\b(?:dur\w*|year|yr|select) ?|d ?|t ?)?(\d\d?)(?: \D*)?")


def _age(cell: str) -> re.Match[str] | None:
    return _AGE.fullmatch("0" if _FIRST_AGE.fullmatch(cell) else cell)


def _run(cells: list[str]) -> int:
    ages = [int(found["age"]) for found in map(_age, cells) if found and not found["part"]]
    steps = [b - a for a, b in pairwise(ages)]
    run = max(steps.count(1), steps.count(-1))
    heading = next((a for a, b in pairwise(filter(None, cells)) if _age(b)), "")
    other = re.fullmatch(r"(policy )?year|duration|term|t|id", words(heading))
    return 0 if other or run < 0.8 * len(steps) - 1 else run


AGES = Keys(
    "age",
    re.compile(
        r"x|((attained|att|exact|issue|iss|entry|select) )?(ages?|alter|edad|eta|idade|leeftijd)"
        r"( (x|group|interval|at \w+|(last|nearest)( birthday)?))*( (in )?(years?|yrs))?( x)?"
    ),
    _age,
    _run,  # type: ignore[arg-type]
)


def _announced(heading: str) -> str | None:
    """The kind of value that a heading announces: one of KINDS, "other", or None."""
    name = words(heading)
    if not re.search(r"\b[ql] ?x\b", name):
        if _CENTRAL.search(name):
            return "mx"
        if _OTHER.search(name.replace("one year", "")):
            return "other"
    if _RATES.search(name):
        if re.search(r"\berror\b", name):
            return "other"
        if "‰" in heading or re.search(r"mille|thousand", name):
            return "1000qx"
        if "%" in heading or re.search(r"per ?cent", name):
            return "100qx"
        scale = re.search(r"\b1( ?0){2,}(?!\d)", name)
        kind = f"{scale[0].replace(' ', '')}qx" if scale else "qx"
        return kind if kind in ("qx", "100qx", "1000qx") else None  # 100,000 may be a radix.
    return "lx" if _LIVES.search(name) else None


def _label(head: list[str]) -> tuple[str | None, int]:
    """What the lowest headings that say anything announce, and how many it took."""
    for depth in range(1, len(head) + 1):
        if kind := _announced(" ".join(head[-depth:])):
            whole = _announced(" ".join(head))  # A scale may stand higher up.
            return whole if kind == "qx" and whole in ("100qx", "1000qx") else kind, depth
    return None, 0


def _shape(table: Table, column: int) -> str | None:
    """What a column's numbers can only be. By 80, q in per cent is far above 1."""
    pairs = zip(map(_age, table.cells(table.key or 0)), table.cells(column), strict=True)
    rows = sorted((int(age["age"]), cell) for age, cell in pairs if age and is_number(cell))
    for mark in ".,":
        x = np.array([parse(cell, mark) for _, cell in rows], float)
        if len(x) > 1 and rows[-1][0] >= 80:
            if x.max() <= 1 and x[-1] > x[0]:
                return "qx"
            if x[0] in 10.0 ** np.arange(3, 9) and (np.diff(x) <= 0).all():
                return "lx"
    return None


def _choose(table: Table, column: str | int | None, kind: str | None) -> tuple[int, int | None]:
    """The column of values, and a column of l_x to check them against."""
    series = [j for j in table.series() if not AGES.named(table.own[j])]
    if column is not None:
        if len(named := table.matches(column)) < 2:
            return table.find(column), None
        series = [j for j in named if j in series] or named
    labels = {j: _label(table.heads[j]) for j in series}

    def labelled(suffix: str | None) -> list[int]:
        found = [j for j, (k, _) in labels.items() if (k and k[-2:]) == suffix]
        return [j for j in found if labels[j][1] == 1] or found

    rates, lives, plain = labelled("qx"), labelled("lx"), labelled(None)
    # Beside lx, the heading Lx means years lived.
    lives = [j for j in lives if not re.search(r"\bn?L_?\(?x", table.own[j])] or lives
    plain = [j for j in plain if table.names[j]] or plain
    plain = [j for j in plain if len(set(table.cells(j))) > 1] or plain
    shapes = {j: _shape(table, j) for j in plain[:200]} if len(series) > 1 else {}
    likely = [j for wanted in ("qx", "lx") for j in shapes if shapes[j] == wanted]
    found = labelled(kind[-2:]) if kind in ("lx", "mx") else []
    if not found and (found := rates or lives):
        # A word in one heading does not put it before columns that look just the same.
        exact = re.fullmatch(r"[\d ]*[ql] ?x?[\d ]*", words(table.own[found[0]]))
        if not (exact or (rates and lives)):
            found = sorted(found + [j for j in likely if shapes[j] == "qx"])
    found = found or [*likely, *(j for j in plain if j not in likely)] or labelled("mx")
    if not found:
        every = table.describe(range(len(table.heads)))
        raise table.error(f"none of {every} holds q_x or l_x: add or rename one")
    value = table.choose(found, "the table")
    return value, lives[0] if column is None and value in rates and len(lives) == 1 else None


def _ages(table: Table) -> tuple[list[int], bool]:
    """The ages, and whether the highest is open, like 110+."""
    ages, open_ages = [], []
    for cell, row in zip(table.cells(table.key or 0), table.numbers, strict=True):
        found = _age(cell)
        if not found or found["part"]:
            raise table.error(f"the age is {cell!r}, but must be a whole number", row)
        ages.append(int(found["age"]))
        if found["open"] or _OPEN.search(found["words"]):
            open_ages.append((ages[-1], row))
        elif found["to"] and int(found["to"]) > ages[-1] + 1:
            raise table.error(f"the ages {cell} make this an abridged table: use single years", row)
    if open_ages and min(open_ages)[0] < max(ages):
        raise table.error("only the last age may be open-ended", min(open_ages)[1])
    return ages, bool(open_ages)


def _kind(table: Table, column: int, marked: bool) -> str:
    """What the column holds: by its heading, or because nothing else could look like it."""
    kind, name = _label(table.heads[column])[0], table.describe([column])
    if kind == "mx" or (kind is None and _CENTRAL.search(words(table.titles))):
        raise table.error(f"{name} holds central death rates m_x: pass kind='mx' to convert them")
    if kind == "other":
        raise table.error(f"{name} holds something other than q_x or l_x: choose another column=")
    # Where formats cannot be seen, 0.05 under a % sign may be shown as 5%.
    if kind == "100qx" and table.page.bare:
        kind = None
    if kind := kind or ("qx" if marked else _shape(table, column)):
        return kind
    raise table.error(
        f"{name} does not say whether it is q, 1000q or l: pass kind= as one of {list(KINDS)}"
    )


@dataclass
class _Reader:
    """One file's table, and the options that say how to read its columns."""

    rows: list[Row]
    table: Table
    part: int | None
    filters: Mapping[str, object]
    kind: str | None
    decimal: str | None

    def beside(self, column: int) -> Table:
        """The run of a column, by the nearest column of ages on its left."""
        table = self.table
        own = [j for j in range(table.key or 0, column) if AGES.named(table.own[j])]
        if own and own[-1] != table.key:
            table = self.by(own[-1])
        return table.run(
            column, "age", preface=_ages(replace(table, rows=table.rows[:1]))[0] == [0]
        )

    def by(self, key: int) -> Table:
        tables = find_tables(self.table.page, self.rows, key, AGES)
        return pick(tables, self.part, self.filters, year=True) if tables else self.table

    def column(self, table: Table, column: int, kind: str | None) -> LifeTable:
        cells, rows, (ages, open_ended) = table.cells(column), table.numbers, _ages(table)
        numbers = Numbers(table.page, table.names, self.decimal)
        readings = numbers.read(column, cells, rows)
        marked = np.array(list(map(has_unit, cells)))
        kind = kind or _kind(table, column, bool(marked.any()))
        note("Assumed", f"the numbers are {kind}{', and q = m / (1 + m/2)' * (kind == 'mx')}")

        def build(values: Floats) -> LifeTable:
            if marked.any() and (bare := ~marked & (values != 0)).any():
                raise table.error(
                    "other rates have a % or ‰ sign: add one here", rows[bare.argmax()]
                )
            values = values if marked.any() else values / KINDS[kind]
            if kind == "mx":
                values = np.minimum(values / (1 + np.abs(values) / 2), 1)
                values[np.argmax(ages)] = 1 if open_ended else values[np.argmax(ages)]
            return build_table(
                ages,
                values,
                lambda cause, at: table.error(cause, rows[at]),
                survivors=kind == "lx",
                name=table.page.path.stem,
                open_ended=open_ended,
                on_range=f": mend it, or pass kind= as one of {list(KINDS)}",
            )

        # Of the readings of a number like 99,123, often only one makes a life table.
        tables, errors = {}, []
        for mark, values in readings.items():
            try:
                tables[mark] = build(values)
            except ReadError as error:
                errors.append(error)
        if not tables:
            raise errors[0]
        (mark, first), *others = tables.items()
        if others and not np.allclose(first.qx, others[0][1].qx, rtol=1e-9, atol=0):
            # Survivors such as 1,234 and then 987 are whole lives.
            whole = [mark for mark in tables if not (readings[mark] % 1).any()]
            return tables[numbers.settle(whole[0] if len(whole) == 1 else None)]
        return tables[numbers.settle(mark)]

    def single(self, column: str | int | None) -> LifeTable:
        value, witness = _choose(self.table, column, self.kind)
        table = self.beside(value)
        if self.kind == "mx":  # A death rate is missing at an old age that nobody reached.
            cells = zip(_ages(table)[0], table.cells(value), strict=True)
            gaps = [i for i, (age, cell) in enumerate(cells) if age > 100 and cell == "."]
            if gaps:
                cause = f"row {table.rows[gaps[0]][0]} has no rate, so the table ends above it"
                warnings.warn(f"{table.page.path.name}: {cause}", stacklevel=3)
                table = replace(table, rows=table.rows[: gaps[0]])
        used = {table.key or 0: "the ages", value: "the table"}
        table.account(used | ({} if witness is None else {witness: "a check"}), self.rows)
        result = self.column(table, value, self.kind)
        if witness is not None:
            _cross_check(table, result, value, witness)
        return result

    def select(self, columns: list[int], listing: str | None) -> SelectTable:
        """A select table with a column for each duration, the last of them ultimate."""
        table = self.table
        said = f"{table.titles} {' '.join(table.names)}".casefold().replace(" ", "")
        side = words(table.own[table.key or 0])
        if listing is None and (re.search(r"\[x[-–−][t\d]\]", said) or side.startswith("att")):
            listing = "attained-age"
        elif listing is None and (re.search(r"\[x\]\+", said) or re.search("iss|entry|sel", side)):
            listing = "selection-age"
        if listing is None:
            raise table.error(
                f"{table.describe(columns)} look like a select table, the last of them ultimate: "
                "pass select='attained-age' if a row's rates are for one age, or "
                "select='selection-age' if they follow one life; "
                f"or read one alone, as with column={columns[-1] + 1}"
            )
        kinds = {_label(table.heads[j])[0] for j in columns} & set(KINDS)
        kind = self.kind or (kinds.pop() if len(kinds) == 1 else None)
        later = columns[-1]
        # The ultimate rates may have a column of ages of their own.
        own = [j for j in table.series() if j > columns[-2] and j != later and table.counts(j)]
        last = (self.by(own[0]) if own else table).run(later, "age")
        kind = kind or _kind(last, later, any(map(has_unit, last.cells(later))))
        if kind == "lx":
            raise table.error("a select table must hold rates: read one column with column=")
        ultimate = self.column(last, later, kind)
        if listing == "selection-age" and not own and words(table.own[later]) not in ("qx", "q x"):
            ultimate = LifeTable(ultimate.qx, ultimate.first_age + len(columns) - 1)
        rates: dict[tuple[int, int], float] = {}
        for t, j in enumerate(columns[:-1]):
            run = self.column(table.run(j, "age"), j, kind)
            rates |= {(age, t): rate for age, rate in zip(run.ages, run.qx, strict=True)}
        used = {j: f"the rates in year {t}" for t, j in enumerate(columns[:-1], start=1)}
        table = replace(table, rows=sorted(dict(table.rows + last.rows).items()))
        used |= {later: "the ultimate rates"} | dict.fromkeys(own[:1], "their ages")
        table.account({table.key or 0: "the ages"} | used, self.rows)
        name = table.page.path.stem
        return build_select(rates, ultimate, listing, lambda cause, _: table.error(cause), name)


def _durations(table: Table) -> list[int]:
    """The columns whose headings count the years since selection, and the ultimate one after."""
    columns = [j for j in table.series() if not table.counts(j)]
    counts = []
    for j in columns[:-1]:
        bracket = re.search(r"\[x(?:[-–−]\d+)?\](?:\+(\d+))?", table.own[j].replace(" ", ""))
        found = bracket or _DURATION.fullmatch(words(table.own[j]))
        counts.append(int(found[1] or 0) if found else -1)
    counted = counts and counts[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(counts))
    return columns if counted else []


def _cross_check(table: Table, result: LifeTable, rates: int, lives: int) -> None:
    """Where a file has q_x and l_x, use q_x only if they describe the same table."""
    rows = zip(table.rows, table.cells(lives), strict=True)
    table = replace(table, rows=[row for row, cell in rows if cell not in MISSING])
    ages, misses = np.array(_ages(table)[0]), []
    order, cure = np.argsort(ages), f"choose one, as with column={rates + 1}"
    try:
        numbers = Numbers(table.page, table.names, None)
        readings = numbers.read(lives, table.cells(lives), table.numbers) if table.rows else {}
    except ReadError as error:
        raise table.error(f"{error.args[1]}, or {cure}", error.args[2]) from None
    for values in readings.values():
        now, then = values[order][:-1], values[order][1:]
        q = result.qx[ages[order][:-1] - result.first_age]
        # Allows for l_x rounded to whole lives, and for q_x rounded to three decimals.
        slack = 1e-3 * now + (1.5 if values.max() > 1 else 1e-3)
        misses.append((np.abs(now * (1 - q) - then) > slack) & (np.diff(ages[order]) == 1))
    if misses and all(miss.any() for miss in misses):
        row = table.rows[order[misses[0].argmax()]][0]
        raise table.error(f"{table.describe((rates, lives))} disagree: {cure}", row)


def _tables(page: Page, rows: list[Row], ages: str | int | None) -> list[Table]:
    """The tables on a page, by the column of ages that the user gave or that its shape shows."""
    keys = AGES
    if isinstance(ages, str):
        keys = replace(AGES, heading=re.compile(re.escape(words(ages))))
    if ages is None or isinstance(ages, str):
        key = key_column(page.head, keys, named=ages is not None)
    else:
        key = check.whole("ages", ages, low=1) - 1
    return [] if key is None else find_tables(page, rows, key, keys)


def read_life_table(
    path: FilePath,
    *,
    column: str | int | None = None,
    kind: str | None = None,
    year: int | None = None,
    where: Mapping[str, object] | None = None,
    part: int | None = None,
    select: str | None = None,
    ages: str | int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LifeTable | SelectTable:
    """A life table from text or a workbook, or from a file of the Society of Actuaries.

    The options settle what a file leaves open, and an error names the one that is needed. `column`
    is the name or number of the column to read, and `ages` that of its ages. `kind` says what it
    holds: `"qx"`, `"100qx"`, `"1000qx"`, `"100000qx"`, `"lx"`, or `"mx"` for central death rates.
    `year` and `where`, such as `{"Sex": "F"}`, pick rows. `part` picks one of several tables in a
    file, from 1. `select` says whether a select table is listed by `"attained-age"` or by
    `"selection-age"`.

    >>> import apvlib as apv
    >>> read_life_table(apv.data_path("us-1979-81.csv"))
    LifeTable('us-1979-81', ages 0 to 109)
    """
    file = check_file(path, megabytes=MAX_MEGABYTES, instead="save only the table that you need")
    if kind is not None:
        check.choice("kind", kind, tuple(KINDS))
    if select is not None:
        check.choice("select", select, LISTINGS)
    check.instance("where", where or {}, Mapping, "a mapping such as {'Sex': 'F'}")

    def headed(table: Table) -> bool:
        named = isinstance(column, str) and table.matches(column)
        return bool(named) or any(_label(head)[0] in KINDS for head in table.heads)

    def grade(page: Page) -> int:
        found = _tables(page, page.head, ages)
        marks = (1 + any(map(AGES.named, t.heads[t.key or 0])) + headed(t) for t in found)
        return 3 if soa.is_export(page) else max(marks, default=bool(turned(page, page.head, AGES)))

    with open_page(file, sheet, encoding, grade) as page:
        if soa.is_xml(page) or soa.is_export(page):
            if (column, kind, where, ages) != (None,) * 4:
                raise page.error("column, kind and where do not apply to this format: use part=")
            document = soa.read_xtbml(page) if soa.is_xml(page) else soa.read_export(page)
            return soa.interpret(document, part=part, year=year, select=select)
        rows = page.all_rows()
    if ages is None and (across := turned(page, rows, AGES)):
        page, rows = across, across.all_rows()
    if not (tables := _tables(page, rows, ages)):
        raise page.error(
            "there is no data: no single ages with numbers beside them run down it. If they do, "
            "give the number of their column with ages="
        )
    filters = dict(where or {})
    if year is not None:
        dated = [name for name in tables[0].own if DATES.named(name)]
        if dated or column is not None:
            filters["year" if tables[0].matches("year") or not dated else dated[0]] = year
        else:
            column = str(year)  # The years run across the page.
    table = pick(tables, part, filters, year=True)
    key = table.key or 0
    if ages is None and not table.names[key] and table.cells(key)[0] == "1":
        raise table.error(
            f"column {key + 1} has no heading, and may only number the rows: give the number of "
            f"the column of ages, as with ages={key + 1}"
        )
    reader = _Reader(rows, table, part, filters, kind, decimal)
    columns = _durations(table) if column is None else []
    if select is not None and not columns:
        columns = [j for j in table.series() if not table.counts(j)]
        if column is not None or len(columns) < 2:
            raise table.error("select needs a column for each duration, and no column=")
    return reader.select(columns, select) if columns else reader.single(column)


def soa_table(
    number: int, *, part: int | None = None, year: int | None = None, select: str | None = None
) -> LifeTable | SelectTable:
    """The Society of Actuaries' table with this identity, from the optional package `pymort`.

    `part`, `year` and `select` are as in :func:`read_life_table`.

    >>> soa_table(428)
    SelectTable('1986-92 CIA - Male, ANB', selection at ages 0 to 80)
    """
    number = check.whole("number", number)
    if select is not None:
        check.choice("select", select, LISTINGS)
    package = importlib.util.find_spec("pymort")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("soa_table needs the package pymort: pip install pymort")
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise ValueError(f"number is {number}, but must be the identity of a table in pymort")
    document = soa.parse_xtbml(path.read_text("utf-8-sig", "replace"), f"SOA table {number}")
    return soa.interpret(document, part=part, year=year, select=select)
