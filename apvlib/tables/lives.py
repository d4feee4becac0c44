"""A life is a survival curve: the chance of being alive at each time from now."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Floats, Ints

#: No table has a rate past this age, and no contract lasts more years.
MAX_AGE = 200
#: A warning is given if the end of a table kills more than this share of the lives.
_VISIBLE = 0.01


class Life(ABC):
    """What valuation needs of a life. One of your own defines `survival` and `horizon`."""

    @abstractmethod
    def survival(self, times: Floats) -> Floats:
        """The chance of being alive at each of `times`, an array of years from now."""

    @property
    @abstractmethod
    def horizon(self) -> Any:
        """The years within which death is certain, or infinity."""

    @property
    def birthdays(self) -> tuple[float, ...]:
        """The times within a year, other than its start, at which the curve may have a corner."""
        return ()

    def check_term(self, years: Any, spare: float = 0) -> None:  # noqa: B027
        """Refuse a term that the curve does not cover. Its last `spare` years pay nothing."""

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        """At increasing `times` from 0: the chance of being alive, and of dying since the last."""
        alive = self.survival(times)
        return alive, np.maximum(-np.diff(alive, prepend=1), 0)

    def after(self, years: float) -> Life:
        """This life `years` from now, given only that it is then alive."""
        self.check_term(years)
        check.require(
            self.survival(np.array([years]))[0] > 0, "duration", years, "short of certain death"
        )
        return _Survivor(self, years)


@dataclass(frozen=True)
class _Survivor(Life):
    life: Life
    years: float

    def survival(self, times: Floats) -> Floats:
        alive = self.life.survival(np.append(0, times) + self.years)
        return np.asarray(alive[1:] / alive[0])

    @property
    def horizon(self) -> Any:
        return self.life.horizon - self.years

    @property
    def birthdays(self) -> tuple[float, ...]:
        return tuple((time - self.years) % 1 for time in (0, *self.life.birthdays))

    def check_term(self, years: Any, spare: float = 0) -> None:
        self.life.check_term(years + self.years, spare)


class Rates(NamedTuple):
    """The death rates of some tables, end to end, with a 1 after each table's last."""

    q: Floats
    #: The years that have a rate from here on, up to certain death or the end of an open table.
    left: Ints
    closed: NDArray[np.bool]
    #: Whether only the 1 after the table makes death certain.
    forced: NDArray[np.bool]
    constant_force: NDArray[np.bool]

    @classmethod
    def join(cls, each: Sequence[Rates]) -> tuple[Rates, Ints]:
        """All of them in one, and the place at which each starts."""
        starts = np.cumsum([0, *(len(rates.q) for rates in each[:-1])])
        return cls._make(map(np.concatenate, zip(*each, strict=True))), starts


@dataclass(frozen=True, eq=False, repr=False)
class TableLives(Life):
    """An array of lives, each of some `age`, whose rate for this year stands at `place`."""

    rates: Rates
    place: Ints
    age: Floats

    def __repr__(self) -> str:
        return f"Life(age {self.age})"

    def __getitem__(self, index: Any) -> TableLives:
        return TableLives(self.rates, self.place[index], self.age[index])

    def distinct(self) -> tuple[TableLives, Ints]:
        """These lives in a flat array without repeats, and where each of them is in that."""
        if self.age.size <= 128:  # Finding the repeats would cost more than it saves.
            flat = TableLives(self.rates, self.place.ravel(), self.age.ravel())
            return flat, np.arange(self.age.size).reshape(self.age.shape)
        _, first, rows = np.unique(
            self.place + self.age % 1, return_index=True, return_inverse=True
        )
        return self[np.unravel_index(first, self.age.shape)], rows.reshape(self.age.shape)

    @classmethod
    def join(cls, each: Sequence[TableLives]) -> TableLives:
        """Flat arrays of lives, from any tables, as one."""
        rates, starts = Rates.join([lives.rates for lives in each])
        places = [lives.place + start for lives, start in zip(each, starts, strict=True)]
        return cls(rates, np.concatenate(places), np.concatenate([lives.age for lives in each]))

    @property
    def birthdays(self) -> tuple[float, ...]:
        return tuple(np.ravel(-self.age % 1).tolist())

    @property
    def horizon(self) -> Any:
        return np.where(self.rates.closed[self.place], self._covered, np.inf)

    @property
    def _covered(self) -> Floats:
        return np.asarray(self.rates.left[self.place] - self.age % 1)

    def check_term(self, years: Any, spare: float = 0) -> None:
        over = years - (self._covered + (spare + 1e-9))
        if over.max(initial=-1) <= -1:
            return
        if (too_long := (over > 0) & ~self.rates.closed[self.place]).any():
            place, age, term = (
                np.broadcast_to(x, over.shape)[too_long][0] for x in (self.place, self.age, years)
            )
            end = int(age) + self.rates.left[place]
            wanted = "the whole of life" if np.isinf(term) else f"{term:g} years"
            raise ValueError(
                f"the table stops at age {end - 1}, short of old age, so it cannot cover {wanted} "
                f"from age {age:g}: use a term of at most {int(end - age + spare)}, a longer "
                "table, or table.closed() if everyone left is to die in the year after its end"
            )
        if (cut := (over > -1) & self.rates.forced[self.place]).any():
            places, ages = (np.broadcast_to(x, over.shape)[cut] for x in (self.place, self.age))
            places, first = np.unique(places, return_index=True)
            for place, age in zip(places.tolist(), ages[first].tolist(), strict=True):
                left = self.rates.left[place] - 1
                if (share := np.prod(1 - self.rates.q[place : place + left])) > _VISIBLE:
                    return check.warn(
                        f"the table stops at age {int(age) + left - 1}, and the {share:.1%} of "
                        f"lives aged {int(age)} who outlive it are taken to die in the next year: "
                        "use a longer table, or table.closed() if that is meant"
                    )

    def _yearly(self, years: int) -> tuple[Floats, Floats]:
        """From the last birthday: the chance of reaching each later one, and the rate there."""
        # Whatever follows a rate of 1 befalls nobody.
        rates = self.rates.q.take(self.place[..., None] + np.arange(years + 1), mode="clip")
        alive = np.ones(rates.shape)
        np.cumprod(1 - rates[..., :-1], axis=-1, out=alive[..., 1:])
        return alive, rates

    def survival(self, times: Floats) -> Floats:
        since = np.append(0, np.minimum(times, MAX_AGE + 1)) + self.age[..., None] % 1
        year = (since + 1e-12).astype(np.int64)
        part = np.where(since - year < 1e-12, 0, since - year)
        alive, q = (np.take_along_axis(x, year, -1) for x in self._yearly(year.max(initial=0)))
        alive *= np.where(
            self.rates.constant_force[self.place][..., None], (1 - q) ** part, 1 - part * q
        )
        check.require(alive[..., 0] > 0, "age", self.age, "one that a life can reach")
        return np.asarray(alive[..., 1:] / alive[..., :1])

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        if (times != np.arange(len(times))).any() or (self.age % 1).any():
            return super().chances(times)
        # From birthday to birthday, products keep every digit of the smallest rate.
        alive, rates = self._yearly(len(times) - 1)
        dying = np.zeros(alive.shape)
        dying[..., 1:] = alive[..., :-1] * rates[..., :-1]
        return alive, dying
