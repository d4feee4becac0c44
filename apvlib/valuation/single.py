"""The present value of one contract, under any table and any interest model.

A life either dies in some period or outlives the contract. Given that outcome the cash flows are
known, so their mean and variance follow from the moments of the discount factors. The outcomes
are then weighted by the table. Running sums give every term, and one matrix every age, at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Floats, Ints
from ..contracts import Contract, LifeAnnuity, Schedule
from ..interest.gaussian import InterestModel
from ..tables import Table

#: What a split of the variance can be conditioned on.
GIVEN = ("deaths", "interest")


@dataclass(frozen=True)
class Split:
    """Two variances that add up to the whole: the part due to interest, and to mortality.

    Given `"deaths"`, mortality is :math:`V[E[Z \\mid \\text{deaths}]]` and interest is the rest:
    Parker's equation (5). Given `"interest"`, interest is :math:`V[E[Z \\mid v]]`, the risk that
    no number of policies removes, and mortality is the rest.

    >>> Split(interest=1.0, mortality=3.0).total
    4.0
    """

    interest: Any
    mortality: Any

    @property
    def total(self) -> Any:
        """The whole variance."""
        return self.interest + self.mortality


def _result(values: Floats) -> Any:
    """A float for one policy, and a read-only array for several."""
    values = check.finite(np.asarray(values))
    values.flags.writeable = False
    return values if values.ndim else float(values)


def _before(values: Floats) -> Floats:
    """Along the last axis, the sum of all earlier values."""
    sums = np.zeros(values.shape)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


@dataclass(frozen=True, eq=False, repr=False)
class PresentValue:
    """The random present value :math:`Z` of a contract. Made by :func:`present_value`.

    Each result is a float, or an array if `age` or the contract's `term` is one. Nothing is
    computed until it is asked for.
    """

    contract: Contract
    table: Table
    age: Any
    interest: InterestModel
    _schedule: Schedule
    #: The distinct ages; and for each policy, its row among them and its last date.
    _ages: Ints
    _at: tuple[Ints, Ints]

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return f"PresentValue({type(self.contract).__name__}, shape {self.mean.shape})"
        try:
            return f"PresentValue(mean={self.mean:.6g}, std={self.std:.6g})"
        except ValueError:
            return f"PresentValue(mean={self.mean:.6g})"

    @cached_property
    @check.quiet
    def mean(self) -> Any:
        """The actuarial present value, :math:`E[Z]`."""
        return _result(self._expect(*self._outcome_means))

    @cached_property
    @check.quiet
    def variance(self) -> Any:
        """The variance of :math:`Z`."""
        return _result(self._between_outcomes + self._within_outcomes)

    @property
    def std(self) -> Any:
        """The standard deviation of :math:`Z`."""
        return _result(np.sqrt(self.variance))

    @property
    @check.quiet
    def skewness(self) -> Any:
        """The skewness of :math:`Z`, for a contract that pays once."""
        mean, second, third = (np.asarray(self.moment(order)) for order in (1, 2, 3))
        # Below this, rounding in the third moment would be a visible part of the answer.
        if np.any(self.variance <= 1e-8 * second):
            raise ValueError("skewness is undefined: the present value is certain, or nearly so")
        return _result((third - 3 * mean * self.variance - mean**3) / np.power(self.variance, 1.5))

    @check.quiet
    def moment(self, order: int) -> Any:
        """The moment :math:`E[Z^s]` of any `order` s, for a contract that pays once.

        >>> import apvlib as apv
        >>> z = present_value(apv.WholeLife(), apv.life_table("sult"), age=60,
        ...                   interest=apv.FixedRate(0.05))
        >>> round(z.moment(2), 5)
        0.10834
        """
        order = check.whole("order", order, low=1)
        if isinstance(self.contract, LifeAnnuity):
            raise ValueError(
                "higher moments and skewness are exact only for a contract that pays once: "
                "for an annuity use mean and variance, or simulate()"
            )
        times, death, _, expiry = self._schedule
        discount = self.interest.discount(times, power=order)
        return _result(self._expect(death**order * discount, expiry**order * discount))

    @check.quiet
    def split(self, *, given: str, size: ArrayLike = 1) -> Split:
        """The variance of the average cost of `size` such policies, split by its source.

        `given` is `"deaths"` or `"interest"`; see :class:`Split`. `size` may be an array, and
        may be `math.inf`. The lives are independent, and share one path of interest.

        >>> import apvlib as apv
        >>> z = present_value(apv.TermInsurance(term=25), apv.life_table("canada-1980-82-male"),
        ...                   age=30, interest=apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01))
        >>> parts = z.split(given="interest", size=1000)
        >>> round(parts.interest / parts.total, 2)
        0.73
        """
        check.choice("given", given, GIVEN)
        sizes = check.floats("size", size)
        check.require(sizes >= 1, "size", sizes, "at least 1, or math.inf")
        check.broadcast(size=sizes, policies=self._shared)
        mixed = np.maximum(self._within_outcomes - self._shared, 0) / sizes
        interest, mortality = self._shared + 0 * mixed, self._between_outcomes / sizes
        if given == "deaths":
            return Split(_result(interest + mixed), _result(mortality))
        return Split(_result(interest), _result(mortality + mixed))

    def average_std(self, size: ArrayLike) -> Any:
        """The standard deviation of the average cost of `size` such policies: Parker's ACPP.

        >>> import math, apvlib as apv
        >>> z = present_value(apv.TermInsurance(term=25), apv.life_table("canada-1980-82-male"),
        ...                   age=30, interest=apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01))
        >>> z.average_std([10, 1000, math.inf]).round(5)
        array([0.04005, 0.00762, 0.00652])
        """
        return _result(np.sqrt(self.split(given="deaths", size=size).total))

    # Below, arrays run by distinct age and by date, until `_at` picks out each policy's entry.

    @cached_property
    def _lifetime(self) -> tuple[Floats, Floats]:
        years = int(self._schedule.times[-1])
        return self.table._lifetime(self._ages, years, self.contract.frequency)

    @cached_property
    def _dead(self) -> Floats:
        return np.cumsum(self._lifetime[1], axis=1)

    def _expect(self, on_death: Floats, on_expiry: Floats) -> Floats:
        """The mean of a quantity that depends only on the outcome."""
        alive, dying = self._lifetime
        total = np.cumsum(dying * on_death, axis=1) + alive * on_expiry
        # The chances sum to 1 but for rounding. Dividing makes a certain amount come out exactly.
        return np.asarray((total / (self._dead + alive))[self._at])

    @cached_property
    def _outcome_means(self) -> tuple[Floats, Floats]:
        """E[Z] given death at each date, and given expiry at each date."""
        times, death, alive, expiry = self._schedule
        discount = self.interest._finite(self.interest._moment(times, 1))
        paid = _before(alive * discount)
        return paid + death * discount, paid + expiry * discount

    @cached_property
    def _between_outcomes(self) -> Floats:
        """V[E[Z | outcome]], by Welford's update: a sum of squares, so it cannot cancel."""
        (alive, dying), dead = self._lifetime, self._dead
        on_death, on_expiry = self._outcome_means
        divisor = np.where(dead > 0, dead, 1)
        mean = np.cumsum(dying * on_death, axis=1) / divisor
        steps = dying[:, 1:] * dead[:, :-1] / divisor[:, 1:] * (on_death[1:] - mean[:, :-1]) ** 2
        total = dead * alive * (on_expiry - mean) ** 2
        total[:, 1:] += np.cumsum(steps, axis=1)
        return np.asarray(total[self._at])

    @cached_property
    def _within_outcomes(self) -> Floats:
        """E[V[Z | outcome]]."""
        times, death, alive, expiry = self._schedule
        if alive.any():
            return self._expect(*self._interest_variance(alive, death, expiry))
        variance = self.interest._finite(self.interest._variance(times))
        return self._expect(death**2 * variance, expiry**2 * variance)

    @cached_property
    def _shared(self) -> Floats:
        """V[E[Z | interest]]: the variance of the expected cash flows' present value."""
        (living, dying), (_, death, alive, expiry) = self._lifetime, self._schedule
        claims = dying * death
        (variance,) = self._interest_variance(claims + living * alive, claims + living * expiry)
        return np.asarray(variance[self._at])

    @cached_property
    def _covariance(self) -> Floats:
        return self.interest._finite(self.interest._covariance(self._schedule.times))

    def _interest_variance(self, flows: Floats, *lasts: Floats) -> list[Floats]:
        """At each date, the variance of the value of all earlier `flows` and a last payment."""
        own, cross = self._covariance.diagonal(), 2 * flows @ np.triu(self._covariance, 1)
        earlier = _before(flows * (cross + flows * own))
        return [np.maximum(earlier + last * (cross + last * own), 0) for last in lasts]


def check_basis(table: Table, interest: InterestModel, *, name: str = "table") -> None:
    """Refuse what is not a table or not an interest model."""
    check.instance(name, table, Table, 'a table, such as life_table("us-1979-81")')
    check.instance("interest", interest, InterestModel, "a model, such as FixedRate(0.05)")


def present_value(
    contract: Contract, table: Table, *, age: ArrayLike, interest: InterestModel
) -> PresentValue:
    """The present value of `contract` on a life aged `age`, with its exact moments.

    `age` and the contract's `term` may be arrays, which broadcast. Deaths are independent of
    interest and, for payments within a year, spread uniformly over each year of age.

    >>> import apvlib as apv
    >>> table, interest = apv.life_table("sult"), apv.FixedRate(0.05)
    >>> present_value(apv.WholeLife(), table, age=60, interest=interest)
    PresentValue(mean=0.290282, std=0.155168)
    >>> present_value(apv.LifeAnnuity(), table, age=[60, 70], interest=interest).mean.round(4)
    array([14.9041, 12.0083])
    """
    check.instance("contract", contract, Contract, "a contract, such as WholeLife()")
    check_basis(table, interest)
    ages, end = table._check_ages(age), contract._end
    check.broadcast(age=ages, term=end)
    years = table._years_at_risk(ages, end)
    longest = int(years.max(initial=0))
    interest._check_horizon(longest)
    present = np.bincount(ages.ravel()) > 0
    rows = (np.cumsum(present) - 1)[ages]
    return PresentValue(
        contract,
        table,
        ages if ages.ndim else int(ages),
        interest,
        contract._schedule(longest),
        np.flatnonzero(present),
        (rows, years * contract.frequency),
    )
