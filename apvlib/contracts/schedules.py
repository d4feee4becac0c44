"""A contract is a schedule of payments. Schedules add and scale, and so contracts do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import MAX_DATES, Floats, Ints


def before(values: Floats) -> Floats:
    """Along the last axis, the sum of all earlier values."""
    sums = np.zeros(values.shape)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


class Schedule(NamedTuple):
    """What a contract pays at each date, by what has become of the life. The first date is 0.

    >>> from apvlib import Endowment
    >>> Endowment(2, benefit=3, maturity=5).schedule(2).values(np.array([1, 0.5, 0.25]))
    (array([0.  , 1.5 , 0.75]), array([5.  , 2.5 , 1.25]))
    """

    #: The dates, in years.
    times: Floats
    #: Paid if the life died in the period that ends at this date.
    death: Floats
    #: Paid if the life is alive, and the contract goes on.
    alive: Floats
    #: Paid if the life is alive, and the contract ends at this date.
    expiry: Floats
    #: Death benefits that wait for a later date: by period, the amount and that date's index.
    late: tuple[tuple[Floats, Ints], ...] = ()

    @property
    def claims(self) -> list[tuple[Floats, Ints]]:
        """Every death benefit, in the form of `late`."""
        return [(self.death, np.arange(len(self.times))), *self.late]

    def values(self, v: Floats) -> tuple[Floats, Floats]:
        """For discount factors `v`: the present value on death in each period, and on expiry."""
        paid = before(self.alive * v) if self.alive.any() else 0
        on_death = sum((amount * v[..., date] for amount, date in self.late), paid + self.death * v)
        return np.asarray(on_death), paid + self.expiry * v


def _merge(parts: Sequence[tuple[float, Schedule]]) -> Schedule:
    """The sum of some multiples of schedules, each of which expires at its own last date."""
    times = np.unique(np.concatenate([part.times for _, part in parts]).round(11))
    if len(times) > MAX_DATES:
        raise ValueError(
            f"these contracts have {len(times):,} dates between them, but must have at most "
            f"{MAX_DATES:,}: use lower frequencies, or ones that divide one another"
        )
    dates, alive = np.arange(len(times)), np.zeros(len(times))
    claims = {dates.tobytes(): np.zeros(len(times))}
    for factor, part in parts:
        own = times.searchsorted(part.times.round(11))
        alive[own] += factor * np.append(part.alive[:-1], part.expiry[-1])
        period, covered = np.minimum(own.searchsorted(dates), len(own) - 1), dates <= own[-1]
        for amount, date in part.claims:
            if amount.any():
                paid = np.where(covered, own[date][period], dates).tobytes()
                claims[paid] = claims.get(paid, 0) + factor * covered * amount[period]
    (death, _), *late = ((amount, np.frombuffer(paid, np.int64)) for paid, amount in claims.items())
    last = dates == dates[-1]
    # Rounding told which dates are the same. Each keeps the digits that its own contract gave it.
    for _, part in parts:
        times[times.round(11).searchsorted(part.times.round(11))] = part.times
    return Schedule(times, death, alive * ~last, alive * last, tuple(late))


class Contract(ABC):
    """What valuation needs of a contract. One of your own defines `end` and `schedule`.

    >>> from apvlib import LifeAnnuity, TermInsurance
    >>> policy = 100 * TermInsurance(2) - 3 * LifeAnnuity(2, frequency=2)
    >>> policy.schedule(2).alive
    array([-1.5, -1.5, -1.5, -1.5,  0. ])
    """

    # NumPy's numbers then leave `p * contract` to the contract.
    __array_ufunc__ = None

    @property
    @abstractmethod
    def end(self) -> Any:
        """The time at which the contract ends, or infinity."""

    @abstractmethod
    def schedule(self, years: float) -> Schedule:
        """The payments up to the first date that is at least `years` from now."""

    def continuously(self, times: Floats) -> Floats:
        """For :func:`continuous_value`: the death benefit, the rate of payment and any lump sum."""
        raise ValueError(
            "this contract has no continuous form: use present_value() with frequency=12"
        )

    def after(self, years: float) -> Contract:
        """What is left after `years`.

        A payment in advance that falls due just then is still to come, and so is a maturity
        benefit. A payment in arrears has been made.
        """
        return Combination(tuple((factor, _Rest(part, years)) for factor, part in self._terms()))

    def _terms(self) -> tuple[tuple[float, Contract], ...]:
        if np.ndim(self.end):
            raise ValueError(
                "term is an array, but must be one number to combine or age a contract"
            )
        return ((1.0, self),)

    def __add__(self, other: Contract) -> Contract:
        if not isinstance(other, Contract):
            return NotImplemented
        return Combination(self._terms() + other._terms())

    def __radd__(self, other: int) -> Contract:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # For sum().

    def __mul__(self, factor: float) -> Contract:
        scale = check.number("a contract's factor", factor)
        return Combination(tuple((scale * own, part) for own, part in self._terms()))

    def __rmul__(self, factor: float) -> Contract:
        return self * factor

    def __truediv__(self, divisor: float) -> Contract:
        check.require(
            check.number("a contract's divisor", divisor) != 0,
            "a contract's divisor",
            0,
            "another number",
        )
        return self * (1 / divisor)

    def __neg__(self) -> Contract:
        return self * -1

    def __sub__(self, other: Contract) -> Contract:
        return self + -other


@dataclass(frozen=True, repr=False)
class Combination(Contract):
    """A sum of multiples of contracts on one life."""

    terms: tuple[tuple[float, Contract], ...]

    def __repr__(self) -> str:
        return " + ".join(f"{k:g} * {part!r}" for k, part in self.terms).replace("+ -", "- ")

    def _terms(self) -> tuple[tuple[float, Contract], ...]:
        return self.terms

    @property
    def end(self) -> Any:
        return max(part.end for _, part in self.terms)

    def schedule(self, years: float) -> Schedule:
        return _merge([(k, part.schedule(min(years, part.end))) for k, part in self.terms])

    def continuously(self, times: Floats) -> Floats:
        return np.asarray(sum(k * part.continuously(times) for k, part in self.terms))


@dataclass(frozen=True, repr=False)
class _Rest(Contract):
    contract: Contract
    years: float

    def __repr__(self) -> str:
        return f"{self.contract!r}.after({self.years:g})"

    def __post_init__(self) -> None:
        check.store(self, years=check.number("years", self.years, low=0))

    @property
    def end(self) -> Any:
        return max(self.contract.end - self.years, 0)

    def schedule(self, years: float) -> Schedule:
        whole = self.contract.schedule(min(self.years + years, self.contract.end))
        # An empty contract brings in the date of the valuation, which need not be one of payment.
        now = Schedule(np.array([0, self.years]), *np.zeros((3, 2)))
        times, death, alive, expiry, late = _merge([(1, whole), (1, now)])
        first = int(np.abs(times - self.years).argmin())
        death[first] = 0
        # A payment that is due whether or not the contract goes on is for the period just ended.
        for date in np.flatnonzero(np.abs(whole.times - self.years) < 1e-9):
            if whole.alive[date] and whole.alive[date] == whole.expiry[date]:
                alive[first] = expiry[first] = 0
        late = tuple(
            (np.append(0, amount[first + 1 :]), date[first:] - first) for amount, date in late
        )
        return Schedule(
            times[first:] - times[first], death[first:], alive[first:], expiry[first:], late
        )
