"""A table of policies from a file."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._checks import MAX_DATES, Floats, Ints
from .._progress import progress_bar
from ..tables import MAX_AGE
from ..valuation.policies import AMOUNTS, FOR_LIFE, MAX_POLICY_ROWS, suspect_column
from .load import check_file, estimated_lines, open_page
from .numbers import Numbers, has_unit, is_number
from .page import HEAD, SPACES, FilePath, Page, ReadError, Uncalculated, faulty
from .records import Records
from .report import note, span
from .shape import header_above, heads
from .table import Table, words
from .text import unguard

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 4_000
_INSTEAD = "split the file, or merge identical policies with a 'count' column"
_NAMES = {
    "id": "id|policy|policy ?(id|no|number)",
    "age": "age|x|(current|attained) age",
    "term": "term|(remaining|outstanding) term",
    "death_benefit": "death ?benefits?|sum (assured|insured)|face amount",
    "maturity_benefit": "maturity|(maturity|survival) ?benefits?",
    "annuity": "annuity|annual annuity|annuity (payment|amount)",
    "count": "count|policies|(number|no) of (policies|lives)",
    "table": "table|(life|mortality) table",
    "deferral": "deferral|deferment|deferred period",
    "frequency": "frequency|payments (a|per) year",
    "arrears": "(in )?arrears",
}
#: Headings that count only where the column that they give has none of those above.
_FURTHER = {
    "count": r"(pol(icy|icies|s)?|in ?force|lives) count|(n|no|num|number)( of)? pol(icie)?s( if)?"
    r"|(init )?pols( if)?( init)?|policies in ?force",
    "age": "(annuitant|insured|policyholder) age|age now",
    "entry_age": "(entry|issue) age|age at (entry|issue)|age entry",
    "original_term": "(original|policy|pol) term( y)?",
    "duration": "duration( (y|if|init|in ?force))?|years in force",
    "duration_months": "duration( ?if)?( in)? (m|mths?|months?)( init)?|months in force",
    "premium": "(annual )?premium",
    "premium_term": "prem(ium)? term( y)?",
}
#: Columns that are numbers if they can be read as such, and otherwise stay text.
_OPTIONAL = ("duration", "premium", "premium_term")
_SOURCES = ("entry_age", "original_term", "duration_months")
_UNITS = re.compile(r"(^| )(in )?(years|yrs|usd|eur|gbp|cad|aud|chf|jpy)$")
_FOR_LIFE = dict.fromkeys(FOR_LIFE, math.inf)
_NOTHING = dict.fromkeys(["", "-", "–", "—"], 0.0)
_YES = dict.fromkeys(["true", "yes", "y", "arrears"], 1.0)
_NO = dict.fromkeys(["false", "no", "n", "advance", ""], 0.0)
_OFTEN = {"annual": 1, "yearly": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12, "weekly": 52}
#: The numeric columns in the order of need: the words that each may hold, and its whole range.
_NUMERIC: dict[str, tuple[Mapping[str, float], tuple[int, float] | None]] = {
    "age": ({}, (0, MAX_AGE - 1)),
    "entry_age": ({}, (0, MAX_AGE - 1)),
    "term": (_FOR_LIFE, (0, math.inf)),
    "original_term": (_FOR_LIFE, (0, math.inf)),
    **dict.fromkeys([*AMOUNTS, "premium"], (_NOTHING, None)),
    "count": ({}, (0, 1e12)),
    "deferral": (_NOTHING, (0, MAX_AGE)),
    "frequency": (_OFTEN, (1, MAX_DATES - 1)),
    "arrears": (_YES | _NO, (0, 1)),
    "duration": ({}, (0, MAX_AGE)),
    "duration_months": ({}, (0, 12 * MAX_AGE)),
    "premium_term": (_FOR_LIFE, (0, math.inf)),
}
Given = Mapping[str | int, str | None]


def _meaning(heading: str, names: Mapping[str, str] = _NAMES) -> str | None:
    if has_unit(heading) or len(heading) > 99 or is_number(heading):
        return None
    name = _UNITS.sub("", words(heading))
    return next((key for key, pattern in names.items() if re.fullmatch(pattern, name)), None)


def _find(page: Page, given: Given) -> tuple[int, Table | None]:
    """The table whose header has the most telling headings, and a grade for it from 0 to 3."""
    named, rows = {words(key) for key in given if isinstance(key, str)}, page.head
    best, most, grade = None, (0.0, False), 0
    for i, (_, cells) in enumerate(rows[:HEAD]):
        texts = [cell for cell in cells if cell and not is_number(cell)]
        found = [_meaning(c) or _meaning(c, _FURTHER) or words(c) in named for c in texts]
        below = [
            row for _, row in rows[i + 1 : i + 2] if any(is_number(c) or faulty(c) for c in row)
        ]
        if page.aligned and below and len(below[0]) != len(cells):
            continue
        # With no heading known, the header is the first row of words above numbers.
        plain = bool(below) and len(texts) >= max(2, sum(map(bool, below[0])))
        count = sum(map(bool, found))
        # Any three will do, so that a second table cannot hide the first.
        if (score := (min(count, 3) or plain / 2, bool(below))) > most and score[0]:
            best, most, grade = (
                i,
                score,
                1 + (count > 1) + bool({"age", "entry_age", True} & {*found}),
            )
        if most == (3, True):
            break
    if best is None:
        return 0, None
    header, width = header_above(page, rows, best, len(rows[best][1])), len(rows[best][1])
    # A row of units may stand below the headings.
    units = (
        re.sub(r"[\W_]", "", _UNITS.sub("", words(cell)))
        for _, r in rows[best + 1 : best + 2]
        for cell in r
    )
    if rows[best + 1 :] and not any(units):
        header.append(rows[best + 1])
    table = Table(page, header, heads(header, width, lambda _: True))
    table.own = rows[best][1]
    return grade, table


def _name_columns(table: Table, given: Given, for_life: bool) -> tuple[dict[str, int], list[str]]:
    """The place of each column of the result by its name, and the names of the numeric ones."""
    chosen = {table.find(key, "a key of columns"): name for key, name in given.items()}
    names = {
        j: chosen.get(j, _meaning(own) or _meaning(" ".join(table.heads[j])) or own)
        for j, own in enumerate(table.own)
    }
    further: dict[str, list[int]] = {}
    for j in names.keys() - chosen.keys():
        if (meaning := _meaning(table.own[j], _FURTHER)) and meaning not in names.values():
            further.setdefault(meaning, []).append(j)
    places: dict[str, int] = {}

    def place(name: str, j: int) -> None:
        if places.setdefault(name, j) != j:
            both = table.describe([places[name], j])
            cure = f"leave one out, as with columns={dict(given) | {j + 1: None}}"
            raise table.error(f"{both} are both {name!r}: {cure}")

    found = {*names.values(), *further}
    timed = bool({"duration", "duration_months"} & found)
    entry = timed and "age" not in found and "entry_age" in found
    original = timed and "term" not in found and "original_term" in found
    wanted = {"age": True, "count": True, "entry_age": entry, "original_term": original}
    wanted |= dict.fromkeys(["duration", "duration_months"], entry or original)
    for meaning, columns in further.items():
        if wanted.get(meaning):
            names |= dict.fromkeys(columns, meaning)
    for j, name in names.items():
        known = name in _NAMES or name in _NUMERIC or _meaning(table.own[j], _FURTHER)
        if name and not known and (why := suspect_column(re.sub("(?i)annuitant", "", name))):
            raise table.error(
                f"the column {table.own[j]!r} {why}: give it its right name in columns=, or leave "
                f"it out with columns={dict(given) | {table.own[j]: None}}"
            )
        if name:
            place(name, j)
    # Under another heading, such a column also stays as it is, as any other text would.
    for meaning in _OPTIONAL:
        if meaning not in places and len(further.get(meaning, ())) == 1:
            places[meaning] = further[meaning][0]
    _check_needs(table, given, places, further, (entry, original), for_life)
    unused = {"entry_age": not entry, "original_term": not original}
    unused["duration_months"] = not (entry or original)
    return places, [name for name in _NUMERIC if name in places and not unused.get(name)]


def _check_needs(
    table: Table,
    given: Given,
    places: dict[str, int],
    further: dict[str, list[int]],
    derived: tuple[bool, bool],
    for_life: bool,
) -> None:
    """Refuse a table that lacks an age, a term or an amount, and say how to supply it."""
    entry, original = derived
    have = table.describe(dict.fromkeys(places.values()))

    def refuse(cause: str, column: int, meaning: str) -> ReadError:
        return table.error(f"{cause}, pass columns={dict(given) | {table.own[column]: meaning}}")

    for name, source, done in (("age", "entry_age", entry), ("term", "original_term", original)):
        j = further.get(source, [places.get(source)])[0]
        if name not in places and not done and j is not None:
            cause = f"{table.own[j]!r} counts from entry, and no column is 'duration' or"
            raise refuse(
                f"{cause} 'duration_months': name one, or if the policies are new", j, name
            )
    j = places.get("term", 0)
    if entry and words(table.own[j]) == "term" and "term" not in given.values():
        cause = "beside an age at entry, 'term' may count from entry: if it is the years left"
        raise refuse(f"{cause}, name it 'term' in columns=, and if not", j, "original_term")
    missing = [
        name for name, done in (("age", entry), ("term", original)) if not (done or name in places)
    ]
    ends = any(re.search(r"\b(term|expiry|maturity|end)\b", words(name)) for name in places)
    if for_life and not ends and "term" in missing:
        missing.remove("term")
    cure = ", or pass blank_term='life' if all are for life" * ("term" in missing and not ends)
    missing = [*map(repr, missing), *[f"any of {AMOUNTS}"] * (not set(AMOUNTS) & set(places))]
    if missing:
        raise table.error(
            f"none of {have} is {' or '.join(missing)}: say which with "
            f"columns={{'its heading': 'its meaning'}}{cure}"
        )


def _check_range(table: Table, name: str, x: Floats, rows: Ints) -> None:
    if (limits := _NUMERIC[name][1]) is None:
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
) -> tuple[dict[str, Any], Ints, Records]:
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
                    parts[name].append(_text(page, block[j], j, numbered, needed=name in _NAMES))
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


def _totals(table: Table, columns: dict[str, Any], rows: Ints, suspects: list[int]) -> list[int]:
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
        warnings.warn(f"{table.page.path.name}: row {rows[i]} {cause}", stacklevel=3)
    return found


def _from_entry(table: Table, columns: dict[str, Any], rows: Ints) -> None:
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
    import pandas as pd

    file = check_file(path, megabytes=MAX_MEGABYTES, instead=_INSTEAD)
    given = {} if columns is None else columns
    check.instance("columns", given, Mapping, "a mapping such as {'SA': 'death_benefit'}")
    if blank_term is not None:
        check.choice("blank_term", blank_term, ("life",))
    if future is not None:
        check.choice("future", future, ("skip",))
    blank = {"": math.inf} if blank_term else {}
    special = {n: {**w, **(blank if w is _FOR_LIFE else {})} for n, (w, _) in _NUMERIC.items()}
    options = {"decimal": decimal, "show": progress, "special": special}

    with open_page(file, sheet, encoding, lambda page: _find(page, given)[0]) as page:
        if not page.sheet and estimated_lines(file) > 1.25 * MAX_POLICY_ROWS:
            raise _too_long(file)
        if (table := _find(page, given)[1]) is None:
            raise page.error("no header was found: add a row with age, term and death_benefit")
        places, numeric = _name_columns(table, given, bool(blank_term))
        derived = bool(set(_SOURCES) & set(numeric))
        optional = [n for n in _OPTIONAL if n in places and not (derived and n == "duration")]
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

    totals = [] if "expected_present_value" in table.own else records.totals
    dropped = dict.fromkeys(_totals(table, data, rows, totals) if totals else [], "a total")
    if derived:
        early = np.flatnonzero(data["duration" if "duration" in data else "duration_months"] < 0)
        if len(early) and (future is None or len(early) == len(rows)):
            cause = "its duration is negative, so it is not yet in force: pass future='skip'"
            raise table.error(f"{cause} to leave such policies out", rows[early[0]])
        dropped |= dict.fromkeys(early.tolist(), "not yet in force")
    if dropped:
        records.skipped += [(int(rows[i]), [why]) for i, why in dropped.items()]
        data = {name: np.delete(x, list(dropped)) for name, x in data.items()}
        rows = np.delete(rows, list(dropped))
    for name in numeric:
        _check_range(table, name, data[name], rows)
    for name in (name for name in optional if data[name].dtype == object):
        cells = list(data[name])
        if name == "premium_term" and data.get("premium", data[name]).dtype == float:
            cells = [c or "0" * (not p) for c, p in zip(cells, data["premium"], strict=True)]
        try:
            found = _values(records.numbers, name, places[name], cells, rows, special[name])
            _check_range(table, name, values := found[records.numbers.settle()], rows)
            data[name] = values
        except ReadError as error:
            note("Assumed", f"{name} stays text, since in row {error.args[2]} {error.args[1]}")
            if list(places.values()).count(places[name]) > 1:
                del data[name]
    if derived:
        _from_entry(table, data, rows)
    if "term" not in data:
        data["term"] = np.full(len(rows), math.inf)
        note("Assumed", "every policy is for life")
    if (wrong := np.isinf(data["term"]) & (data.get("maturity_benefit", 0) != 0)).any():
        cause = "a policy for life never matures: give a term, or no maturity benefit"
        raise table.error(cause, rows[wrong.argmax()])

    skipped = sorted([row for row in page.head if row < table.header[0]] + records.skipped)
    texts = [name for name, x in data.items() if x.dtype == object]
    table.account({j: n for n, j in places.items() if n in _NAMES or n not in texts}, skipped)
    note("Data", f"{span(rows)}, {len(rows):,} in all")
    if page.guessed and not all("".join(data[name]).isascii() for name in texts):
        warnings.warn(
            f"{file} is not UTF-8, and was read as {page.encoding}: if its text looks wrong, pass "
            "encoding=",
            stacklevel=2,
        )
    for name, x in data.items():
        if name in texts:
            data[name] = pd.array(x, dtype="string", copy=False)
        elif name == "arrears" or (_NUMERIC[name][1] or (0, math.inf))[1] < math.inf:
            data[name] = x.astype(bool if name == "arrears" else np.int64)
    return pd.DataFrame(data, copy=False)
