"""A table of policies from a file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._checks import Floats, Ints
from .._progress import progress_bar
from ..valuation.policies import AMOUNTS, MAX_POLICY_ROWS
from .load import check_file, estimated_lines, open_page
from .numbers import Numbers, has_unit
from .page import SPACES, FilePath, Page, ReadError, Uncalculated
from .policy_columns import NAMES, NUMERIC, OPTIONAL, SOURCES, find_header, name_columns
from .records import Records
from .report import note, span
from .table import Table
from .text import unguard

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 4_000
_INSTEAD = "split the file, or merge identical policies with a 'count' column"
#: An array for each column of the result, by its name.
Columns = dict[str, Any]


def _check_range(table: Table, name: str, x: Floats, rows: Ints) -> None:
    if (limits := NUMERIC[name][1]) is None:
        return
    low, high = limits
    if (wrong := (x < low) | (x > high) | (x != np.floor(x))).any():
        i, limit = wrong.argmax(), f" and at most {high:g}" if high < math.inf else ""
        cause = f"the {name} is {x[i]:g}, but must be a whole number, at least {low}{limit}"
        raise table.error(cause, rows[i])


def _values(
    numbers: Numbers, name: str, j: int, cells: Any, rows: Any, special: Mapping[str, float]
) -> dict[str, Floats]:
    """A block of one column, under each decimal mark that still fits."""
    if isinstance(cells, np.ndarray):
        return dict.fromkeys(numbers.marks, cells)
    if has_unit("".join(cells)):
        i = next(i for i, cell in enumerate(cells) if has_unit(cell))
        raise numbers.page.error(f"{name} is {cells[i]!r}, not an amount", rows[i])
    if numbers.page.bare and "" in special and "" in cells:
        cause = f"{name} is empty, or an error that this format hides: save it as xlsx or CSV"
        raise numbers.page.error(cause, rows[cells.index("")])
    hint = ": write 'life' for a whole life, or pass blank_term='life' for empty cells"
    return numbers.read(j, cells, rows, special, hint * name.endswith("term"))


def _text(page: Page, cells: Sequence[str], j: int, rows: Ints, *, needed: bool) -> Any:
    if page.sheet:
        for cell, row in zip(cells, rows.tolist(), strict=True) if needed else ():
            if type(cell) is Uncalculated:
                page.refuse_fault(cell, row, j)
        return np.array(list(map(str, cells)), object)
    joined = "".join(cells if isinstance(cells, list) else cells.tolist())  # type: ignore[attr-defined]
    if not joined.isascii() or any(mark in joined for mark in " '\t\r\n\x1a"):
        cells = [unguard(c.strip(SPACES)) if "'" in c else c.strip(SPACES) for c in cells]
    return np.asarray(cells, object)


def _read(
    table: Table, places: dict[str, int], numeric: list[str], options: dict[str, Any]
) -> tuple[Columns, Ints, Records]:
    """Every column as an array, and the number of each row."""
    page, numbers = table.page, Numbers(table.page, table.names, options["decimal"])
    special = {name: options["special"][name] for name in numeric}
    text = [j for name, j in places.items() if name not in numeric]
    records = Records(table, numbers, {places[name]: special[name] for name in numeric}, text)
    parts: dict[str, list[Any]] = {name: [] for name in places}
    rows, total = [], None if page.sheet else estimated_lines(page.path)
    with progress_bar("Reading policies", total=total, unit="rows", show=options["show"]) as bar:
        for numbered, block in records.blocks(bar.update):
            rows.append(numbered)
            if sum(map(len, rows)) > MAX_POLICY_ROWS:
                raise _too_long(page.path)
            for name, j in places.items():
                if name in numeric:
                    parts[name].append(_values(numbers, name, j, block[j], numbered, special[name]))
                else:
                    parts[name].append(_text(page, block[j], j, numbered, needed=name in NAMES))
    if not rows:
        raise table.error("there is no data below the header")
    mark, every = numbers.settle(), np.concatenate(rows)
    page.refuse_merged(
        every, [j for name, j in places.items() if name in numeric or name == "table"]
    )
    columns = {}
    for name in places:
        if name in numeric:
            columns[name] = np.concatenate([part[mark] for part in parts.pop(name)], dtype=float)
        else:
            columns[name] = np.concatenate(parts.pop(name))
    return columns, every, records


def _too_long(path: object) -> ReadError:
    return ReadError(path, f"it has over {MAX_POLICY_ROWS:,} rows, the limit: {_INSTEAD}")


def _totals(table: Table, columns: Columns, rows: Ints, suspects: list[int]) -> list[int]:
    """Of the complete rows that are labelled as totals, those that do add up the rows above."""
    found: list[int] = []
    amounts = np.array([columns[name] for name in AMOUNTS if name in columns])
    for i in np.searchsorted(rows, suspects).tolist():
        stated, amounts[:, i] = amounts[:, i].copy(), 0
        sums = (
            (amounts * weight)[:, start:i].sum(axis=1)
            for weight in (1, columns.get("count", 1))
            for start in (0, *found[-1:])
        )
        if stated.any() and any(np.allclose(stated, total, 1e-4, 0) for total in sums):
            found.append(i)
            continue
        amounts[:, i] = stated
        cause = (
            "is labelled as a total but is not the sum of those above, so it is read as a policy"
        )
        warnings.warn(f"{table.page.path.name}: row {rows[i]} {cause}", stacklevel=4)
    return found


def _from_entry(table: Table, columns: Columns, rows: Ints) -> None:
    """Add the age now and the years left to model points, which count from entry."""
    if "duration" not in columns:
        columns["duration"] = columns["duration_months"] // 12
        note("Assumed", "the duration is the months in force, rounded down to whole years")
    years = columns["duration"]
    if "age" not in columns and "entry_age" in columns:
        columns["age"] = columns["entry_age"] + years
        note("Assumed", "the age is the age at entry plus the duration")
    if "term" not in columns and "original_term" in columns:
        waited = np.minimum(columns.get("deferral", 0), years)  # A term starts after the deferral.
        columns["term"] = columns["original_term"] - (years - waited)
        if (ended := columns["term"] < 0).any():
            raise table.error("it has been in force for longer than its term", rows[ended.argmax()])
        for name in ("deferral", "premium_term"):
            if name in columns and columns[name].dtype == float:
                columns[name] = np.maximum(columns[name] - years, 0)
        note("Assumed", "the term, and any deferral or premium term, are as they were at entry")


def _only_policies(
    records: Records, data: Columns, rows: Ints, *, derived: bool, future: str | None
) -> tuple[Columns, Ints]:
    """The rows that are neither totals nor future business. An export holds no totals."""
    table = records.table
    totals = records.totals * ("expected_present_value" not in table.own)
    dropped = dict.fromkeys(_totals(table, data, rows, totals) if totals else [], "a total")
    if derived:
        name = "duration" if "duration" in data else "duration_months"
        data[name] = np.floor(data[name])
        early = np.flatnonzero(data[name] < 0)
        if len(early) and (future is None or len(early) == len(rows)):
            cure = (
                "pass future='skip' to leave such policies out"
                if not future
                else "nor is any other"
            )
            cause = f"its duration is negative, so it is not yet in force: {cure}"
            raise table.error(cause, rows[early[0]])
        dropped |= dict.fromkeys(early.tolist(), "not yet in force")
    if not dropped:
        return data, rows
    records.skipped += [(int(rows[i]), [why]) for i, why in dropped.items()]
    places = list(dropped)
    return {name: np.delete(x, places) for name, x in data.items()}, np.delete(rows, places)


def _convert_optional(
    numbers: Numbers,
    table: Table,
    name: str,
    places: dict[str, int],
    data: Columns,
    rows: Ints,
    special: Mapping[str, float],
) -> None:
    """Make numbers of an optional column that was read as text, if every cell allows it."""
    if data[name].dtype != object:
        return
    cells = list(data[name])
    if name == "premium_term" and "premium" in data and data["premium"].dtype == float:
        cells = [cell or "0" * (not p) for cell, p in zip(cells, data["premium"], strict=True)]
    try:
        values = _values(numbers, name, places[name], cells, rows, special)[numbers.settle()]
        _check_range(table, name, values, rows)
        data[name] = values
    except ReadError as error:
        note("Assumed", f"{name} stays text, since in row {error.args[2]} {error.args[1]}")
        if list(places.values()).count(places[name]) > 1:
            del data[name]


def _frame(page: Page, data: Columns) -> pd.DataFrame:
    import pandas as pd

    texts = [name for name, x in data.items() if x.dtype == object]
    if page.guessed and not all("".join(data[name]).isascii() for name in texts):
        warnings.warn(
            f"{page.path} is not UTF-8, and was read as {page.encoding}: if its text looks wrong, "
            "pass encoding=",
            stacklevel=3,
        )
    for name, x in data.items():
        if name in texts:
            data[name] = pd.array(x, dtype="string", copy=False)
        elif (NUMERIC[name][1] or (0, math.inf))[1] < math.inf:
            data[name] = x.astype(bool if name == "arrears" else np.int64)
    return pd.DataFrame(data, copy=False)


def read_policies(
    path: FilePath,
    *,
    columns: Mapping[str | int, str | None] | None = None,
    blank_term: str | None = None,
    future: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Policies from a file, with the columns that :func:`value_portfolio` takes.

    Usual headings such as "Sum assured" get their standard names, and all other columns are kept
    as text. `columns` maps a heading, or a column's number, to its name, or to None to leave it
    out. An empty amount is 0. A term may be `life`. With `blank_term="life"`, so is an empty
    term, and every term if the file has no such column.

    Model points may have `entry_age`, `original_term`, and `duration` or `duration_months`, from
    which `age` and `term` are worked out. `future="skip"` leaves out those with a negative
    duration, which are not yet in force.

    >>> import apvlib as apv
    >>> list(read_policies(apv.data_path("synthetic-policies.csv")))
    ['id', 'age', 'term', 'death_benefit', 'maturity_benefit', 'annuity', 'count']
    """
    file = check_file(path, megabytes=MAX_MEGABYTES, instead=_INSTEAD)
    given = {} if columns is None else columns
    check.instance("columns", given, Mapping, "a mapping such as {'SA': 'death_benefit'}")
    if blank_term is not None:
        check.choice("blank_term", blank_term, ("life",))
    if future is not None:
        check.choice("future", future, ("skip",))
    blank = {"": math.inf} if blank_term else {}
    special = {n: {**w, **(blank if n.endswith("term") else {})} for n, (w, _) in NUMERIC.items()}
    options = {"decimal": decimal, "show": progress, "special": special}

    with open_page(file, sheet, encoding, lambda page: find_header(page, given)[0]) as page:
        if not page.sheet and estimated_lines(file) > 1.25 * MAX_POLICY_ROWS:
            raise _too_long(file)
        if (table := find_header(page, given)[1]) is None:
            raise page.error("no header was found: add a row with age, term and death_benefit")
        places, numeric = name_columns(table, given, bool(blank_term))
        derived = bool(set(SOURCES) & set(numeric))
        optional = [n for n in OPTIONAL if n in places and not (derived and n == "duration")]
        numeric = [name for name in numeric if name not in optional]
        # Optional columns are tried as numbers first, which is faster than by way of text.
        alone = [n for n in optional if list(places.values()).count(places[n]) == 1]
        try:
            data, rows, records = _read(table, places, numeric + alone, options)
            for name in alone:
                _check_range(table, name, data[name], rows)
        except ReadError:
            if not alone:
                raise
            data, rows, records = _read(table, places, numeric, options)

    data, rows = _only_policies(records, data, rows, derived=derived, future=future)
    for name in numeric:
        _check_range(table, name, data[name], rows)
    for name in optional:
        _convert_optional(records.numbers, table, name, places, data, rows, special[name])
    if derived:
        _from_entry(table, data, rows)
    if "term" not in data:
        data["term"] = np.full(len(rows), math.inf)
        note("Assumed", "every policy is for life")
    if (wrong := np.isinf(data["term"]) & (data.get("maturity_benefit", 0) != 0)).any():
        cause = "a policy for life never matures: give a term, or no maturity benefit"
        raise table.error(cause, rows[wrong.argmax()])

    skipped = sorted([row for row in page.head if row < table.header[0]] + records.skipped)
    used = {j: name for name, j in places.items() if name in NAMES or name in numeric}
    used |= {places[name]: name for name in optional if name in data and data[name].dtype == float}
    table.account(used, skipped)
    note("Data", f"{span(rows)}, {len(rows):,} in all")
    return _frame(page, data)
