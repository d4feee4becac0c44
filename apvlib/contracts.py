"""Contracts: what is paid, and when.

An *amount* is a number, a sequence with one value for each year of cover, or a function of the
time of payment in years. `deferral` is the wait in whole years before cover begins, and `term`
counts from then. `frequency` cuts the year into that many periods.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import _checks as check
from ._checks import MAX_DATES, Floats, Ints

Amount: TypeAlias = float | Sequence[float] | Floats | Callable[[float], float]
Term: TypeAlias = int | Sequence[int] | Ints


class Schedule(NamedTuple):
    """What a contract pays at each date, by what has become of the life."""

    times: Floats
    #: Paid if the life died in the period that ends at this date.
    death: Floats
    #: Paid if the life is alive, and the contract goes on.
    alive: Floats
    #: Paid if the life is alive, and the contract ends at this date.
    expiry: Floats


class Contract(ABC):
    """A contract on one life."""

    deferral: int
    frequency: int

    @abstractmethod
    def _flows(self, amounts: Callable[[str, bool], Floats], dates: int) -> tuple[Floats, ...]:
        """The death, alive and expiry payments. `amounts(field, in_advance)` lays out a field."""

    def _check(self, amount: str, *, for_life: bool = False) -> None:
        check.store(
            self,
            deferral=check.whole("deferral", self.deferral),
            frequency=check.whole("frequency", self.frequency, low=1, high=MAX_DATES - 1),
        )
        value, term = getattr(self, amount), getattr(self, "term", None)
        if not callable(value):
            value = check.per_year(amount, value)
            check.store(self, **{amount: value})
        if for_life and term is None:
            return
        terms = check.wholes("term", term)
        check.store(self, term=terms if terms.ndim else int(terms))
        if isinstance(value, tuple) and terms.ndim:
            raise ValueError(
                f"{amount} is a sequence, so term must be one number: with an array of terms, "
                f"give {amount} as a number or a function of time"
            )
        if isinstance(value, tuple) and len(value) != terms:
            raise ValueError(
                f"{amount} has {len(value)} values, but must have one for each of {terms} years"
            )

    def _key(self) -> tuple[Any, ...]:
        values = vars(self).values()
        return tuple((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @property
    def _end(self) -> Floats:
        """The time at which the contract ends."""
        term = getattr(self, "term", None)
        return np.asarray(math.inf if term is None else term + self.deferral, dtype=float)

    def _amounts(self, name: str, times: Floats, years: Ints) -> Floats:
        """The field `name` at `times` that fall in the policy `years`; 0 before cover begins."""
        value, covered = getattr(self, name), years >= self.deferral
        if isinstance(value, float):
            return np.asarray(value * covered)
        result = np.zeros(times.shape)
        if callable(value):
            result[covered] = check.numbers(name, [value(t) for t in times[covered].tolist()])
            return result
        rows = years[covered] - self.deferral
        if rows.max(initial=0) >= len(value):
            raise ValueError(
                f"{name} has {len(value)} values, but must have one for each of the "
                f"{rows.max() + 1} years in which the life may be alive"
            )
        result[covered] = np.take(value, rows)
        return result

    def _schedule(self, years: int) -> Schedule:
        periods = years * self.frequency
        if periods >= MAX_DATES:
            raise ValueError(
                f"frequency is {self.frequency}, which makes {periods:,} periods in {years} years, "
                f"but there must be at most {MAX_DATES - 1:,}: use continuous_value() instead"
            )
        dates = np.arange(periods + 1)
        times = dates / self.frequency

        def amounts(name: str, in_advance: bool) -> Floats:
            paid = slice(None, -1) if in_advance else slice(1, None)
            result = np.zeros(periods + 1)
            result[paid] = self._amounts(name, times[paid], dates[:-1] // self.frequency)
            return result

        return Schedule(times, *self._flows(amounts, periods + 1))


class _Insurance(Contract):
    """Pays `benefit` at the end of the period of death, and `maturity` (if any) on survival."""

    def _flows(self, amounts: Callable[[str, bool], Floats], dates: int) -> tuple[Floats, ...]:
        maturity = np.full(dates, getattr(self, "maturity", 0.0))
        return amounts("benefit", False), np.zeros(dates), maturity


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeLife(_Insurance):
    """Pays `benefit` at the end of the period of death, whenever that is: :math:`A_x`.

    >>> WholeLife(benefit=1000, frequency=12)
    WholeLife(benefit=1000.0, deferral=0, frequency=12)
    """

    benefit: Amount = 1.0
    deferral: int = 0
    frequency: int = 1

    def __post_init__(self) -> None:
        self._check("benefit", for_life=True)


@dataclass(frozen=True, eq=False)
class TermInsurance(_Insurance):
    """Pays `benefit` at the end of the period of death, if that is within `term` years.

    >>> TermInsurance(term=3, benefit=[3, 2, 1])
    TermInsurance(term=3, benefit=(3.0, 2.0, 1.0), deferral=0, frequency=1)
    """

    term: Term
    _: KW_ONLY
    benefit: Amount = 1.0
    deferral: int = 0
    frequency: int = 1

    def __post_init__(self) -> None:
        self._check("benefit")


@dataclass(frozen=True, eq=False)
class Endowment(_Insurance):
    """A term insurance that also pays `maturity` to a survivor. `benefit=0` is a pure endowment.

    >>> Endowment(term=10, benefit=0)
    Endowment(term=10, benefit=0.0, maturity=1.0, deferral=0, frequency=1)
    """

    term: Term
    _: KW_ONLY
    benefit: Amount = 1.0
    maturity: float = 1.0
    deferral: int = 0
    frequency: int = 1

    def __post_init__(self) -> None:
        self._check("benefit")
        check.store(self, maturity=check.number("maturity", self.maturity))


@dataclass(frozen=True, eq=False)
class LifeAnnuity(Contract):
    """Pays `payment` a year, in `frequency` equal parts, for `term` years or for life.

    Each part is paid at the start of its period if `due`, or else at the end, to a life then
    alive.

    >>> LifeAnnuity(payment=12_000, frequency=12, deferral=20)
    LifeAnnuity(term=None, payment=12000.0, due=True, deferral=20, frequency=12)
    """

    term: Term | None = None
    _: KW_ONLY
    payment: Amount = 1.0
    due: bool = True
    deferral: int = 0
    frequency: int = 1

    def __post_init__(self) -> None:
        self._check("payment", for_life=True)
        if not isinstance(self.due, bool | np.bool):
            raise ValueError(f"due is {self.due!r}, but must be True or False")

    def _flows(self, amounts: Callable[[str, bool], Floats], dates: int) -> tuple[Floats, ...]:
        parts, nothing = amounts("payment", self.due) / self.frequency, np.zeros(dates)
        return nothing, parts, nothing if self.due else parts
