"""Contracts paid continuously, valued by Gauss–Legendre quadrature between birthdays."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from .. import _checks as check
from .._checks import Floats
from ..contracts import Contract
from ..interest import GaussianModel, InterestModel
from ..tables import Life, Table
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
    contract: Contract, table: Table | Life, *, age: float | None = None, interest: InterestModel
) -> Moments:
    """The limit of :func:`present_value` as the contract's `frequency` grows without bound.

    Benefits are paid at the moment of death, and annuities as a steady stream. The result is
    accurate to about ten digits where amounts and the model's parameters are smooth within each
    year.

    >>> import apvlib as apv
    >>> z = continuous_value(apv.WholeLife(), apv.life_table("sult"), age=60,
    ...                      interest=apv.FixedRate(0.05))
    >>> round(z.mean, 5)
    0.29748
    """
    yearly = present_value(contract, table, age=age, interest=interest)
    if np.ndim(yearly.mean):
        raise ValueError("age or term is an array, but must be one number for a continuous value")
    if not isinstance(interest, GaussianModel):
        raise ValueError(
            f"interest is a {type(interest).__name__}, but continuous values need a Gaussian "
            "model or a fixed rate: use present_value() with frequency=12"
        )
    life, years = yearly.life, float(min(contract.end, yearly.life.horizon))
    life.check_term(years)
    interest.check_term(years)
    corners = np.arange(math.ceil(years))[:, None] + (0, *life.birthdays)
    expiry = [years] if years == contract.end else []
    starts = np.unique(np.append(corners[corners < years], expiry).round(12))
    widths = np.diff(starts, append=years)

    # Each smooth piece has its start, for lump sums and sudden deaths, and then the nodes.
    roots, weights = legendre.leggauss(_NODES)
    basis = np.linalg.inv(legendre.legvander(roots, _NODES - 1))
    slope, at_start = legendre.legval(roots, legendre.legder(basis)), legendre.legval(-1, basis)
    nodes, shares = (roots + 1) / 2, weights / 2
    t = (starts[:, None] + widths[:, None] * np.append(0, nodes)).ravel()
    piece, node = np.divmod(np.arange(len(t)), _NODES + 1)
    alive = life.survival(t)
    fallen = alive[node == 0, None] - alive[node > 0].reshape(-1, _NODES)
    dying = np.column_stack([fallen @ at_start, fallen @ slope * weights]).ravel()
    benefit, rate, lump = contract.continuously(t)
    paid = np.where(node == 0, lump, rate * widths[piece] * shares[node - 1])
    expected = paid * alive + benefit * dying

    def joint(s: Floats, t: Floats) -> Floats:
        """E[v_s v_t] for s <= t."""
        means = interest.discount_moment(s, 1) * interest.discount_moment(t, 1)
        return np.asarray(means * np.exp(interest.y_covariance(s, t)))

    once = benefit**2 * dying + (node == 0) * lump * (lump * alive + 2 * benefit * dying)
    second = once @ interest.discount_moment(t, 2)
    # Twice the integral over s < t: the earlier pieces and lump sums, then t's own piece.
    if len(s := np.flatnonzero(paid)):
        earlier = np.where(node[s] == 0, s, (piece[s] + 1) * (_NODES + 1) - 1)[:, None] < np.arange(
            len(t)
        )
        before = paid[s] @ np.where(earlier, joint(t[s, None], t[None, :]), 0)
        inside = starts[piece] + nodes[:, None] * (t - starts[piece])
        before += (t - starts[piece]) * (
            shares @ (contract.continuously(inside)[1] * joint(inside, t[None, :]))
        )
        second += 2 * expected @ before
    first = expected @ interest.discount_moment(t, 1)
    mean, variance = check.finite(np.array([first, second - first**2])).tolist()
    return Moments(mean, max(variance, 0.0))
