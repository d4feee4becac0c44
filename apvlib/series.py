"""Date's method: present values as a linear system, expanded in powers of the rates.

With :math:`1 + \\theta_i = (1 + r_i)(1 + \\lambda_i)`, the running values obey
:math:`(1 + \\theta_i)\\,p_{i-1} - p_i = f_i`, or :math:`(Q + \\Theta)\\,p = f`. The slides list
the last year first. Arrays here run forwards in time, so :math:`p_0` comes first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Floats
from .tables import Table

MAX_YEARS = 2_000
MAX_ORDER = 10_000


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RateMoments:
    """The `mean` of a rate in each future year, and the `covariance` between years.

    Without a covariance the rates are certain.

    >>> RateMoments([0.05, 0.05], [[1e-4, 9e-5], [9e-5, 1e-4]])
    RateMoments(2 years, mean 0.05, standard deviation up to 0.01)
    """

    mean: Floats
    covariance: Floats

    def __init__(self, mean: ArrayLike, covariance: ArrayLike | None = None) -> None:
        means = check.returns("mean", mean)
        years = check.whole("the length of mean", len(means), high=MAX_YEARS)
        given = np.zeros((years, years)) if covariance is None else covariance
        check.store(self, mean=means, covariance=check.covariance("covariance", given, years))

    def __repr__(self) -> str:
        return (
            f"RateMoments({len(self.mean)} years, mean {self.mean.mean():.4g}, "
            f"standard deviation up to {math.sqrt(self.covariance.max()):.4g})"
        )

    @classmethod
    def from_table(cls, table: Table, *, age: int, years: int) -> RateMoments:
        """A table's mortality as the certain rates :math:`\\lambda = q / (1 - q)`.

        >>> from apvlib import LifeTable
        >>> RateMoments.from_table(LifeTable([0.2, 0.5]), age=0, years=2).mean
        array([0.25, 1.  ])
        """
        check.instance("table", table, Table, "a life table")
        rates = table.death_rates(age=age, years=check.whole("years", years, low=1))
        if rates.max() == 1:
            raise ValueError(
                f"years is {years}, but must be at most {rates.argmax()}: death is then certain, "
                "and the rate q / (1 - q) infinite"
            )
        return cls(rates / (1 - rates))


def _yearly(name: str, values: ArrayLike, years: int) -> Floats:
    array = check.numbers(name, values)
    if array.shape not in ((), (years,)):
        raise ValueError(f"{name} has the shape {array.shape}, but must be 1 or {years} numbers")
    return np.broadcast_to(array, years)


def _solve(theta: Floats, flows: Floats) -> Floats:
    """The solution of (Q + Θ) p = f, by back substitution along the last axis."""
    values = np.array(np.broadcast_arrays(flows, theta)[0])
    later = np.zeros(values.shape[:-1])
    for i in reversed(range(values.shape[-1])):
        values[..., i] = later = (values[..., i] + later) / (1 + theta[..., i])
    return values


def _series(theta: Floats, centre: Floats, flows: Floats, order: int) -> Floats:
    """The terms up to `order` of the series about `centre`, summed.

    A term in one year needs only the term before it in that year, and the same term a year later.
    So all years advance at once, each an order behind the next, in years + order steps.
    """
    years = theta.shape[-1]
    first = _solve(centre, np.broadcast_to(flows, theta.shape))
    total, gap = (np.array(x.reshape(-1, years).T, order="C") for x in (first, centre - theta))
    term, growth = np.vstack([total, np.zeros_like(total[0])]), 1 + centre[:, None]
    for lead in range(years - 1, -order, -1):
        low, high = max(lead, 0), min(lead + order, years)
        now = slice(low, high)
        term[now] = (gap[now] * term[now] + term[low + 1 : high + 1]) / growth[now]
        total[now] += term[now]
    return total.T.reshape(theta.shape)


@check.quiet
def running_values(
    *,
    rates: ArrayLike,
    mortality: ArrayLike = 0,
    payment: ArrayLike = 0,
    benefit: ArrayLike = 0,
    order: int | None = None,
    about: ArrayLike = 0,
) -> Floats:
    """The running values :math:`p_0, \\ldots, p_{N-1}` along known paths of rates.

    `rates` (r) and `mortality` (λ) run over years on their last axis; other axes are paths.
    At the end of each year a survivor gets `payment`, and a death in that year gets `benefit`.
    With no `order` the system is solved exactly. Otherwise this is the series up to that power,
    expanded about θ = `about`; the slides expand about 0. The order is at most 10,000, and the
    work grows as paths × years × order.

    >>> running_values(rates=[0.25, 0.25], payment=1)
    array([1.44, 0.8 ])
    >>> running_values(rates=[0.25, 0.25], payment=1, order=2)
    array([1.5   , 0.8125])
    """
    r, force = check.numbers("rates", rates), check.numbers("mortality", mortality, low=0)
    if not r.ndim or not r.size:
        raise ValueError(f"rates is {rates!r}, but must have a rate for each year")
    check.require(r > -1, "rates", r, "above -1, a total loss")
    check.broadcast(rates=r, mortality=force)
    theta = r + force + r * force
    years = theta.shape[-1]
    flows = _yearly("payment", payment, years) + _yearly("benefit", benefit, years) * force
    if order is None:
        return check.finite(_solve(theta, flows))
    centre = check.returns("about", _yearly("about", about, years))
    return check.finite(_series(theta, centre, flows, check.whole("order", order, high=MAX_ORDER)))


@dataclass(frozen=True, eq=False)
class SecondOrderValue:
    """An approximate present value. Made by :func:`second_order_value`.

    `mean` approximates :math:`E[p_0]`, and `running` every :math:`E[p_k]`. `std` is the standard
    deviation of :math:`p_0` to first order about the mean rates. It measures the uncertainty in
    the rates, and leaves out the chance of when one life dies.
    """

    mean: float
    std: float
    running: Floats = field(repr=False)


@check.quiet
def second_order_value(
    *,
    rates: RateMoments,
    mortality: RateMoments | None = None,
    payment: ArrayLike = 0,
    benefit: ArrayLike = 0,
    about: str = "mean",
) -> SecondOrderValue:
    """The mean of the order-2 series in closed form, from two moments of independent r and λ.

    `about` is `"zero"`, as in the slides, or `"mean"`, which stays accurate for long terms. With a
    `benefit` and random mortality the series also holds a third central moment, which is taken
    as 0.

    >>> rates = RateMoments([0.25], [[0.01]])
    >>> round(second_order_value(rates=rates, payment=1).mean, 5)
    0.80512
    """
    check.instance("rates", rates, RateMoments, "a RateMoments")
    check.choice("about", about, ("zero", "mean"))
    years = len(rates.mean)
    deaths = RateMoments(np.zeros(years)) if mortality is None else mortality
    check.instance("mortality", deaths, RateMoments, "a RateMoments")
    if len(deaths.mean) != years:
        raise ValueError(f"mortality has {len(deaths.mean)} years, but rates has {years}")
    check.numbers("mortality.mean", deaths.mean, low=0)
    benefits = _yearly("benefit", benefit, years)

    growth, decrement = 1 + rates.mean, 1 + deaths.mean
    theta = growth * decrement - 1
    theta_theta = rates.covariance * (deaths.covariance + np.outer(decrement, decrement))
    theta_theta += deaths.covariance * np.outer(growth, growth)
    flows = _yearly("payment", payment, years) + benefits * deaths.mean
    theta_flows = deaths.covariance * np.outer(growth, benefits)

    # With G the inverse at the centre and D the departure from it, p ≈ (I - GD + GDGD) G f.
    centre = theta if about == "mean" else 0 * theta
    inverse = _solve(centre, np.eye(years)).T
    step = inverse * (theta - centre)  # G E[D]
    base = inverse @ flows
    running = base - step @ base + step @ (step @ base) + inverse @ ((inverse * theta_theta) @ base)
    # The terms in which random flows move with the rates.
    joint = inverse @ (inverse * theta_flows).sum(axis=1)
    running += step @ joint - joint + inverse @ ((step @ inverse) * theta_flows).sum(axis=1)

    # To first order, p_0 moves by the sum over years of weight × (change in f - p × change in θ).
    weight, at_mean = np.cumprod(1 / (1 + theta)), _solve(theta, flows)
    by_rate, by_death = weight * at_mean * decrement, weight * (benefits - at_mean * growth)
    variance = by_rate @ rates.covariance @ by_rate + by_death @ deaths.covariance @ by_death
    check.finite(np.append(running, variance))
    running.flags.writeable = False
    return SecondOrderValue(float(running[0]), math.sqrt(max(float(variance), 0)), running)
