"""Life tables: who dies when.

A table that reaches old age is *closed*: whoever outlives its last rate dies in the year after.
So nobody is dropped. A table that stops short stays *open*, and values nothing past its end.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Floats, Ints

#: A table whose last age is at least this is closed, whatever its last rate.
OLD_AGE = 99
#: No table has a rate past this age, and no contract lasts more years.
MAX_AGE = 200


class Table(ABC):
    """What valuation needs of a table: the yearly death rates ahead of a life of each age."""

    name: str

    @property
    @abstractmethod
    def ages(self) -> range:
        """The ages at which a life can be valued."""

    @abstractmethod
    def _rates(self, ages: Ints, years: int) -> Floats:
        """Row i holds the next `years` death rates of a life aged `ages[i]`; 1 past the end."""

    @property
    @abstractmethod
    def _reach(self) -> tuple[Ints, Floats]:
        """By age: the years that the table describes, and the longest term that it can value."""

    def _check_ages(self, age: ArrayLike) -> Ints:
        return check.wholes("age", age, low=self.ages[0], high=self.ages[-1])

    def _years_at_risk(self, ages: Ints, terms: Floats) -> Ints:
        """`terms`, cut where the life is certainly dead. Refuses to run off an open table."""
        described, longest = self._reach
        rows = ages - self.ages[0]
        too_long = np.asarray(terms > longest[rows])
        if too_long.any():
            age, term = (np.broadcast_to(x, too_long.shape)[too_long][0] for x in (ages, terms))
            years = described[age - self.ages[0]]
            wanted = "the whole of life" if math.isinf(term) else f"{term:g} years"
            raise ValueError(
                f"the table stops at age {age + years - 1}, short of old age, so it cannot cover "
                f"{wanted} from age {age}: use a term of at most {years}, a longer table, or "
                "table.closed() if everyone left is to die in the year after its end"
            )
        return np.asarray(np.minimum(terms, described[rows]), dtype=np.int64)

    def _lifetime(self, ages: Ints, years: int, frequency: int = 1) -> tuple[Floats, Floats]:
        """By age and date k: the chance of being alive, and of dying in the period up to k.

        Deaths are spread uniformly within each year of age.
        """
        rates = self._rates(ages, years)
        alive = np.ones((len(ages), years + 1))
        np.cumprod(1 - rates, axis=1, out=alive[:, 1:])
        dying = np.zeros((len(ages), years * frequency + 1))
        if frequency == 1:
            dying[:, 1:] = alive[:, :-1] * rates
            return alive, dying
        dying[:, 1:] = np.repeat(alive[:, :-1] * rates / frequency, frequency, axis=1)
        dates = np.arange(years * frequency + 1)
        return alive[:, -(-dates // frequency)] + dying * (-dates % frequency), dying

    def death_rates(self, *, age: int, years: int | None = None) -> Floats:
        """The rates :math:`q_x, q_{x+1}, \\ldots` ahead of a life, for `years` or until death.

        Years after certain death have the rate 1.

        >>> LifeTable([0.3, 0.4], first_age=99).death_rates(age=99)
        array([0.3, 0.4, 1. ])
        """
        ages = self._check_ages([check.number("age", age)])
        term = math.inf if years is None else check.whole("years", years, high=MAX_AGE)
        at_risk = int(self._years_at_risk(ages, np.array([term]))[0])
        rates: Floats = self._rates(ages, at_risk if years is None else int(term))[0]
        rates[at_risk:] = 1
        return rates

    def survival(self, *, age: int, years: ArrayLike) -> Any:
        """The chance :math:`{}_tp_x` of living `years` more, with deaths uniform in each year.

        >>> LifeTable([0.1, 0.2], first_age=60).survival(age=60, years=[0.5, 1, 2])
        array([0.95, 0.9 , 0.72])
        """
        times = check.numbers("years", years, low=0)
        rates = self.death_rates(age=age, years=min(math.ceil(times.max(initial=0)), MAX_AGE))
        alive = np.append(1, np.cumprod(1 - rates))
        result = np.interp(times, np.arange(len(alive)), alive, right=0)
        return result if times.ndim else float(result)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LifeTable(Table):
    """Yearly death rates :math:`q_x` for consecutive ages from `first_age`.

    If the last age is 99 or more, survivors of the last rate die in the year after. A shorter
    table whose last rate is below 1 values only the terms that it covers; see :meth:`closed`.

    >>> LifeTable([0.010, 0.011, 0.012], first_age=60, name="mine")
    LifeTable('mine', ages 60 to 62)
    """

    qx: Floats
    first_age: int
    name: str

    def __init__(self, qx: ArrayLike, first_age: int = 0, *, name: str = "") -> None:
        rates = check.probabilities("qx", check.vector("qx", qx))
        first = check.whole("first_age", first_age, high=MAX_AGE - 1)
        if first + len(rates) > MAX_AGE:
            raise ValueError(
                f"qx has {len(rates):,} rates from age {first}, but must end before age {MAX_AGE}"
            )
        check.store(self, qx=rates, first_age=first, name=str(name))

    def __repr__(self) -> str:
        label = f"{self.name!r}, " if self.name else ""
        return f"LifeTable({label}ages {self.first_age} to {self.last_age})"

    @property
    def last_age(self) -> int:
        """The last age with a rate."""
        return self.first_age + len(self.qx) - 1

    @property
    def ages(self) -> range:
        """The ages at which a life can be valued."""
        return range(self.first_age, self.last_age + 1)

    def scaled(self, factor: float) -> LifeTable:
        """Every rate times `factor`, capped at 1. A rate of 1 marks the end of life and stays.

        >>> LifeTable([0.1, 0.5, 1.0]).scaled(0.9).qx
        array([0.09, 0.45, 1.  ])
        """
        factor = check.number("factor", factor, low=0)
        rates = np.where(self.qx == 1, 1, np.minimum(self.qx * factor, 1))
        return LifeTable(rates, self.first_age, name=self.name and f"{self.name} × {factor:g}")

    def closed(self) -> LifeTable:
        """The table in which everyone who outlives the last rate dies in the year after.

        >>> LifeTable([0.1, 0.5]).closed().qx
        array([0.1, 0.5, 1. ])
        """
        if self.qx[-1] == 1:
            return self
        return LifeTable(np.append(self.qx, 1), self.first_age, name=self.name)

    def _rates(self, ages: Ints, years: int) -> Floats:
        padded = np.concatenate([self.qx, np.ones(years)])
        return np.take(padded, (ages - self.first_age)[:, None] + np.arange(years))

    @cached_property
    def _reach(self) -> tuple[Ints, Floats]:
        count = len(self.qx)
        rows = np.arange(count)
        ends = np.append(np.flatnonzero(self.qx == 1), count)
        end = ends[ends.searchsorted(rows)]
        closed = (end < count) | (self.last_age >= OLD_AGE)
        described = end - rows + closed
        return described, np.where(closed, np.inf, described)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SelectTable(Table):
    """A select-and-ultimate table. A life valued at age :math:`x` is selected at :math:`x`.

    `select` maps each of a run of consecutive ages to :math:`q_{[x]}, q_{[x]+1}, \\ldots`. After
    its select row a life follows `ultimate`. Value lives selected long ago on `ultimate` itself.

    >>> ultimate = LifeTable([0.020, 0.022, 0.024], first_age=61)
    >>> table = SelectTable({60: [0.010, 0.015], 61: [0.011, 0.017]}, ultimate)
    >>> table.selected_at(60).qx
    array([0.01 , 0.015, 0.022, 0.024])
    """

    select: Mapping[int, Floats]
    ultimate: LifeTable
    name: str

    def __init__(
        self, select: Mapping[int, ArrayLike], ultimate: LifeTable, *, name: str = ""
    ) -> None:
        check.instance("select", select, Mapping, "a mapping from age to select rates")
        check.instance("ultimate", ultimate, LifeTable, "a LifeTable")
        ages = sorted(check.whole("an age in select", age, high=MAX_AGE - 1) for age in select)
        if not ages or ages[-1] - ages[0] + 1 != len(ages):
            raise ValueError(f"select has the ages {ages}, but must have consecutive ages")
        rows = {}
        for age in ages:
            label = f"select[{age}]"
            rows[age] = row = check.probabilities(label, check.vector(label, select[age]))
            if age + len(row) < ultimate.first_age:
                raise ValueError(
                    f"{label} ends at age {age + len(row) - 1}, but must reach the ultimate "
                    f"rates, which begin at age {ultimate.first_age}"
                )
        check.store(self, select=MappingProxyType(rows), ultimate=ultimate, name=str(name))

    def __repr__(self) -> str:
        label = f"{self.name!r}, " if self.name else ""
        return f"SelectTable({label}selection at ages {self.ages[0]} to {self.ages[-1]})"

    def __reduce__(self) -> tuple[Any, ...]:
        return SelectTable, (dict(self.select), self.ultimate), {"name": self.name}

    @property
    def ages(self) -> range:
        """The ages at which a life can be selected."""
        return range(min(self.select), max(self.select) + 1)

    def selected_at(self, age: int) -> LifeTable:
        """The rates that a life selected at `age` follows, by attained age."""
        age = int(self._check_ages(check.number("age", age)))
        row = self.select[age]
        later = self.ultimate.qx[age + len(row) - self.ultimate.first_age :]
        return LifeTable(np.concatenate([row, later]), age, name=self.name)

    def scaled(self, factor: float) -> SelectTable:
        """Every select and ultimate rate times `factor`, as in :meth:`LifeTable.scaled`."""
        ultimate = self.ultimate.scaled(factor)
        select = {age: LifeTable(row).scaled(factor).qx for age, row in self.select.items()}
        return SelectTable(select, ultimate, name=self.name and f"{self.name} × {factor:g}")

    def closed(self) -> SelectTable:
        """The table with its ultimate rates closed, as in :meth:`LifeTable.closed`."""
        return SelectTable(self.select, self.ultimate.closed(), name=self.name)

    @cached_property
    def _lives(self) -> dict[int, LifeTable]:
        return {age: self.selected_at(age) for age in self.ages}

    def _rates(self, ages: Ints, years: int) -> Floats:
        rows = [self._lives[age]._rates(np.array([age]), years)[0] for age in ages.tolist()]
        return np.reshape(rows, (len(ages), years))

    @cached_property
    def _reach(self) -> tuple[Ints, Floats]:
        reach = [life._reach for life in self._lives.values()]
        return np.array([r[0][0] for r in reach]), np.array([r[1][0] for r in reach])


def makeham(
    *, a: float, b: float, c: float, first_age: int = 0, last_age: int = 130, name: str = "Makeham"
) -> LifeTable:
    """The table of Makeham's law, whose force of mortality is :math:`\\mu_x = A + Bc^x`.

    >>> table = makeham(a=0.00022, b=2.7e-6, c=1.124)
    >>> round(table.survival(age=60, years=10), 5)
    0.94255
    """
    a, b, c = check.number("a", a), check.number("b", b, low=0), check.number("c", c, low=1)
    first = check.whole("first_age", first_age, high=MAX_AGE - 1)
    ages = np.arange(first, check.whole("last_age", last_age, low=first, high=MAX_AGE - 1) + 1)
    # A huge force is certain death, not an error.
    growth = np.exp(np.minimum(ages * math.log(c), 600))
    hazard = a + b * growth * ((c - 1) / math.log(c) if c > 1 else 1)
    check.require(hazard[0] >= 0, "a", a, f"large enough for a positive force at age {first}")
    return LifeTable(-np.expm1(-hazard), first, name=name)
