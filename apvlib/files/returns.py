"""Interest from a file: a series of annual returns, or a curve of spot rates."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks as check
from .._checks import Floats, Ints
from ..interest import SpotRates
from .dates import DATES, Calendar, calendar
from .load import check_file, open_page
from .numbers import MISSING, Numbers, has_unit, is_number, parse
from .page import FilePath, Page, Row, at
from .report import note, some
from .sequences import consecutive
from .shape import Keys, find_tables, key_column, pick, turned
from .table import Table, words

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 50
_RETURN = re.compile(r"\b(returns?|rates?|yields?|interest|rendite|rendement|zins)\b|^[ri]$")
#: A heading made of these words says only that its column is the one wanted.
_PLAIN = re.compile(
    rf"{_RETURN.pattern}|\b(annual|yearly|effective|total|investment|spot|of|in|per|cent|percent"
    r"|pct|p|a|fraction|decimal)\b|\s"
)
#: Headings of rates that are not effective and annual.
_OTHER = re.compile(
    r"\b(log|ln|cumulative|continuous\w*|forward|par(?! fund)|bps?|basis points|index)\b"
)
#: Headings of series that stand beside returns, and are never taken for them.
_BESIDE = re.compile(r"\b(inflation|cpi|volatility|(dividend|earnings) yield)\b")
_PERIODIC = re.compile(r"\b(monthly|quarterly|daily|spot)\b")
_STEP = re.compile(r"\b(month|quarter|week|day)s?\b")
_TERM = re.compile(r"(?i)(\d{1,4}(?:[.,]\d+)?)[ -]?(?:(y|yrs?|years?|jahre?|ans?)|(m|mo|months?))?")


def _term(cell: str) -> float | None:
    found = _TERM.fullmatch(cell)
    return found and float(found[1].replace(",", ".")) / (12 if found[3] else 1)


def _run(cells: Sequence[str]) -> int:
    terms = [term for term in map(_term, cells) if term and term % 1 == 0]
    return sum(b == a + 1 for a, b in pairwise(terms)) if 1 in terms else 0


_CURVE = r"(term|maturity|maturities|tenor|laufzeit)( to maturity)?( (in )?(years?|yrs?|months))?"
TERMS = Keys("term", re.compile(rf"{_CURVE}|years?|duration|[tn]"), _TERM.fullmatch, _run)


def _tables(page: Page, rows: list[Row], keys: Keys) -> list[Table]:
    key = key_column(page.head, keys)
    tables = [] if key is None else find_tables(page, rows, key, keys)
    return tables or (find_tables(page, rows, None, keys) if keys is DATES else [])


def _grade(keys: Keys, column: str | int | None, page: Page) -> int:
    def headed(table: Table) -> bool:
        named = isinstance(column, str) and table.matches(column)
        return bool(named or keys is TERMS or _RETURN.search(words(" ".join(table.names))))

    tables = _tables(page, page.head, keys)
    return max((1 + (t.key is not None) + headed(t) for t in tables), default=0)


def _levels(table: Table, column: int) -> bool:
    """Whether a column's numbers are too large to be rates, even in per cent."""
    sizes = [parse(cell, ".") or parse(cell, ",") or 0 for cell in table.cells(column)[:999]]
    return bool(np.median(np.abs(sizes)) > 50)


def _column(table: Table, column: str | int | None, noun: str, doubts: re.Pattern[str]) -> int:
    """The column that the user named, or the only one that can be meant."""
    if column is not None:
        return table.find(column)
    series = table.series()
    series = [j for j in series if table.names[j]] or series
    own = {j: words(table.own[j]) for j in series}
    said = [j for j in series if _RETURN.search(own[j])]
    # A column that counts the rows is no series, unless it is the only one.
    found = [j for j in series if j in said or len(table.rows) < 3 or not table.counts(j)] or series
    if len(said) == 1 and not _BESIDE.search(own[said[0]]):
        rivals = [j for j in found if not (_BESIDE.search(own[j]) or _levels(table, j))]
        signed = [j for j in rivals if has_unit("".join([table.names[j], *table.cells(j)]))]
        if not _PLAIN.sub("", own[said[0]]) or {*(signed or rivals)} <= {*said}:
            found = said
    if not found:
        raise table.error(f"it has no numbers beside the keys: add a column with {noun}")
    j = table.choose(found, noun)
    if other := _OTHER.search(own[j]) or doubts.search(own[j]):
        raise table.error(
            f"{table.describe([j])} says {other[0]!r}: if it does hold {noun}, effective and "
            f"annual, pass column={j + 1}"
        )
    return j


def _fractions(table: Table, j: int, unit: str | None, decimal: str | None, *, ask: bool) -> Floats:
    """A column's rates as fractions. With `ask`, small numbers are not taken for fractions."""
    cells, rows = table.cells(j), table.numbers
    numbers = Numbers(table.page, table.names, decimal)
    values = numbers.read(j, cells, rows)[numbers.settle()]
    marked = np.array(list(map(has_unit, cells)))
    bare, reason = np.where(marked, 0, np.abs(values)), f"unit={unit!r} was given"
    percent = re.compile(r"(?i)%|per ?cent|pct|prozent").search
    if unit is None:
        said = percent(table.own[j]) or re.search(r"(?i)fraction|decimal", table.own[j])
        # Where formats cannot be seen, 0.05 under such a heading may be shown as 5%.
        if said and not (table.page.bare and bare.max() < 1):
            unit, reason = "percent" if percent(said[0]) else "fraction", "the heading says so"
        elif bare.any() and (
            ask
            or marked.any()
            or percent(f"{table.titles} {table.names[j]}")
            or bare.max() >= 1
            or np.median(bare) > 0.25
        ):
            i = int(bare.argmax())
            cause = "could be per cent or a fraction: pass unit='percent' or unit='fraction'"
            raise table.error(f"{cells[i]!r} {cause}", rows[i])
        else:
            unit, reason = "fraction", "all are below 1, and half are at most 0.25"
    said_so = f"{unit}: {reason}" if bare.any() else "that of each cell's own sign"
    note("Assumed", f"the unit is {said_so}")
    values = np.where(marked | (unit == "fraction"), values, values / 100)
    if (lost := values <= -1).any():
        i = int(lost.argmax())
        raise table.error(f"the rate is {values[i]:.1%}, but must be above -100%", rows[i])
    return values


def _with_months(table: Table) -> Table:
    """The table with any column of months or quarters joined to its years."""
    key, names = table.key or 0, list(map(words, table.own))
    for j, name in enumerate(names):
        if name in ("month", "quarter") and j != key and names[key] in ("year", "yr"):
            mark = "Q" * (name == "quarter")
            for _, cells in table.rows:
                cells[key] += f" {mark}{at(cells, j).lstrip('Qq')}"
    return table


def _refuse_undated(table: Table) -> None:
    """With no dates the rows are taken for years, so anything that says otherwise is refused."""
    if "age" in map(words, table.own) and "return" not in words(table.own):
        raise table.error("it runs by age, not by year: use read_life_table or read_policies")
    key = key_column(table.page.head, TERMS)
    curves = [] if key is None else find_tables(table.page, table.page.head, key, TERMS)
    for curve in (curve for curve in curves if _run(curve.cells(key or 0))):
        said = words(f"{table.page.sheet} {curve.titles} {' '.join(curve.names)}")
        said += " ".join(["", *(words(at(cells, key or 0)) for _, cells in curve.aside)])
        told = re.search(r"\b(spot|curve|rfr|ufr)\b", said)
        # EIOPA's curves have 150 terms.
        long = len(curve.rows) == 150 and not _RETURN.search(said)
        if told or long or re.match(_CURVE, words(curve.own[key or 0])):
            cause = "it is a curve of rates by term, not a history: use read_spot_rates"
            raise table.page.error(cause, curve.rows[0][0])
    dated = re.compile(r"(?i)\d[-/:]\d|\d\.\d+\.\d|\bq[1-4]\b|^(jan|feb|dec)(uary|ruary|ember)?\b")
    named = [
        j for j, own in enumerate(table.own) if DATES.named(own) or _STEP.fullmatch(words(own))
    ]
    for number, cells in table.rows[:99]:
        label = at(cells, named[0]) if named else next(filter(None, cells))
        if named or (dated.search(label) and not is_number(label)):
            raise table.error(
                f"the date {label!r} is not understood: write it as 2001-12-31", number
            )


def _by_year(table: Table, dates: Calendar, values: Floats, how: str) -> tuple[Ints, Floats]:
    """Whole years from shorter periods. Part of a year at an end is left out, with a warning."""
    assert dates.days is not None
    order = np.argsort(dates.days, kind="stable")
    days, years, values = dates.days[order], dates.years[order], values[order]
    gaps, per_year = np.diff(days), dates.per_year
    low, high = (0.7 * 365 / per_year, 1.3 * 365 / per_year) if per_year else (1, 15)
    if (odd := (gaps < low) | (gaps > high)).any():
        i = int(odd.argmax())
        before, after = days[i : i + 2].astype("M8[D]")
        cause = f"the rows are {dates.step}, but {before} is followed by {after}: mend the dates"
        raise table.error(cause, table.rows[order[i + 1]][0])
    found, starts, counts = np.unique(years, return_index=True, return_counts=True)
    length = days[starts + counts - 1] - days[starts]
    whole = counts == per_year if per_year else length >= 365 - 3 * np.median(gaps) - 5
    if not whole.any():
        raise table.error(f"its {len(days)} {dates.step} rows cover no whole year: add the rest")
    if not whole.all():
        text = f"only part of {some(list(map(str, found[~whole])))} is there, and is left out"
        note("Skipped", text)
        warnings.warn(f"{table.page.path.name}: {text}", stacklevel=3)
    note("Assumed", f"a year's return is the {how} of its {dates.step} rates")
    if how == "compound":
        return found[whole], np.expm1(np.add.reduceat(np.log1p(values), starts))[whole]
    return found[whole], (np.add.reduceat(values, starts) / counts)[whole]


def _check_options(unit: str | None, where: Mapping[str, object] | None) -> None:
    if unit is not None:
        check.choice("unit", unit, ("percent", "fraction"))
    check.instance("where", where or {}, Mapping, "a mapping such as {'Country': 'Canada'}")


def read_returns(
    path: FilePath,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    yearly: str | None = None,
    where: Mapping[str, object] | None = None,
    part: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series[float]:
    """Effective annual returns as fractions, oldest first, indexed by year if the file has years.

    `column` is the name or number of the column to read. `unit` is `"percent"` or `"fraction"`,
    for numbers with no % sign in the cell or heading. Without it they are read as fractions only
    if all are below 1 in size and half are at most 0.25.

    `yearly` makes calendar years of shorter periods: `"compound"` if each number is the return
    over its own period, and `"average"` if each is a rate a year. `where` and `part` pick one of
    several stacked tables, as in :func:`read_life_table`.

    >>> import apvlib as apv
    >>> read_returns(apv.data_path("omar-table-1.csv")).to_dict()
    {1998: 0.078, 1999: -0.03, 2000: 0.094, 2001: 0.064, 2002: 0.069}
    """
    import pandas as pd

    file = check_file(path, megabytes=MAX_MEGABYTES, instead="save only the series that you need")
    _check_options(unit, where)
    if yearly is not None:
        check.choice("yearly", yearly, ("compound", "average"))
    with open_page(file, sheet, encoding, partial(_grade, DATES, column)) as page:
        rows = page.all_rows()
    if across := turned(page, rows, DATES):
        page, rows = across, across.all_rows()
    if not (tables := list(map(_with_months, _tables(page, rows, DATES)))):
        raise page.error("no years or dates with numbers beside them run down it: add some data")
    if tables[0].key is None:
        _refuse_undated(tables[0])
    elif part is None and tables[1:] and all(t.heads == tables[0].heads for t in tables):
        # The same series by month and by year: only one of them is what was asked for.
        fit = [t for t in tables if (calendar(t).step == "yearly") == (yearly is None)]
        tables = fit if len(fit) == 1 else tables
    table = pick(tables, part, where or {})
    step = "yearly" if table.key is None else calendar(table).step
    if step == "irregular":
        raise table.error("its dates are not one a year, nor evenly spaced: use a regular series")
    if step != "yearly" and yearly is None:
        raise table.error(
            f"its rows are {step}, not one a year: pass yearly='compound' if each number is the "
            "return over its own period, or yearly='average' if each is a quoted rate a year"
        )
    if table.key is None and yearly is not None:
        raise table.error("it has no dates to make years from: add them, or leave out yearly=")
    j = _column(table, column, "the returns", re.compile("spot") if yearly else _PERIODIC)
    table = table.run(j, "date")
    if step == "daily" and yearly == "average":  # Markets quote no rate on a holiday.
        quoted = zip(table.rows, table.cells(j), strict=True)
        table = replace(table, rows=[row for row, cell in quoted if cell not in MISSING])
    table.account(
        ({} if table.key is None else {table.key: "the years"}) | {j: "the returns"}, rows
    )
    values = _fractions(table, j, unit, decimal, ask=step != "yearly")
    if table.key is None:
        return pd.Series(values, name="return")
    dates = replace(calendar(table), step=step)
    if yearly and step != "yearly":
        years, values = _by_year(table, dates, values, yearly)
        return pd.Series(values, pd.Index(years, name="year"), name="return")
    order = consecutive(dates.years, "year", lambda cause, i: table.error(cause, table.rows[i][0]))
    if dates.days is not None and (odd := abs(np.diff(dates.days[order]) - 365) > 35).any():
        row = table.rows[order[odd.argmax() + 1]][0]
        raise table.error("its date is not a year after the one before: mend or remove it", row)
    return pd.Series(values, pd.Index(dates.years, name="year"), name="return").iloc[order]


def read_spot_rates(
    path: FilePath,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    where: Mapping[str, object] | None = None,
    part: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> SpotRates:
    """A curve of effective annual spot rates, from a file with the terms 1, 2, 3… down its side.

    Terms between whole years are left out. The options are those of :func:`read_returns`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "curve.csv")).write_text("Term,Rate\\n1,3%\\n2,3.5%")
    ...     [float(rate) for rate in read_spot_rates(path).rates]
    [0.03, 0.035]
    """
    file = check_file(path, megabytes=MAX_MEGABYTES, instead="save only the curve that you need")
    _check_options(unit, where)
    with open_page(file, sheet, encoding, partial(_grade, TERMS, column)) as page:
        rows = page.all_rows()
    if not (tables := _tables(page, rows, TERMS)):
        raise page.error("no terms 1, 2, 3… with numbers beside them run down it: add them")
    table = pick(tables, part, where or {})
    key = table.key or 0
    j = _column(table, column, "the spot rates", _OTHER)
    # EIOPA's parameters stand above the first term.
    table = table.run(j, "term", preface=True)
    step = _STEP.search(words(table.own[key]))
    if step and step[1] != "month":
        raise table.error(f"its terms are in {step[1]}s: give them in years or months")
    terms = [_term(c + "M" * bool(step and is_number(c))) or 0 for c in table.cells(key)]
    kept = [i for i, term in enumerate(terms) if term and term % 1 == 0]
    table = replace(table, rows=[table.rows[i] for i in kept])
    if not kept or min(terms[i] for i in kept) != 1:
        raise table.error("it has no rate for a term of 1 year: add one")
    table.account({key: "the terms", j: "the spot rates"}, rows)
    whole = [int(terms[i]) for i in kept]
    order = consecutive(whole, "term", lambda cause, i: table.error(cause, table.rows[i][0]))
    return SpotRates(_fractions(table, j, unit, decimal, ask=False)[order])
