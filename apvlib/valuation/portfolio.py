"""The present value of a portfolio of different policies on independent lives.

Policies with the same table, age and term differ only in their amounts, so one pass reduces any
number of them to a few sums per group. The groups give the mean and the covariance of the
portfolio's yearly cash flows, and Parker's equation (7) joins those to the discount factors.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._checks import Floats, Ints
from ..interest.gaussian import InterestModel
from ..tables import MAX_AGE, Table
from .policies import AMOUNTS, Policies, check_policies
from .single import GIVEN, Split, check_basis

if TYPE_CHECKING:
    import pandas as pd

_PAIRS = list(combinations_with_replacement(range(len(AMOUNTS)), 2))
_BASE = MAX_AGE + 2


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioValue:
    """The random present value of a whole portfolio. Made by :func:`value_portfolio`."""

    interest: InterestModel
    _policies: Policies
    #: Expected cash flows, by kind of amount and year; and the covariance of their yearly total.
    _flows: Floats
    _flow_covariance: Floats

    def __repr__(self) -> str:
        return f"PortfolioValue({self.size:,} policies, mean={self.mean:.6g})"

    @property
    def size(self) -> int:
        """The number of policies."""
        return int(self._policies.count.sum())

    @cached_property
    @check.quiet
    def mean(self) -> float:
        """The expected present value of all the policies together."""
        return float(check.finite(self._flows.sum(axis=0) @ self._discount))

    @property
    def variance(self) -> float:
        """The variance of the total."""
        return sum(self._parts)

    @property
    def std(self) -> float:
        """The standard deviation of the total."""
        return math.sqrt(self.variance)

    @property
    def cash_flows(self) -> pd.DataFrame:
        """Expected payments at each whole `year` from now: by kind, in total, and discounted."""
        import pandas as pd

        frame = pd.DataFrame(self._flows.T, columns=AMOUNTS, copy=True).rename_axis("year")
        total = frame.sum(axis=1)
        return frame.assign(total=total, present_value=total * self._discount)

    @property
    def by_policy(self) -> pd.DataFrame:
        """The policies as given, with each row's `expected_present_value`, count included."""
        policies, v = self._policies, self._discount
        means = np.zeros(len(policies.age))
        for code, table in enumerate(policies.tables):
            alive, dying = table._lifetime(np.array(table.ages), len(v) - 1)
            living, mine = alive * v, policies.table == code
            units = np.cumsum(dying * v, axis=1), living, np.cumsum(living, axis=1) - living
            at = policies.age[mine] - table.ages[0], policies.years[mine]
            for unit, amount in zip(units, policies.amounts, strict=True):
                means[mine] += unit[at] * amount[mine]
        return policies.frame.assign(expected_present_value=means * policies.count)

    def split(self, *, given: str) -> Split:
        """The variance split by its source, `given` `"deaths"` or `"interest"`."""
        check.choice("given", given, GIVEN)
        shared, mixed, deaths = self._parts
        return Split(shared + mixed, deaths) if given == "deaths" else Split(shared, mixed + deaths)

    def crossover_size(self, *, given: str = "interest") -> float:
        """The number of policies, in the same mix, at which interest risk overtakes mortality.

        It is infinite if there is no interest risk, and 0 if that is the larger at every size.
        """
        check.choice("given", given, GIVEN)
        shared, mixed, deaths = self._parts
        # Scaling the portfolio by k multiplies the shared part by k², and the others by k.
        lead = deaths - mixed if given == "deaths" else deaths + mixed
        if shared == 0:
            return math.inf if lead >= 0 else 0.0
        return self.size * max(lead, 0) / shared

    @cached_property
    def _discount(self) -> Floats:
        return self.interest.discount(np.arange(self._flows.shape[1]))

    @cached_property
    @check.quiet
    def _parts(self) -> list[float]:
        """The variance from interest alone, from both together, and from deaths alone."""
        flows, discount = self._flows.sum(axis=0), self._discount
        covariance = self.interest.covariance(np.arange(len(flows)))
        parts = [
            flows @ covariance @ flows,
            np.sum(covariance * self._flow_covariance),
            discount @ self._flow_covariance @ discount,
        ]
        return [max(part, 0.0) for part in check.finite(np.array(parts)).tolist()]


def group_keys(policies: Policies) -> Ints:
    """One number for each distinct table, age and term."""
    return (policies.table * _BASE + policies.age) * _BASE + policies.years


def _group(policies: Policies) -> tuple[tuple[Ints, ...], Floats]:
    """Each group's table, age and term; and its sums of amounts, then of their products."""
    import pandas as pd

    group, keys = pd.factorize(group_keys(policies))
    weighted = [policies.count * amount for amount in policies.amounts]
    sums = [np.bincount(group, values) for values in weighted]
    sums += [np.bincount(group, weighted[i] * policies.amounts[j]) for i, j in _PAIRS]
    return np.unravel_index(keys, (len(policies.tables), _BASE, _BASE)), np.array(sums)


def _flow_moments(
    table: Table, ages: Ints, terms: Ints, sums: Floats, years: int
) -> tuple[Floats, Floats]:
    """For the groups of one table: the mean cash flows by kind, and the covariance of the total."""
    distinct, rows = np.unique(ages, return_inverse=True)
    alive, dying = (chances[rows] for chances in table._lifetime(distinct, years))
    t, n = np.arange(years + 1), terms[:, None]
    # The chance that each kind of amount is paid, by group and year.
    paid = np.array([dying * (t <= n), alive * (t == n), alive * (t < n)])
    products = np.empty((len(paid), len(paid), len(ages)))
    for (i, j), values in zip(_PAIRS, sums[len(paid) :], strict=True):
        products[i, j] = products[j, i] = values

    # No two kinds are paid in the same year. A payment in year t means that the annuity was paid
    # in every year before it, so for s < t, E[C_s C_t] is the annuity times E[C_t].
    same_year = np.einsum("iig,igt->t", products, paid)
    after_annuity = np.einsum("ig,igt->t", products[AMOUNTS.index("annuity")], paid)
    second = np.where(t[:, None] == t, same_year, after_annuity[np.maximum(t[:, None], t)])
    squared_means = np.tensordot(paid, np.einsum("ijg,jgt->igt", products, paid), ([0, 1], [0, 1]))
    return np.einsum("ig,igt->it", sums[: len(paid)], paid), second - squared_means


@check.quiet
def value_portfolio(
    policies: pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]],
    tables: Table | Mapping[Any, Table],
    *,
    interest: InterestModel,
) -> PortfolioValue:
    """The exact mean, variance and risk split of a portfolio, as totals.

    `policies` has a row for each policy, or group of identical policies, with the columns:

    - `age`, and `term` in years (`math.inf` for life);
    - any of `death_benefit` (paid at the end of the year of death), `maturity_benefit` (paid to a
      survivor at the end of the term) and `annuity` (paid at the start of each year);
    - optionally `count`, and `table`, a key of `tables`.

    Other columns are ignored, unless they look like one of these.

    >>> import apvlib as apv
    >>> policies = {"age": [40, 65], "term": [20, 25], "count": [1000, 200],
    ...             "death_benefit": [100, 0], "annuity": [0, 10]}
    >>> risk = value_portfolio(policies, apv.life_table("sult"),
    ...                        interest=apv.OUForce(delta=0.05, alpha=0.1, sigma=0.01))
    >>> round(risk.mean), round(risk.std), round(risk.crossover_size())
    (27212, 2912, 40)
    """
    checked = check_policies(policies, tables)
    check_basis(checked.tables[0], interest)
    years = int(checked.years.max())
    interest._check_horizon(years)
    (codes, ages, terms), sums = _group(checked)
    flows, covariance = np.zeros((len(AMOUNTS), years + 1)), np.zeros((years + 1, years + 1))
    for code, table in enumerate(checked.tables):
        mine = codes == code
        mean, spread = _flow_moments(table, ages[mine], terms[mine], sums[:, mine], years)
        flows += mean
        covariance += spread
    return PortfolioValue(interest, checked, check.finite(flows), check.finite(covariance))
