"""The table of policies that describes a portfolio: its columns, and their checks."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Floats, Ints
from ..tables import Table

if TYPE_CHECKING:
    import pandas as pd

MAX_POLICY_ROWS = 50_000_000
AMOUNTS = ("death_benefit", "maturity_benefit", "annuity")
COLUMNS = ("age", "term", *AMOUNTS, "count", "table")
#: Words that mark a column as one that would change the value, if it were understood.
_TELLING = ("benefit", "annuit", "maturit", "assured", "defer", "frequency", "arrears")
_SHORT = ("due", "sa", "si", "db", "face", "cover", "pension")


class Policies(NamedTuple):
    """Checked columns. `table` indexes `tables`, and `years` is the term, cut at certain death."""

    frame: pd.DataFrame
    tables: list[Table]
    table: Ints
    age: Ints
    years: Ints
    count: Floats  # type: ignore[assignment]
    #: The death benefit, maturity benefit and annuity.
    amounts: tuple[Floats, ...]


def suspect_column(name: object) -> str | None:
    """Why an unknown column cannot safely be ignored, or None if it can."""
    plain = re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")
    if close := difflib.get_close_matches(plain, COLUMNS, n=1, cutoff=0.8):
        return f"looks like {close[0]!r}"
    if plain in _SHORT or any(word in plain for word in _TELLING):
        return f"looks as if it should affect the value, but is not one of {', '.join(COLUMNS)}"
    return None


def _frame(policies: Any) -> pd.DataFrame:
    import pandas as pd

    if not isinstance(policies, pd.DataFrame):
        check.instance("policies", policies, Mapping | list, "a DataFrame with a row per policy")
        policies = pd.DataFrame(policies)
    if not 0 < len(policies) <= MAX_POLICY_ROWS:
        raise ValueError(
            f"policies has {len(policies):,} rows, but must have from 1 to {MAX_POLICY_ROWS:,}: "
            "identical policies can share a row, with their number in a 'count' column"
        )
    for name in policies.columns:
        if name not in COLUMNS and (why := suspect_column(name)):
            raise ValueError(f"the column {name!r} of policies {why}: rename it or drop it")
        if name in COLUMNS and list(policies.columns).count(name) > 1:
            raise ValueError(f"policies has two columns named {name!r}, but must have one")
    if not {"age", "term"} <= set(policies) or not set(AMOUNTS) & set(policies):
        raise ValueError(
            f"policies has the columns {list(policies)}, but must have 'age', 'term' and at "
            f"least one of {', '.join(AMOUNTS)}"
        )
    frame: pd.DataFrame = policies
    return frame


def _table_codes(frame: pd.DataFrame, tables: Any) -> tuple[Ints, list[Any]]:
    """Each policy's place in the list of the tables in use."""
    import pandas as pd

    if isinstance(tables, Table):
        tables = {None: tables}
        if "table" in frame and frame["table"].nunique() > 1:
            raise ValueError("policies names several tables, so tables must map each name to one")
    check.instance("tables", tables, Mapping, "a table, or a mapping from name to table")
    if "table" not in frame or list(tables) == [None]:
        if len(tables) != 1:
            raise ValueError(f"tables has {len(tables)} tables, so policies needs a 'table' column")
        return np.zeros(len(frame), np.int64), list(tables.values())
    names = frame["table"]
    # pandas factorizes its own Python-backed strings at half the speed of a bare array of them.
    plain = getattr(names.dtype, "storage", None) == "python"
    codes, keys = pd.factorize(np.asarray(names)) if plain else names.factorize()
    unknown = [code for code, key in enumerate(keys) if key not in tables]
    if unknown or codes.min() < 0:
        row = int(np.isin(codes, [-1, *unknown]).argmax())
        raise ValueError(
            f"table[{row}] is {frame['table'].iloc[row]!r}, but must be one of {list(tables)}"
        )
    return codes, [tables[key] for key in keys]


def check_policies(policies: Any, tables: Any) -> Policies:
    """The columns of `policies` as arrays. Errors give a row's position, counted from 0."""
    frame = _frame(policies)
    codes, used = _table_codes(frame, tables)
    for table in used:
        check.instance("a value of tables", table, Table, "a table")

    def column(name: str, default: float = 0) -> Floats:
        if name not in frame:
            return np.broadcast_to(float(default), len(frame))
        values = frame[name]
        if values.dtype.kind in "mMc":
            raise ValueError(f"{name} has the type {values.dtype}, but must be numeric")
        if name == "term" and values.dtype == object:
            values = values.map(lambda term: np.inf if term is None else term)
        return check.floats(name, values.to_numpy(na_value=np.nan) if values.hasnans else values)

    age, term, count = check.wholes("age", column("age")), column("term"), column("count", 1)
    whole = (term >= 0) & (term == np.floor(term))
    check.require(whole, "term", term, "a whole number of years, or math.inf for life")
    whole = (count >= 0) & (count <= 1e12) & (count == np.floor(count))
    check.require(whole, "count", count, "a whole number from 0 to 10^12")
    amounts = tuple(column(name) for name in AMOUNTS)
    for name, values in zip(AMOUNTS, amounts, strict=True):
        check.require(np.isfinite(values), name, values, "a finite number (0 for none)")
    maturity = amounts[1]
    check.require(
        np.isfinite(term) | (maturity == 0), AMOUNTS[1], maturity, "0 where the term is for life"
    )

    years = np.empty(len(frame), np.int64)
    for code, table in enumerate(used):
        rows = np.flatnonzero(codes == code) if len(used) > 1 else slice(None)
        ages, first, last = age[rows], table.ages[0], table.ages[-1]
        if ages.min() < first or ages.max() > last:
            inside = (codes != code) | ((age >= first) & (age <= last))
            check.require(inside, "age", age, f"from {first} to {last}, the ages of {table!r}")
        years[rows] = table._years_at_risk(ages, term[rows])
    return Policies(frame.copy(deep=False), used, codes, age, years, count, amounts)
