"""Contracts paid continuously, valued by Gauss–Legendre quadrature within each year."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks as check
from .._checks import Floats
from ..contracts import Contract, LifeAnnuity
from ..interest.gaussian import GaussianModel, InterestModel
from ..tables import Table
from .single import present_value

_NODES = 12


@dataclass(frozen=True)
class Moments:
    """The mean and variance of a present value.

    >>> Moments(mean=1.0, variance=4.0).std
    2.0
    """

    mean: float
    variance: float

    @property
    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance)


@check.quiet
def continuous_value(
    contract: Contract, table: Table, *, age: int, interest: InterestModel
) -> Moments:
    """The limit of :func:`present_value` as the contract's `frequency` grows without bound.

    Benefits are paid at the moment of death, and annuities as a steady stream. Deaths are uniform
    within each year of age. The result is accurate to rounding where amounts and the model's
    parameters are smooth within each year.

    >>> import apvlib as apv
    >>> z = continuous_value(apv.WholeLife(), apv.life_table("sult"), age=60,
    ...                      interest=apv.FixedRate(0.05))
    >>> round(z.mean, 5)
    0.29748
    """
    yearly = present_value(contract, table, age=check.number("age", age), interest=interest)
    if np.ndim(yearly.mean):
        raise ValueError("term is an array, but must be one number for a continuous value")
    if contract.frequency != 1:
        raise ValueError(f"frequency is {contract.frequency}, but must be left at 1 here")
    if not isinstance(interest, GaussianModel):
        raise ValueError(
            f"interest is a {type(interest).__name__}, but continuous values need a Gaussian "
            "model or a fixed rate: use present_value() with frequency=12"
        )
    (alive,), (dying,) = yearly._lifetime
    years = len(alive) - 1
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    nodes, weights = (nodes + 1) / 2, weights / 2
    year = np.repeat(np.arange(years), _NODES)
    part, weight = np.tile(nodes, years), np.tile(weights, years)
    t = year + part

    def joint(s: Floats, t: Floats) -> Floats:
        """E[v_s v_t] for s <= t."""
        means = interest._moment(s, 1) * interest._moment(t, 1)
        return np.asarray(means * np.exp(interest._y_covariance(s, t)))

    if isinstance(contract, LifeAnnuity):
        rate = contract._amounts("payment", t, year) * weight
        expected = rate * (alive[year] - part * dying[year + 1])
        # E[Z²] = 2 ∫∫ over s < t: the whole years before t, then the part of t's own year.
        before = rate @ np.where(year[:, None] < year, joint(t[:, None], t[None, :]), 0)
        s = year + nodes[:, None] * part
        inside = contract._amounts("payment", s, np.broadcast_to(year, s.shape))
        before += part * (weights @ (inside * joint(s, t[None, :])))
        first, second = expected @ interest._moment(t, 1), 2 * expected @ before
    else:
        times = np.append(t, years)
        chance = np.append(weight * dying[year + 1], alive[-1])
        paid = np.append(contract._amounts("benefit", t, year), yearly._schedule.expiry[-1])
        first, second = (chance @ (paid**s * interest._moment(times, s)) for s in (1, 2))
    mean, variance = check.finite(np.array([first, second - first**2])).tolist()
    return Moments(mean, max(variance, 0.0))
