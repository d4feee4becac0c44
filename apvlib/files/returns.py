"""A series of annual returns from a file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks as check
from .._checks import Floats
from .files import FilePath, check_file, layouts
from .numbers import Numbers, has_unit
from .sequences import consecutive
from .sheet import Sheet, find_sheet, tidy, words

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 50
_YEAR = re.compile(r"((calendar|fiscal|observation) )?(years?|yr|date|period|jahr|annee|ano|t)")
_RETURN = re.compile(r"\b(returns?|rates?|yields?|interest|rendite|rendement|zins)\b|^[ri]$")
#: Headings of series that are not effective annual returns.
_OTHER = re.compile(r"\b(log|ln|cumulative|monthly|quarterly|daily|bps?|basis points|index)\b")


def _years(sheet: Sheet, cells: Sequence[str], rows: list[int]) -> list[int]:
    """Whole numbers as they are, and the year of anything like a date."""
    years = []
    for cell, row in zip(map(tidy, cells), rows, strict=True):
        found = re.fullmatch(r"'?(\d{1,6})(?:[.,]0)?", re.sub(r"^(\d)[,. ](\d{3})$", r"\1\2", cell))
        found = found or re.search(r"(?<!\d)(\d{4})(?!\d)", cell)
        if not found:
            raise sheet.error(f"the year is {cell!r}, but must have four digits", row)
        years.append(int(found[1]))
    return years


def _fractions(
    sheet: Sheet,
    heading: str,
    cells: Sequence[str],
    rows: list[int],
    values: Floats,
    unit: str | None,
) -> Floats:
    marked = np.array([has_unit(cell) for cell in cells])
    if unit is None and re.search(r"(?i)%|per ?cent|pct", heading):
        unit = "percent"
    elif unit is None and re.search(r"(?i)fraction|decimal", heading):
        unit = "fraction"
    if unit is not None:
        return np.where(marked | (unit == "fraction"), values, values / 100)
    bare = np.where(marked, 0, np.abs(values))
    titled = re.search(r"(?i)%|per ?cent", sheet.titles)
    if bare.any() and (marked.any() or titled or bare.max() >= 1 or np.median(bare) > 0.25):
        at = int(bare.argmax())
        raise sheet.error(
            f"{tidy(cells[at])!r} could be per cent or a fraction: pass unit='percent' or "
            "unit='fraction'",
            rows[at],
        )
    return values


def read_returns(
    path: FilePath,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series[float]:
    """Effective annual returns as fractions, oldest first, indexed by year if the file has years.

    `column` is the name or number of the column to read. `unit` is `"percent"` or `"fraction"`,
    for numbers with no % sign in the cell or heading. Without it they are read as fractions only
    if all are below 1 in size and half are at most 0.25.

    >>> import apvlib as apv
    >>> read_returns(apv.data_path("omar-table-1.csv")).to_dict()
    {1998: 0.078, 1999: -0.03, 2000: 0.094, 2001: 0.064, 2002: 0.069}
    """
    import pandas as pd

    file = check_file(path, megabytes=MAX_MEGABYTES, instead="save only the annual series")
    if unit is not None:
        check.choice("unit", unit, ("percent", "fraction"))

    def known(heading: str) -> bool:
        name = words(heading)
        return bool(_YEAR.fullmatch(name) or _RETURN.search(name)) or (name or 0) == words(
            column or ""
        )

    table = find_sheet(
        file, layouts(file, sheet=sheet, encoding=encoding), known, "'year' and 'return'"
    )
    names = {j: words(heading) for j, heading in enumerate(table.header) if heading}
    dated = [j for j, name in names.items() if _YEAR.fullmatch(name)][:1]
    others = [j for j in names if j not in dated]
    found = [j for j in others if _RETURN.search(names[j])] or others
    if column is not None:
        found = [table.find(column)]
    elif len(found) != 1:
        cause = (
            f"{table.describe(found)} could each be the returns" if found else "it has only years"
        )
        raise table.error(f"{cause}: choose a column of returns with column=")
    elif other := _OTHER.search(names[found[0]]):
        raise table.error(
            f"{table.describe(found)} says {other[0]!r}: if it does hold effective annual returns, "
            "name it with column="
        )
    (value,) = found
    rows, columns = table.columns([*dated, value])
    numbers = Numbers(table, decimal)
    values = numbers.read(value, columns[value], rows)[numbers.settle()]
    values = _fractions(table, table.header[value], columns[value], rows, values, unit)
    if (lost := values <= -1).any():
        at = int(lost.argmax())
        raise table.error(f"the return is {values[at]:.1%}, but must be above -100%", rows[at])
    if not dated:
        return pd.Series(values, name="return")
    years = _years(table, columns[dated[0]], rows)
    order = consecutive(years, "year", lambda cause, at: table.error(cause, rows[at]))
    return pd.Series(values, pd.Index(years, name="year"), name="return").iloc[order]
