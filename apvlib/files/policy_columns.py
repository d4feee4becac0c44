"""The header of a table of policies, and what each of its columns means."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from .._checks import MAX_DATES
from ..tables import MAX_AGE
from ..valuation.policies import AMOUNTS, FOR_LIFE, suspect_column
from .numbers import has_unit, is_number
from .page import HEAD, Page, ReadError, faulty
from .shape import header_above, heads
from .table import Table, words

NAMES = {
    "id": "id|policy|policy ?(id|no|number)",
    "age": "age|x|(current|attained) age",
    "term": "term|(remaining|outstanding) term",
    "death_benefit": "death ?benefits?|sum (assured|insured)|face amount",
    "maturity_benefit": "maturity|(maturity|survival) ?benefits?",
    "annuity": "annuity|annual annuity|annuity (payment|amount)",
    "count": "count|policies|(number|no) of (policies|lives)",
    "table": "table|(life|mortality) table",
    "deferral": "deferral|deferment|deferred period",
    "frequency": "frequency",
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
OPTIONAL = ("duration", "premium", "premium_term")
SOURCES = ("entry_age", "original_term", "duration_months")
_UNITS = re.compile(r"(^| )(in )?(years|yrs|usd|eur|gbp|cad|aud|chf|jpy)$")
_FOR_LIFE = dict.fromkeys(FOR_LIFE, math.inf)
_NOTHING = dict.fromkeys(["", "-", "–", "—"], 0.0)
_YES = dict.fromkeys(["true", "yes", "y", "arrears"], 1.0)
_NO = dict.fromkeys(["false", "no", "n", "advance", ""], 0.0)
_OFTEN = {"annual": 1, "yearly": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12, "weekly": 52}
#: The numeric columns in the order of need: the words that each may hold, and its whole range.
NUMERIC: dict[str, tuple[Mapping[str, float], tuple[int, float] | None]] = {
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


def _meaning(heading: str, names: Mapping[str, str] = NAMES) -> str | None:
    if has_unit(heading) or len(heading) > 99 or is_number(heading):
        return None
    name = _UNITS.sub("", words(heading))
    return next((key for key, pattern in names.items() if re.fullmatch(pattern, name)), None)


def find_header(page: Page, given: Given) -> tuple[int, Table | None]:
    """The table whose header has the most telling headings, and a grade for it from 0 to 3."""
    named, rows = {words(key) for key in given if isinstance(key, str)}, page.head
    best, most, grade = None, (0.0, False), 0
    for i, (_, cells) in enumerate(rows[:HEAD]):
        texts = [cell for cell in cells if cell and not is_number(cell)]
        found = [_meaning(c) or _meaning(c, _FURTHER) or words(c) in named for c in texts]
        below = [
            row for _, row in rows[i + 1 : i + 2] if any(is_number(c) or faulty(c) for c in row)
        ]
        if page.aligned and below and all(len(row) != len(cells) for _, row in rows[i + 1 :]):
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


def name_columns(table: Table, given: Given, for_life: bool) -> tuple[dict[str, int], list[str]]:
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
        known = name in NAMES or name in NUMERIC or _meaning(table.own[j], _FURTHER)
        if name and not known and (why := suspect_column(name)):
            raise table.error(
                f"the column {table.own[j]!r} {why}: give it its right name in columns=, or leave "
                f"it out with columns={dict(given) | {table.own[j]: None}}"
            )
        if name:
            place(name, j)
    # Under another heading, such a column also stays as it is, as any other text would.
    for meaning in OPTIONAL:
        if meaning not in places and len(further.get(meaning, ())) == 1:
            places[meaning] = further[meaning][0]
    _check_needs(table, given, places, further, (entry, original), for_life)
    unused = {"entry_age": not entry, "original_term": not original}
    unused["duration_months"] = not (entry or original)
    return places, [name for name in NUMERIC if name in places and not unused.get(name)]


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
