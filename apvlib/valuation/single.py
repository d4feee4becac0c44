"""The present value of one contract, under any table and any interest model.

A life either dies in some period or outlives the contract. Given that outcome the cash flows are
known, so their mean and variance follow from the moments of the discount factors. The outcomes
are then weighted by the table. Running sums give every term, and one matrix every age, at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Floats
from ..contracts.schedules import Contract, Schedule, before
from ..interest import InterestModel
from ..tables import MAX_AGE, Life, Table, TableLives
from .limit import limit_quantile

#: The most distinct ages × dates in one call.
MAX_CELLS = 30_000_000
_A_MODEL = "a model, such as FixedRate(0.05)"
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


def dates_within(interest: InterestModel, times: Floats, needed: float) -> Floats:
    """`times` as the model is asked for them. It need not reach past the last payment."""
    if times[-1] <= interest.horizon:
        return times
    interest.check_term(round(needed, 9))
    return np.minimum(times, interest.horizon)


@dataclass(frozen=True, eq=False, repr=False)
class PresentValue:
    """The random present value :math:`Z` of a contract. Made by :func:`present_value`.

    Each result is a float, or an array if `age` or the contract's `term` is one. Nothing is
    computed until it is asked for.
    """

    contract: Contract
    table: Table | Life
    age: Any
    interest: InterestModel
    # For simulation: the payments, the dates to discount them from, and the distinct lives.
    schedule: Schedule
    times: Floats
    life: Life
    #: For each policy, its row among the lives and its last date.
    _at: tuple[Any, Any]

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return f"PresentValue({type(self.contract).__name__}, shape {self.mean.shape})"
        try:
            return f"PresentValue(mean={self.mean:.6g}, std={self.std:.6g})"
        except ValueError:
            return f"PresentValue(mean={self.mean:.6g})"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each result, which is `()` for one policy."""
        return np.broadcast(*self._at).shape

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
        return _result(self._third / np.power(self.variance, 1.5))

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
        _, death, alive, expiry, late = self.schedule
        if alive.any() or late:
            raise ValueError(
                "higher moments and skewness are exact only for a contract that pays once: "
                "for an annuity, or net of premiums, use mean and variance, or simulate()"
            )
        discount = self.interest.discount(self.times, power=order)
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

    @check.quiet
    def average_skewness(self, size: ArrayLike) -> Any:
        """The skewness of the average cost of `size` such policies, for a contract that pays once.

        >>> import apvlib as apv
        >>> z = present_value(apv.TermInsurance(term=10), apv.life_table("canada-1980-82-male"),
        ...                   age=30, interest=apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01))
        >>> round(z.average_skewness(100), 6)
        0.840276
        """
        third, std, sizes = self._third, self.average_std(size), check.floats("size", size)
        if np.any(std <= 1e-12 * np.abs(self.mean)):
            raise ValueError("skewness is undefined: with no interest risk the limit is certain")

        def parts(row: int, last: int) -> Floats:
            # With L = E[Z | interest]: its third central moment, and 3 Cov(L, V[Z | interest]).
            flows, squares, n = self._flows(row, last), self._flows(row, last, 2), last + 1
            joint = self.interest.coskewness(self.times[:n], flows)
            joint_and_mean = joint + 2 * np.outer(
                self._discount[:n], self._covariance[:n, :n] @ flows
            )
            cross = squares @ joint_and_mean.diagonal() - flows @ joint_and_mean @ flows
            return np.array([flows @ joint @ flows, 3 * cross])

        shared, cross = np.moveaxis(self._each(parts, 2), -1, 0)
        return _result((shared + cross / sizes + (third - shared - cross) / sizes**2) / std**3)

    @check.quiet
    def limit_quantile(self, level: float) -> Any:
        """The `level` quantile of the average cost of very many such policies, in closed form.

        That cost is :math:`E[Z \\mid \\text{interest}]`, the risk that does not diversify. The
        formula is the comonotonic approximation of Kaas, Dhaene and Goovaerts (2000), for Gaussian
        models. It is refused where the payments pull in opposite ways, as premiums can.

        >>> import apvlib as apv
        >>> z = present_value(apv.TermInsurance(term=25), apv.life_table("canada-1980-82-male"),
        ...                   age=30, interest=apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01))
        >>> round(z.limit_quantile(0.995), 5)
        0.05632
        """
        return _result(
            self._each(
                lambda *at: limit_quantile(self.interest, self.times, self._flows(*at), level)
            )
        )

    def _each(self, function: Callable[[int, int], Any], *extra: int) -> Floats:
        """A `function` of each policy's row and last date."""
        both = np.broadcast(*self._at)
        return np.reshape([function(*at) for at in both], (*both.shape, *extra))

    def _flows(self, row: int, last: int, power: int = 1) -> Floats:
        """By date, one policy's expected payment, or that of a `power` of its only payment."""
        (living, dying), schedule = (x[row] for x in self._lifetime), self.schedule
        paid = np.append(schedule.alive[:last], schedule.expiry[last])
        return np.asarray(self._claims(dying, power)[: last + 1] + living[: last + 1] * paid**power)

    def _claims(self, dying: Floats, power: int = 1) -> Floats:
        claims = dying * self.schedule.death**power
        for amount, date in self.schedule.late:
            np.add.at(claims.T, date, (dying * amount).T)
        return claims

    # Below, arrays run by distinct life and by date, until `_at` picks out each policy's entry.

    @cached_property
    def _lifetime(self) -> tuple[Floats, Floats]:
        alive, dying = np.atleast_2d(*self.life.chances(self.schedule.times))
        return alive, dying

    @cached_property
    def _third(self) -> Floats:
        """The third central moment."""
        mean, second, third = (np.asarray(self.moment(order)) for order in (1, 2, 3))
        # Below this, rounding in the third moment would be a visible part of the answer.
        if np.any(self.variance <= 1e-8 * second):
            raise ValueError("skewness is undefined: the present value is certain, or nearly so")
        return np.asarray(third - 3 * mean * self.variance - mean**3)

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
    def _discount(self) -> Floats:
        return self.interest.discount_moment(self.times, 1)

    @cached_property
    def _outcome_means(self) -> tuple[Floats, Floats]:
        """E[Z] given death in each period, and given expiry at each date."""
        return self.schedule.values(self._discount)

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
        _, death, alive, expiry, late = self.schedule
        if not (alive.any() or late):
            variance = self.interest.discount_variance(self.times)
            return self._expect(death**2 * variance, expiry**2 * variance)
        on_death, on_expiry = self._interest_variance(alive, death, expiry)
        if late:
            covariance, dates = self._covariance, np.arange(len(alive))
            earlier = before(covariance * alive)
            for amount, date in late:
                cross = earlier[date, dates] + death * covariance[date, dates]
                on_death += amount * (2 * cross + sum(b * covariance[date, d] for b, d in late))
        return self._expect(np.maximum(on_death, 0), on_expiry)

    @cached_property
    def _shared(self) -> Floats:
        """V[E[Z | interest]]: the variance of the expected cash flows' present value."""
        (living, dying), schedule = self._lifetime, self.schedule
        claims = self._claims(dying)
        flows, last = claims + living * schedule.alive, claims + living * schedule.expiry
        return np.asarray(self._interest_variance(flows, last)[0][self._at])

    @cached_property
    def _covariance(self) -> Floats:
        return self.interest.discount_covariance(self.times)

    def _interest_variance(self, flows: Floats, *lasts: Floats) -> list[Floats]:
        """At each date, the variance of the value of all earlier `flows` and a last payment."""
        covariance, dates = self._covariance, np.arange(len(self.times))
        own, cross = (
            covariance.diagonal(),
            2 * flows @ np.where(dates[:, None] < dates, covariance, 0),
        )
        earlier = before(flows * (cross + flows * own))
        return [np.maximum(earlier + last * (cross + last * own), 0) for last in lasts]


def check_basis(table: Table, interest: InterestModel, *, name: str = "table") -> None:
    """Refuse what is not a table or not an interest model."""
    check.instance(name, table, Table, 'a table, such as life_table("us-1979-81")')
    check.instance("interest", interest, InterestModel, _A_MODEL)


def present_value(
    contract: Contract,
    table: Table | Life,
    *,
    age: ArrayLike | None = None,
    interest: InterestModel,
) -> PresentValue:
    """The present value of `contract` on a life aged `age`, with its exact moments.

    `age` may be fractional. It and the contract's `term` may be arrays, which broadcast. In place
    of a table and an age, give a :class:`Life`, such as :func:`last_death`. Deaths are independent
    of interest.

    >>> import apvlib as apv
    >>> table, interest = apv.life_table("sult"), apv.FixedRate(0.05)
    >>> present_value(apv.WholeLife(), table, age=60, interest=interest)
    PresentValue(mean=0.290282, std=0.155168)
    >>> present_value(apv.LifeAnnuity(), table, age=[60, 70], interest=interest).mean.round(4)
    array([14.9041, 12.0083])
    """
    check.instance("contract", contract, Contract, "a contract, such as WholeLife()")
    if isinstance(table, Life):
        check.instance("interest", interest, InterestModel, _A_MODEL)
        check.instance("age", age, type(None), "left out, since this life has its own")
        life = table
    else:
        check_basis(table, interest)
        life = table.life(age=age)  # type: ignore[arg-type]
        age = life.age if (life.age % 1).any() else life.age.astype(np.int64)
        age = age if age.ndim else age.item()
    end = np.asarray(contract.end, dtype=float)
    check.broadcast(age=np.asarray(horizon := life.horizon), term=end)
    years = np.minimum(end, horizon)
    if (longest := float(years.max(initial=0))) > MAX_AGE + 1:
        life.check_term(end)
        check.require(longest < math.inf, "term", end, "finite for a life with no horizon")
    times, death, alive, expiry, late = schedule = contract.schedule(longest)
    # An annuity-due pays nothing in its last period, so neither basis need cover that.
    spare = 0.0
    if len(times) > 1 and not (alive[-1] or late or death.any() or expiry.any()):
        spare = min(times[-1] - times[-2], 1)
    life.check_term(end, spare)
    rows: Any = 0
    if isinstance(life, TableLives) and life.age.ndim:
        life, rows = life.distinct()
        if life.age.size * len(times) > MAX_CELLS:
            raise ValueError(
                f"age has {life.age.size:,} distinct values, each with {len(times):,} dates, but "
                f"there must be at most {MAX_CELLS:,} in all: value them in batches"
            )
    last = times.searchsorted(np.minimum(end, longest) - 1e-9) if end.ndim else len(times) - 1
    dates = dates_within(interest, times, times[-1] - spare)
    return PresentValue(contract, table, age, interest, schedule, dates, life, (rows, last))
