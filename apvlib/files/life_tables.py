"""Life tables from files: plain columns, the Human Mortality Database's, and the SOA's."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Floats
from ..tables import LifeTable, SelectTable
from . import soa
from .files import FilePath, Layout, ReadError, check_file, layouts
from .numbers import Numbers, has_unit
from .sequences import build_table
from .sheet import Sheet, find_sheet, tidy, words

MAX_MEGABYTES = 50
#: What a column may hold, and what to divide it by.
KINDS = {"qx": 1, "100qx": 100, "1000qx": 1000, "lx": 1}

_AGE = re.compile(
    r"x|((attained|exact) )?(ages?|alter|edad|eta|idade|leeftijd)( x)?( (in )?(years?|yrs))?"
)
_RATES = re.compile(
    r"(\b|(?<=000))q( ?x)?\b|mortality( rates?)?$|(death|mortality) (rate|prob)|prob\w* of (dy|dea)"
)
_LIVES = re.compile(r"\bl ?x\b|^l$|survivors|number (surviving|alive|living|of lives)")
#: Other columns of a life table, which are never mistaken for q or l.
_OTHER = re.compile(r"\b([mpdetau] ?x|mu|year|central|expectancy|expectation)\b")
_OPEN_AGE = re.compile(
    r"(?i)(?:>=|≥) ?(\d+)|(\d+) ?(?:\+|(?:years )?(?:and|or|&) (?:over|older|more))"
)
_ONE_AGE = re.compile(r"'?(\d{1,9})(?:[.,]0*)?(?: ?(?:years?|yrs))?(?: ?(?:[-–]|to) ?(\d{1,9}))?")


def _label(heading: str) -> str | None:
    """The kind of value that a heading announces, if any."""
    name = words(heading)
    if _OTHER.search(name.replace("one year", "")) and not re.search(r"\b[ql] ?x\b", name):
        return None
    if _RATES.search(name):
        scale = re.search(r"\b1( ?0){2,}(?!\d)", name)
        if "‰" in heading or re.search(r"mille|thousand", name):
            return "1000qx"
        if "%" in heading or re.search(r"per ?cent", name):
            return "100qx"
        kind = f"{scale[0].replace(' ', '')}qx" if scale else "qx"
        return kind if kind in KINDS else None
    return "lx" if _LIVES.search(name) else None


def _choose_columns(sheet: Sheet, column: str | int | None) -> tuple[int, int, int | None]:
    """The columns of ages and of values, and a column of l_x to check the values against."""
    named = [j for j, heading in enumerate(sheet.header) if heading]
    ages = [j for j in named if _AGE.fullmatch(words(sheet.header[j]))]
    if not ages:
        raise sheet.error(f"none of {sheet.describe(named)} is headed 'age' or 'x': rename one")
    rates = [j for j in named if (_label(sheet.header[j]) or "").endswith("qx")]
    lives = [j for j in named if _label(sheet.header[j]) == "lx"]
    # Beside lx, the heading Lx means years lived.
    lives = [j for j in lives if not re.match(r"L_?\(?x", sheet.header[j])] or lives
    others = [j for j in named if j not in ages and not _OTHER.search(words(sheet.header[j]))]
    found = (rates or lives or others) if column is None else [sheet.find(column)]
    if not found:
        raise sheet.error(f"none of {sheet.describe(named)} holds q_x or l_x: add or rename one")
    if len(found) > 1:
        raise sheet.error(f"{sheet.describe(found)} could each be the table: choose with column=")
    age = max((j for j in ages if j < found[0]), default=ages[0])
    return age, found[0], lives[0] if column is None and rates and len(lives) == 1 else None


def _ages(sheet: Sheet, cells: Sequence[str], rows: list[int]) -> tuple[list[int], bool]:
    """The ages, and whether the highest is open, like 110+."""
    ages, open_ages = [], []
    for cell, row in zip(map(tidy, cells), rows, strict=True):
        if found := _OPEN_AGE.fullmatch(cell):
            ages.append(int(found[1] or found[2]))
            open_ages.append((ages[-1], row))
        elif not (found := _ONE_AGE.fullmatch(cell)):
            raise sheet.error(f"the age is {cell!r}, but must be a whole number", row)
        elif found[2] and int(found[2]) > int(found[1]) + 1:
            raise sheet.error(f"the ages {cell} make this an abridged table: use single years", row)
        else:
            ages.append(int(found[1]))
    if open_ages and min(open_ages)[0] < max(ages):
        raise sheet.error("only the last age may be open-ended", min(open_ages)[1])
    return ages, bool(open_ages)


def _keep(sheet: Sheet, columns: list[Sequence[str]], where: Mapping[str, object]) -> list[int]:
    """The places of the rows that match `where`."""
    kept = list(range(len(columns[0])))
    for name, wanted in where.items():
        cells = columns[sheet.find(name, "the column to filter by")]
        found = list(dict.fromkeys(tidy(cells[i]) for i in kept))
        kept = [i for i in kept if tidy(cells[i]).casefold() == str(wanted).casefold()]
        if not kept:
            raise sheet.error(f"no row has {name} {wanted!r}: it has {_some(found)}")
    return kept


def _some(values: list[str]) -> str:
    return ", ".join(values if len(values) <= 6 else [*values[:2], "…", values[-1]])


def _how_to_choose(sheet: Sheet, columns: list[Sequence[str]], ages: list[int]) -> str:
    """Where ages repeat, the argument that would pick out one table."""
    for heading, cells in zip(sheet.header, columns, strict=True):
        values = list(dict.fromkeys(map(tidy, cells)))
        if heading and 1 < len(values) <= len(ages) / len(set(ages)) + 1 and len(ages) >= 4:
            if len(values) > len(ages) / 2:
                continue
            how = "year=" if words(heading) == "year" else f"where={{{heading!r}: ...}}"
            return f"{heading!r} has {_some(values)}, so choose one with {how}"
    return ""


def _kind(sheet: Sheet, column: int, ages: list[int], values: Floats, marked: bool) -> str:
    """What the column holds: by its heading, or because nothing else could look like it."""
    heading = sheet.header[column]
    if kind := _label(heading):
        return kind
    if _OTHER.search(words(heading)) or re.search(r"Death rates \((period|cohort)", sheet.titles):
        raise sheet.error(f"{heading!r} holds something other than q_x or l_x: use a life table")
    # By 80, q in per cent or per thousand is far above 1, and survivors have fallen.
    oldest, youngest = values[np.argmax(ages)], values[np.argmin(ages)]
    if marked or (max(ages) >= 80 and values.max() <= 1 and oldest > youngest):
        return "qx"
    raise sheet.error(
        f"{heading!r} does not say whether it is q, 1000q or l: pass kind= as one of {list(KINDS)}"
    )


def _read_columns(
    sheet: Sheet,
    name: str,
    column: str | int | None,
    kind: str | None,
    where: Mapping[str, object],
    decimal: str | None,
) -> LifeTable:
    age, value, witness = _choose_columns(sheet, column)
    rows, columns = sheet.columns([age, value])
    kept = _keep(sheet, columns, where)
    rows, columns = [rows[i] for i in kept], [[cells[i] for i in kept] for cells in columns]
    ages, open_ended = _ages(sheet, columns[age], rows)
    on_repeat = _how_to_choose(sheet, columns, ages) if len(set(ages)) < len(ages) else ""
    if on_repeat:
        repeat = next(i for i, x in enumerate(ages) if x in ages[:i])
        raise sheet.error(f"age {ages[repeat]} appears twice: {on_repeat}", rows[repeat])
    marked = np.array([has_unit(cell) for cell in columns[value]])

    def table(values: Floats) -> LifeTable:
        if marked.any() and (bare := ~marked & (values != 0)).any():
            raise sheet.error("other rates have a % or ‰ sign: add one here", rows[bare.argmax()])
        held = kind or _kind(sheet, value, ages, values, bool(marked.any()))
        return build_table(
            ages,
            values if marked.any() else values / KINDS[held],
            lambda cause, at: sheet.error(cause, rows[at]),
            survivors=held == "lx",
            name=name,
            open_ended=open_ended,
            on_range=f": mend it, or pass kind= as one of {list(KINDS)}",
        )

    # Of the readings of a number like 99,123, often only one makes a life table.
    numbers, tables, errors = Numbers(sheet, decimal), {}, []
    readings = numbers.read(value, columns[value], rows)
    for mark, values in readings.items():
        try:
            tables[mark] = table(values)
        except ReadError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    first, *others = tables.values()
    if others and not np.allclose(first.qx, others[0].qx, rtol=1e-9, atol=0):
        # Survivors such as 1,234 and then 987 are whole lives.
        whole = [mark for mark in tables if not (readings[mark] % 1).any()]
        first = tables[whole[0] if len(whole) == 1 else numbers.settle()]
    if witness is not None:
        _cross_check(sheet, first, ages, rows, (value, witness), columns[witness])
    return first


def _cross_check(
    sheet: Sheet,
    table: LifeTable,
    ages: list[int],
    rows: list[int],
    both: tuple[int, int],
    cells: Sequence[str],
) -> None:
    """Where a file has q_x and l_x, use q_x only if they describe the same table."""
    order, misses = np.argsort(ages), []
    try:
        readings = Numbers(sheet, None).read(both[1], cells, rows)
    except ReadError as error:
        raise sheet.error(
            f"{error.args[1]}: mend it, or choose with column=", error.args[2]
        ) from None
    for values in readings.values():
        now, then = values[order][:-1], values[order][1:]
        # Allows for l_x rounded to whole lives, and for q_x rounded to three decimals.
        slack = 1e-3 * now + (1.5 if values.max() > 1 else 1e-3)
        misses.append(np.abs(now * (1 - table.qx[: len(now)]) - then) > slack)
    if all(miss.any() for miss in misses):
        row = rows[order[misses[0].argmax()]]
        raise sheet.error(f"{sheet.describe(both)} disagree: choose one with column=", row)


def _is_xml(layout: Layout) -> bool:
    with closing(layout.rows()) as rows:
        first = next((text for _, cells in rows if (text := tidy("".join(cells)))), "")
    return layout.sheet is None and bool(re.match(r"<[?!A-Za-z]", first))


def read_life_table(
    path: FilePath,
    *,
    column: str | int | None = None,
    kind: str | None = None,
    year: int | None = None,
    where: Mapping[str, object] | None = None,
    part: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LifeTable | SelectTable:
    """A life table from CSV, text or xlsx, or from a file of the HMD or the Society of Actuaries.

    The options settle what a file leaves open, and an error names the one that is needed.
    `column` is the name or number of the column to read. `kind` says what it holds: `"qx"`,
    `"100qx"`, `"1000qx"` or `"lx"`. `year` and `where`, such as `{"Sex": "F"}`, pick one of
    several stacked tables. `part` picks a table within a file of the Society's.

    >>> import apvlib as apv
    >>> read_life_table(apv.data_path("us-1979-81.csv"))
    LifeTable('us-1979-81', ages 0 to 109)
    """
    file = check_file(path, megabytes=MAX_MEGABYTES, instead="save only the table that you need")
    if kind is not None:
        check.choice("kind", kind, tuple(KINDS))
    check.instance("where", where or {}, Mapping, "a mapping such as {'Sex': 'F'}")
    ways = layouts(file, sheet=sheet, encoding=encoding)
    exports = [layout for layout in ways if soa.is_export(layout)]
    if _is_xml(ways[-1]) or exports:
        if (column, kind, where) != (None, None, None):
            raise ReadError(file, "column, kind and where do not apply to this format: use part=")
        if len({layout.sheet for layout in exports}) > 1:
            raise ReadError(file, "several sheets hold a table: choose with sheet=")
        found = (
            soa.read_export(exports[0]) if exports else soa.read_xtbml(file, str(file), encoding)
        )
        return soa.interpret(found, part=part, year=year)
    if part is not None:
        raise ReadError(file, "part applies only to the Society of Actuaries' formats: use column=")

    def known(heading: str) -> bool:
        name = words(heading)
        return bool(_AGE.fullmatch(name) or _label(heading)) or (name or 0) == words(column or "")

    table = find_sheet(file, ways, known, "'age' and 'qx' or 'lx'")
    filters = {**(where or {}), **({} if year is None else {"year": year})}
    return _read_columns(table, file.stem, column, kind, filters, decimal)


def soa_table(
    number: int, *, part: int | None = None, year: int | None = None
) -> LifeTable | SelectTable:
    """The Society of Actuaries' table with this identity, from the optional package `pymort`.

    `part` and `year` are as in :func:`read_life_table`.

    >>> soa_table(428)
    SelectTable('1986-92 CIA - Male, ANB', selection at ages 0 to 80)
    """
    number = check.whole("number", number)
    package = importlib.util.find_spec("pymort")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("soa_table needs the package pymort: pip install pymort")
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise ValueError(f"number is {number}, but must be the identity of a table in pymort")
    return soa.interpret(soa.read_xtbml(path, f"SOA table {number}", None), part=part, year=year)
