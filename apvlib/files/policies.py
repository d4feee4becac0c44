"""A table of policies from a file."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._checks import Floats
from .._progress import progress_bar
from ..tables import MAX_AGE
from ..valuation.policies import AMOUNTS, COLUMNS, MAX_POLICY_ROWS, suspect_column
from .files import FilePath, ReadError, check_file, estimated_lines, layouts
from .numbers import Numbers, has_unit
from .sheet import Sheet, find_sheet, tidy, words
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
}
_UNITS = re.compile(r" (in )?(years|yrs|usd|eur|gbp|cad|aud|chf|jpy)$")
_NUMERIC = ("age", "term", *AMOUNTS, "count")
_FOR_LIFE = dict.fromkeys(["life", "whole life", "whole of life", "lifetime", "inf", "∞"], math.inf)
_NOTHING = dict.fromkeys(["", "-", "–", "—"], 0.0)


def _standard(heading: str) -> str | None:
    name = "" if has_unit(heading) else _UNITS.sub("", words(heading))
    return next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def _name_columns(sheet: Sheet, given: Mapping[str | int, str | None]) -> dict[str, int]:
    """The place of each column of the result, by its name."""
    chosen = {sheet.find(key, "a key of columns"): name for key, name in given.items()}
    places: dict[str, int] = {}
    for j, heading in enumerate(sheet.header):
        name = chosen.get(j, _standard(heading) or heading)
        if name and name not in _NAMES and (why := suspect_column(name)):
            raise sheet.error(
                f"the column {heading!r} {why}: pass columns={{{heading!r}: ...}} with its right "
                "name, or with None to leave it out"
            )
        if name in places:
            both = sheet.describe([places[name], j])
            raise sheet.error(
                f"{both} are both {name!r}: leave one out, as columns={{{j + 1}: None}}"
            )
        if name:
            places[name] = j
    missing = [repr(name) for name in ("age", "term") if name not in places]
    if not set(AMOUNTS) & set(places):
        missing.append(f"any of {AMOUNTS}")
    if missing:
        raise sheet.error(
            f"none of {sheet.describe(list(places.values()))} is {' or '.join(missing)}: say which "
            "with columns={'its heading': 'its meaning'}"
        )
    return places


def _check_values(sheet: Sheet, values: dict[str, Floats], rows: np.ndarray) -> None:
    for name, most in (("age", MAX_AGE - 1), ("term", math.inf), ("count", 1e12)):
        x = values.get(name, np.zeros(0))
        if (wrong := (x < 0) | (x > most) | (x != np.floor(x))).any():
            at, limit = wrong.argmax(), f" and at most {most:g}" if most < math.inf else ""
            cause = f"the {name} is {x[at]:g}, but must be a whole number, at least 0{limit}"
            raise sheet.error(cause, int(rows[at]))
    if (wrong := np.isinf(values["term"]) & (values.get("maturity_benefit", 0) != 0)).any():
        cause = "a policy for life never matures: give a term, or no maturity benefit"
        raise sheet.error(cause, int(rows[wrong.argmax()]))


def _text(cells: Sequence[str], *, guarded: bool) -> Any:
    import pandas as pd

    distinct = {cell: unguard(tidy(cell)) if guarded else tidy(cell) for cell in set(cells)}
    return pd.Series([distinct[cell] for cell in cells], dtype="string")


def read_policies(
    path: FilePath,
    *,
    columns: Mapping[str | int, str | None] | None = None,
    blank_term: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Policies from a file, with the columns that :func:`value_portfolio` takes.

    Usual headings such as "Sum assured" get their standard names, and all other columns are kept
    as text. `columns` maps a heading, or a column's number, to its name, or to None to leave it
    out. An empty amount is 0. A term may be `life`, and an empty one is too if
    `blank_term="life"`.

    >>> import apvlib as apv
    >>> list(read_policies(apv.data_path("synthetic-policies.csv")))
    ['id', 'age', 'term', 'death_benefit', 'maturity_benefit', 'annuity', 'count']
    """
    import pandas as pd

    file = check_file(path, megabytes=MAX_MEGABYTES, instead=_INSTEAD)
    too_long = ReadError(file, f"it has over {MAX_POLICY_ROWS:,} rows, the limit: {_INSTEAD}")
    if (lines := estimated_lines(file)) > 1.25 * MAX_POLICY_ROWS:
        raise too_long
    given = {} if columns is None else columns
    check.instance("columns", given, Mapping, "a mapping such as {'SA': 'death_benefit'}")
    if blank_term is not None:
        check.choice("blank_term", blank_term, ("life",))
    named = {words(key) for key in given if isinstance(key, str)}
    table = find_sheet(
        file,
        layouts(file, sheet=sheet, encoding=encoding),
        lambda heading: bool(_standard(heading)) or words(heading) in named,
        f"headings such as {', '.join(COLUMNS[:3])}",
        lambda heading: _standard(heading) == "age" or words(heading) in named,
    )
    places = _name_columns(table, given)
    numeric = [name for name in _NUMERIC if name in places]
    special = dict.fromkeys(AMOUNTS, _NOTHING)
    special["term"] = _FOR_LIFE | ({"": math.inf} if blank_term else {})
    hints = {"term": ": write 'life' for a whole life, or pass blank_term='life' for empty cells"}

    numbers, rows = Numbers(table, decimal), []
    parts: dict[str, list[Any]] = {name: [] for name in places}
    total = None if table.layout.sheet else lines
    with progress_bar("Reading policies", total=total, unit="rows", show=progress) as bar:
        for batch_rows, batch in table.batches([places[name] for name in numeric]):
            rows.append(np.array(batch_rows))
            if sum(map(len, rows)) > MAX_POLICY_ROWS:
                raise too_long
            for name, j in places.items():
                cells = [row[j] for row in batch]
                if name not in numeric:
                    parts[name].append(_text(cells, guarded=table.layout.sheet is None))
                    continue
                if has_unit("".join(cells)):
                    at = next(i for i, cell in enumerate(cells) if has_unit(cell))
                    raise table.error(f"{name} is {cells[at]!r}, not an amount", batch_rows[at])
                read = numbers.read(j, cells, batch_rows, special.get(name), hints.get(name, ""))
                parts[name].append(read)
            bar.update(len(batch))

    mark = numbers.settle()
    values = {name: np.concatenate([part[mark] for part in parts.pop(name)]) for name in numeric}
    _check_values(table, values, np.concatenate(rows))
    texts = {name: pd.concat(part, ignore_index=True) for name, part in parts.items()}
    if table.layout.guessed and not all("".join(text).isascii() for text in texts.values()):
        warnings.warn(
            f"{file} is not UTF-8, and was read as {table.layout.guessed}: if its text looks "
            "wrong, pass encoding=",
            stacklevel=2,
        )
    frame = pd.DataFrame({name: (values | texts)[name] for name in places}, copy=False)
    return frame.astype({name: np.int64 for name in ("age", "count") if name in places})
