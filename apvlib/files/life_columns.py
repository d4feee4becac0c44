"""The ages of a life table, and what each column beside them holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .numbers import is_number, parse
from .shape import Keys
from .table import Table, words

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


def _run(cells: Sequence[str]) -> int:
    ages = [int(found["age"]) for found in map(_age, cells) if found and not found["part"]]
    steps = [b - a for a, b in pairwise(ages)]
    run = max(steps.count(1), steps.count(-1))
    heading = next((a for a, b in pairwise(filter(None, cells)) if _age(b)), "")
    other = re.fullmatch(r"(policy )?year|duration|term|t|id|([a-z]+ )*months?", words(heading))
    return 0 if other or run < 0.8 * len(steps) - 1 else run


AGES = Keys(
    "age",
    re.compile(
        r"x|((attained|att|exact|issue|iss|entry|select) )?(ages?|alter|edad|eta|idade|leeftijd)"
        r"( (x|group|interval|at \w+|(last|nearest)( birthday)?))*( (in )?(years?|yrs))?( x)?"
    ),
    _age,
    _run,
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


def label(head: list[str]) -> tuple[str | None, int]:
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


def choose_columns(
    table: Table, column: str | int | None, kind: str | None
) -> tuple[int, int | None]:
    """The column of values, and a column of l_x to check them against."""
    series = [j for j in table.series() if not AGES.named(table.own[j])]
    if column is not None:
        if len(named := table.matches(column)) < 2:
            return table.find(column), None
        series = [j for j in named if j in series] or named
    labels = {j: label(table.heads[j]) for j in series}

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


def read_ages(table: Table) -> tuple[list[int], bool]:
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


def column_kind(table: Table, column: int, marked: bool) -> str:
    """What the column holds: by its heading, or because nothing else could look like it."""
    kind, name = label(table.heads[column])[0], table.describe([column])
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


def select_columns(table: Table) -> list[int]:
    """The columns whose headings count the years since selection, and the ultimate one after."""
    columns = [j for j in table.series() if not table.counts(j)]
    counts = []
    for j in columns[:-1]:
        bracket = re.search(r"\[x(?:[-–−]\d+)?\](?:\+(\d+))?", table.own[j].replace(" ", ""))
        found = bracket or _DURATION.fullmatch(words(table.own[j]))
        counts.append(int(found[1] or 0) if found else -1)
    counted = counts and counts[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(counts))
    return columns if counted else []
