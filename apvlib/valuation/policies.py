"""The table of policies that describes a portfolio: its columns, and their checks."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import MAX_DATES, Floats, Ints
from ..contracts import Endowment, LifeAnnuity, WholeLife
from ..tables import MAX_AGE, SelectTable, Table, TableLives

if TYPE_CHECKING:
    import pandas as pd

MAX_POLICY_ROWS = 50_000_000
AMOUNTS = ("death_benefit", "maturity_benefit", "annuity")
_BASIC = ("age", "term", *AMOUNTS, "count", "table")
COLUMNS = (*_BASIC, "deferral", "frequency", "arrears", "duration", "premium", "premium_term")
#: The ways to write a term that lasts as long as the life.
FOR_LIFE = ("life", "whole life", "whole of life", "lifetime", "inf", "∞")
#: Words that mark a column as one that would change the value, if it were understood.
_TELLING = ("benefit", "annuit", "maturit", "assured", "defer", "frequency", "arrears")
_SHORT = ("due", "sa", "si", "db", "face", "cover", "pension")


class Part(NamedTuple):
    """For each policy, an `amount` of `contract` up to the year `end`, less that to `start`."""

    name: str
    contract: WholeLife | Endowment | LifeAnnuity
    amount: Floats
    end: Ints
    start: Ints | None = None

    @property
    def terms(self) -> list[tuple[int, Ints]]:
        """The two terms, each with its sign."""
        return [(1, self.end)] if self.start is None else [(1, self.end), (-1, self.start)]


class Policies(NamedTuple):
    """Checked columns. `life` indexes the distinct `lives`, and `years` is cut at certain death."""

    lives: TableLives
    life: Ints
    years: Ints
    number: Floats
    frequency: Ints
    parts: list[Part]

    def take(self, rows: Ints) -> Policies:
        taken: dict[int, Any] = {id(None): None}

        def pick(column: Any) -> Any:
            if id(column) not in taken:  # Parts share their terms, and some columns are constant.
                taken[id(column)] = column.take(rows) if column.strides[0] else column[: len(rows)]
            return taken[id(column)]

        parts = [Part(*part[:2], *map(pick, part[2:])) for part in self.parts]
        return Policies(self.lives, *map(pick, self[1:5]), parts)  # type: ignore[call-arg]

    def last_payments(self) -> Floats:
        """The time of each policy's last possible payment."""
        last = np.zeros(len(self.life))
        for part in self.parts:
            early = getattr(part.contract, "due", False) / self.frequency
            last = np.maximum(last, (part.amount != 0) * (part.end - early))
        return last


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")


def suspect_column(name: object) -> str | None:
    """Why an unknown column cannot safely be ignored, or None if it can."""
    plain = _plain(name).replace("annuitant", "")
    if close := difflib.get_close_matches(plain, _BASIC, n=1, cutoff=0.8):
        return f"looks like {close[0]!r}"
    if plain in _SHORT or any(word in plain for word in _TELLING):
        return f"looks as if it should affect the value, but is not one of {', '.join(COLUMNS)}"
    return None


def check_frame(policies: Any) -> pd.DataFrame:
    """`policies` as a table with the columns that every portfolio needs."""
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
        if name in _BASIC and list(policies.columns).count(name) > 1:
            raise ValueError(f"policies has two columns named {name!r}, but must have one")
    if not {"age", "term"} <= set(policies) or not set(AMOUNTS) & set(policies):
        raise ValueError(
            f"policies has the columns {list(policies)}, but must have 'age', 'term' and at "
            f"least one of {', '.join(AMOUNTS)}"
        )
    frame: pd.DataFrame = policies
    return frame


def table_codes(frame: pd.DataFrame, tables: Any) -> tuple[Ints, list[Any]]:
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
            f"table[{row}] is {frame['table'].iloc[row]!r}, but must be one of {list(tables)[:50]}"
        )
    return codes, [tables[key] for key in keys]


def left_out(frame: pd.DataFrame, *, net: bool) -> tuple[str, ...]:
    """A note on premiums that are in the table, but not in the value."""
    names = [name for name in frame if "premium" in _plain(name) and name != "premium_term"]
    if net or not names:
        return ()
    cure = "pass net=True" if "premium" in names else "name it 'premium' and pass net=True"
    return (f"The column {names[0]!r} is left out: to value net of premiums, {cure}.",)


def _column(frame: pd.DataFrame, name: str, default: float = 0) -> Floats:
    if name not in frame:
        return np.broadcast_to(float(default), len(frame))
    values = frame[name]
    if values.ndim > 1:
        raise ValueError(f"policies has two columns named {name!r}, but must have one")
    if values.dtype.kind in "mMc":
        raise ValueError(f"{name} has the type {values.dtype}, but must be numeric")
    if isinstance(values.dtype, np.dtype) and values.dtype != object:
        return check.floats(name, values)
    cells, term = values.to_numpy(dtype=object, copy=True), name.endswith("term")
    for row in np.flatnonzero(values.isna()).tolist():
        cells[row] = math.inf if term and cells[row] is None else math.nan
    for row, cell in enumerate(cells if values.dtype.kind == "O" else ()):
        if isinstance(cell, str):
            try:
                cells[row] = (
                    math.inf if term and cell.strip().casefold() in FOR_LIFE else float(cell)
                )
            except ValueError:
                life = ', or "life"' * term
                raise ValueError(f"{name}[{row}] is {cell!r}, but must be numeric{life}") from None
    return check.floats(name, cells)


def _wholes(frame: pd.DataFrame, name: str, *, low: int = 0, high: int = 10**15) -> Ints:
    """A column of whole numbers, which is `low` if it is missing."""
    if name not in frame:
        return np.broadcast_to(low, len(frame))
    values = frame[name].to_numpy()
    if (
        values.ndim == 1
        and values.dtype.kind in "iub"
        and low <= values.min()
        and values.max() <= high
    ):
        return values.astype(np.int64)
    return check.wholes(name, _column(frame, name), low=low, high=high)


def _term(name: str, values: Floats) -> Floats:
    whole = (values >= 0) & (values == np.floor(values))
    check.require(whole, name, values, 'a whole number of years, or "life" or math.inf for life')
    return values


def _amount(frame: pd.DataFrame, name: str) -> Floats:
    values = _column(frame, name)
    check.require(np.isfinite(values), name, values, "a finite number (0 for none)")
    return values


def _refuse_lookalikes(frame: pd.DataFrame, name: str) -> None:
    """Where the column `name` would count, one that was meant for it cannot be ignored."""
    for other in frame if name not in frame else ():
        if other not in COLUMNS and difflib.get_close_matches(_plain(other), [name], cutoff=0.85):
            raise ValueError(
                f"the column {other!r} of policies looks like {name!r}: rename it or drop it"
            )


def _lives(frame: pd.DataFrame, codes: Ints, tables: list[Table]) -> tuple[TableLives, Ints]:
    """The distinct lives, in order of table and age, and each policy's place among them."""
    import pandas as pd

    age, base = _wholes(frame, "age", high=MAX_AGE), MAX_AGE + 1
    keys = (codes * base + age) * base
    if (select := np.array([isinstance(table, SelectTable) for table in tables])).any():
        _refuse_lookalikes(frame, "duration")
        if "duration" in frame:
            duration = frame[["duration"]].astype(object).where(select[codes, None], 0)
            keys += _wholes(duration, "duration", high=MAX_AGE)
    life, found = pd.factorize(keys, sort=True)
    code, ages, durations = np.unravel_index(found, (len(tables), base, base))
    edges, each = code.searchsorted(np.arange(len(tables) + 1)), []
    for table, first, last in zip(tables, edges, edges[1:], strict=False):
        try:
            each.append(table.life(age=ages[first:last], duration=durations[first:last]))
        except ValueError as error:
            # Ask again for every row, with other tables' rows made harmless, to name the culprit.
            mine = (life >= first) & (life < last)
            try:
                table.life(age=np.where(mine, age, table.ages[0]), duration=mine * durations[life])
            except ValueError as located:
                raise ValueError(f"{located}, in {table!r}") from error
            raise
    return TableLives.join(each), life


def check_policies(frame: pd.DataFrame, codes: Ints, tables: list[Table], *, net: bool) -> Policies:
    """The columns of `frame` as arrays. Errors give a row's position, counted from 0."""
    lives, life = _lives(frame, codes, tables)
    end, deferral = _term("term", _column(frame, "term")), _wholes(frame, "deferral")
    count = _wholes(frame, "count", high=10**12) if "count" in frame else 1
    frequency = _wholes(frame, "frequency", low=1, high=MAX_DATES - 1)
    death, maturity, annuity = (_amount(frame, name) for name in AMOUNTS)
    check.require(
        np.isfinite(end) | (maturity == 0), AMOUNTS[1], maturity, "0 where the term is for life"
    )
    deferred, arrears = "deferral" in frame and deferral.any(), _wholes(frame, "arrears", high=1)
    longest = end = end + deferral if deferred else end
    horizon = np.minimum(lives.horizon, MAX_AGE + 2).astype(np.int16)[life]

    def cut(years: Any) -> Ints:
        # Two bytes hold any number of years, and are much quicker to move about than eight.
        return np.asarray(np.minimum(years, horizon, out=np.empty_like(horizon), casting="unsafe"))

    years = cut(end)
    start, late = cut(deferral) if deferred else None, "arrears" in frame and arrears.any()
    parts = [
        Part(AMOUNTS[0], WholeLife(), death, years, start),
        Part(AMOUNTS[1], Endowment(0, benefit=0), maturity, years),
        Part(AMOUNTS[2], LifeAnnuity(), annuity * (1 - arrears) if late else annuity, years, start),
    ]
    if late:
        parts.append(Part(AMOUNTS[2], LifeAnnuity(due=False), annuity * arrears, years, start))
    if net:
        if "premium" not in frame:
            raise ValueError(
                "net is True, so policies must have a 'premium' column: the amount a year"
            )
        _refuse_lookalikes(frame, "premium_term")
        premium = _amount(frame, "premium")
        check.require(premium >= 0, "premium", premium, "at least 0: it is taken from the benefits")
        if "premium_term" in frame:
            paying = _term(
                "premium_term", np.where(premium == 0, 0, _column(frame, "premium_term"))
            )
        else:
            unknown = "0, or else policies needs a 'premium_term' column to say when premiums stop"
            check.require((premium == 0) | (deferral == 0), "deferral", deferral, unknown)
            paying = end
        parts.append(Part("premium", LifeAnnuity(payment=-1), premium, cut(paying)))
        years, longest = np.maximum(years, parts[-1].end), np.maximum(end, paying)
    number = np.broadcast_to(np.asarray(count, dtype=float), len(frame))
    policies = Policies(lives, life, years, number, frequency, [p for p in parts if p.amount.any()])
    if np.isinf(lives.horizon).any():  # An open table need only reach the last payment.
        longest = np.where(
            longest - years > 0, longest, np.maximum(policies.last_payments(), years - 1)
        )
    needed = np.zeros(len(lives.age))
    np.maximum.at(needed, life, longest)
    lives.check_term(needed)
    return policies
