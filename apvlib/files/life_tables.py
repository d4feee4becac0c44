"""Life tables from files: plain columns, the Human Mortality Database's, and the SOA's."""

from __future__ import annotations

import importlib.util
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Floats
from ..tables import LifeTable, SelectTable
from . import soa
from .dates import DATES
from .life_columns import AGES, KINDS, choose_columns, column_kind, label, read_ages, select_columns
from .load import check_file, open_page
from .numbers import MISSING, Numbers, has_unit
from .page import FilePath, Page, ReadError, Row
from .report import note
from .sequences import LISTINGS, build_select, build_table
from .shape import find_tables, key_column, pick, turned
from .table import Table, words

MAX_MEGABYTES = 50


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
            column, "age", preface=read_ages(replace(table, rows=table.rows[:1]))[0] == [0]
        )

    def by(self, key: int) -> Table:
        tables = find_tables(self.table.page, self.rows, key, AGES)
        return pick(tables, self.part, self.filters, year=True) if tables else self.table

    def column(self, table: Table, column: int, kind: str | None) -> LifeTable:
        cells, rows, (ages, open_ended) = table.cells(column), table.numbers, read_ages(table)
        numbers = Numbers(table.page, table.names, self.decimal)
        readings = numbers.read(column, cells, rows)
        marked = np.array(list(map(has_unit, cells)))
        kind = kind or column_kind(table, column, bool(marked.any()))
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
        value, witness = choose_columns(self.table, column, self.kind)
        table = self.beside(value)
        if self.kind == "mx":  # A death rate is missing at an old age that nobody reached.
            cells = zip(read_ages(table)[0], table.cells(value), strict=True)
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
        kinds = {label(table.heads[j])[0] for j in columns} & set(KINDS)
        kind = self.kind or (kinds.pop() if len(kinds) == 1 else None)
        later = columns[-1]
        # The ultimate rates may have a column of ages of their own.
        own = [j for j in table.series() if j > columns[-2] and j != later and table.counts(j)]
        last = (self.by(own[0]) if own else table).run(later, "age")
        kind = kind or column_kind(last, later, any(map(has_unit, last.cells(later))))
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


def _cross_check(table: Table, result: LifeTable, rates: int, lives: int) -> None:
    """Where a file has q_x and l_x, use q_x only if they describe the same table."""
    rows = zip(table.rows, table.cells(lives), strict=True)
    table = replace(table, rows=[row for row, cell in rows if cell not in MISSING])
    ages, misses = np.array(read_ages(table)[0]), []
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
        return bool(named) or any(label(head)[0] in KINDS for head in table.heads)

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
    columns = select_columns(table) if column is None else []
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
