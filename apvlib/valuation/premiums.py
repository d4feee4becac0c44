"""Premiums and policy values. Both are present values of contracts that are put together."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from ..contracts import Contract
from ..interest import InterestModel
from ..tables import Life, Table
from .single import PresentValue, check_basis, present_value


def premium(
    cover: Contract,
    premiums: Contract,
    table: Table | Life,
    *,
    age: ArrayLike | None = None,
    interest: InterestModel,
) -> Any:
    """The multiple of `premiums` that has the same mean present value as `cover`.

    For a gross premium, add fixed expenses to `cover`, and take from `premiums` the shares of
    them that go in expenses. Ages and terms may be arrays, as in :func:`present_value`.

    >>> import apvlib as apv
    >>> basis = {"table": apv.life_table("sult"), "age": 35, "interest": apv.FixedRate(0.05)}
    >>> kept = 0.96 * apv.LifeAnnuity() - 0.15 * apv.LifeAnnuity(1)
    >>> round(premium(apv.WholeLife(benefit=100_000), kept, **basis), 2)
    534.41
    """
    check.instance("cover", cover, Contract, "a contract, such as WholeLife()")
    check.instance("premiums", premiums, Contract, "a contract, such as LifeAnnuity()")
    cost, income = (
        present_value(c, table, age=age, interest=interest).mean for c in (cover, premiums)
    )
    check.broadcast(cover=np.asarray(cost), premiums=np.asarray(income))
    check.require(income != 0, "the value of premiums", income, "another number: nothing is paid")
    return cost / income


def policy_value(
    policy: Contract,
    table: Table | Life,
    *,
    issue_age: ArrayLike | None = None,
    duration: float,
    interest: InterestModel,
) -> PresentValue:
    """The present value of what is left of `policy`, `duration` years on, if the life is alive.

    Its mean is the policy value :math:`{}_tV`. `interest` starts at the valuation, and the life
    keeps its select row. A premium due just then is still to come; see :meth:`Contract.after`.
    On :func:`last_death` it is given only that somebody is alive: where you know who, value
    `policy.after(duration)` on them.

    >>> import apvlib as apv
    >>> table, five = apv.life_table("sult"), apv.FixedRate(0.05)
    >>> cover, premiums = apv.WholeLife(benefit=1000), apv.LifeAnnuity()
    >>> policy = cover - premium(cover, premiums, table, age=40, interest=five) * premiums
    >>> round(policy_value(policy, table, issue_age=40, duration=10, interest=five).mean, 2)
    77.65
    """
    check.instance("policy", policy, Contract, "a contract, such as WholeLife()")
    years = check.number("duration", duration, low=0)
    rest = policy.after(years)
    check.require(
        years <= policy.end, "duration", years, f"at most the policy's {policy.end:g} years"
    )
    if isinstance(table, Life):
        check.instance("issue_age", issue_age, type(None), "left out, since this life has its own")
        return present_value(rest, table.after(years), interest=interest)
    check_basis(table, interest)
    life = table.life(age=check.numbers("issue_age", issue_age) + years, duration=years)
    return present_value(rest, life, interest=interest)
