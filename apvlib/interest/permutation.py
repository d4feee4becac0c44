"""Omar's model: past returns come again, in an order drawn at random.

Nothing here visits the n! orders. An average over all orders of a product of yearly factors is
built up one return at a time: the newest of i returns lands in each of i places with chance 1/i.
The recursions hold averages, never sums, so the count of orders cannot overflow them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _checks as check
from .._checks import Floats, Ints
from .model import InterestModel, Sampler

#: The longest profile, and the longest for joint moments (annuities, portfolios and splits).
MAX_RETURNS = 10_000
MAX_JOINT_RETURNS = 500
#: Joint moments take returns × years² × (dates in a year)² steps: 200 returns, monthly, for 130.
MAX_JOINT_STEPS = 500_000_000
#: They hold ((years + 1) × dates in a year)² numbers, several times over: weekly, for 56 years.
MAX_JOINT_DATES = 3_000
#: Up to this many years, the weights of every step of a recursion are laid out at once.
_FEW_YEARS = 32


@dataclass(frozen=True)
class PermutedReturns(InterestModel):
    """Omar's model: each order of the yearly `returns` is equally likely.

    Within a year the force of interest is constant. The model says nothing past the profile.

    >>> PermutedReturns([0.078, -0.03, 0.094, 0.064, 0.069]).discount([1, 5]).round(5)
    array([0.94959, 0.76855])
    """

    returns: Sequence[float] | Floats

    def __post_init__(self) -> None:
        returns = check.returns("returns", self.returns)
        if len(returns) > MAX_RETURNS:
            raise ValueError(
                f"returns has {len(returns):,} values, but must have at most {MAX_RETURNS:,}: "
                "fit_independent_normal() describes a longer series"
            )
        if returns.max() >= 1:
            check.warn_if_per_cent("the median of returns", float(np.median(returns)))
        check.store(self, returns=tuple(returns.tolist()))

    @property
    def horizon(self) -> float:
        """The number of returns in the profile."""
        return len(self.returns)

    @property
    def geometric_mean(self) -> float:
        """The fixed rate that gives the same growth over the whole profile.

        >>> round(PermutedReturns([0.21, 0.0]).geometric_mean, 10)
        0.1
        """
        return float(np.expm1(self._force))

    def check_term(self, years: float) -> None:
        if years > self.horizon:
            raise ValueError(
                f"the term is {years:g} years, but the profile has only {self.horizon:g} returns, "
                "and a permutation uses each return once: shorten the term or give more returns"
            )

    @cached_property
    def _force(self) -> float:
        return math.fsum(map(math.log1p, self.returns)) / len(self.returns)

    @cached_property
    def _factors(self) -> Floats:
        """Yearly discount factors over their geometric mean, so that products stay near 1."""
        return np.asarray(np.exp(self._force - np.log1p(self.returns)))

    def discount_moment(self, times: Floats, power: int) -> Floats:
        years, part, fractions = _split(times)
        table = _one_date(self._factors**power, int(years.max()), fractions)
        return np.asarray(table[years, part] * np.exp(-power * self._force * times))

    def discount_variance(self, times: Floats) -> Floats:
        variance = np.maximum(
            self.discount_moment(times, 2) - self.discount_moment(times, 1) ** 2, 0
        )
        return np.where(self._certain(times), 0, variance)

    def _certain(self, times: Floats) -> np.ndarray:
        """Where every order gives one discount factor: now, and at the end of the profile."""
        level = min(self.returns) == max(self.returns)
        return np.asarray((times == 0) | (times == self.horizon) | level)

    def discount_covariance(self, times: Floats) -> Floats:
        years, part, fractions = _split(times)
        last, count = int(years.max()), len(self.returns)
        steps, dates = count * (last * len(fractions)) ** 2, (last + 1) * len(fractions)
        if count > MAX_JOINT_RETURNS or steps > MAX_JOINT_STEPS or dates > MAX_JOINT_DATES:
            raise ValueError(
                f"joint moments of {count:,} returns over {last} years with {len(fractions):,} "
                f"dates a year are past the limit ({MAX_JOINT_RETURNS} returns, "
                f"{MAX_JOINT_DATES:,} dates with a further year's, and {MAX_JOINT_STEPS:,} for "
                "returns × dates²): use a lower frequency, or simulate()"
            )
        both, single = _two_dates(self._factors, last, fractions)
        gap = years[None, :] - years[:, None]
        joint = both[years[:, None], np.maximum(gap - (part[:, None] > 0), 0), part[:, None], part]
        if len(fractions) > 1:
            # Two dates inside one year share that year's return.
            sums = (fractions[:, None] + fractions).ravel()
            shared = _one_date(self._factors**2, last, sums / 2)
            pairs = part[:, None] * len(fractions) + part
            joint = np.where(gap == 0, shared[years[:, None], pairs], joint)
        joint = np.where(times[:, None] <= times, joint, joint.T)
        mean = single[years, part]
        scale = np.where(self._certain(times), 0, np.exp(-self._force * times))
        covariance = (joint - mean[:, None] * mean) * (scale[:, None] * scale)
        covariance.flat[:: len(times) + 1] = np.maximum(covariance.diagonal(), 0)
        return np.asarray(covariance)

    def coskewness(self, times: Floats, weights: Floats) -> Floats:
        years, _, fractions = _split(times)
        size = int(years.max()) + 1
        if len(fractions) > 1 or len(self.returns) * size**3 > MAX_JOINT_STEPS / 2:
            raise ValueError(
                "third joint moments of permuted returns need yearly dates, and returns × years³ "
                f"of at most {MAX_JOINT_STEPS // 2:,}: use simulate()"
            )
        first, second, third = np.sort(np.broadcast_arrays(*np.ix_(years, years, years)), axis=0)
        products = _three_dates(self._factors, size)[first, second - first, third - second]
        scale = np.exp(-self._force * times)
        mean, covariance = self.discount_moment(times, 1), self.discount_covariance(times)
        cross = np.outer(mean, covariance @ weights)
        lower = (covariance + np.outer(mean, mean)) * (weights @ mean) + cross + cross.T
        return np.asarray(products @ (weights * scale) * np.outer(scale, scale) - lower)

    def sampler(self, times: Floats) -> Sampler:
        forces = np.log1p(self.returns)
        # exposure[k, j]: how much of year k has passed by date j.
        exposure = np.clip(times - np.arange(np.ceil(times.max()))[:, None], 0, 1)

        def draw(rng: np.random.Generator, paths: int) -> Floats:
            y = np.empty((paths, len(times)))
            step = max(1, 1_000_000 // len(forces))
            for batch in np.split(y, range(step, paths, step)):
                orders = rng.permuted(np.tile(forces, (len(batch), 1)), axis=1)
                batch[:] = orders[:, : len(exposure)] @ exposure
            return np.exp(-y)

        return draw


def _split(times: Floats) -> tuple[Ints, Ints, Floats]:
    """Whole years, and each time's place among the distinct fractions of a year, 0 first."""
    years = np.floor(times)
    if (years == times).all():
        return years.astype(np.int64), np.zeros(len(times), np.int64), np.zeros(1)
    rests = np.append(0, times - years)
    _, first, part = np.unique(rests.round(12), return_index=True, return_inverse=True)
    return years.astype(np.int64), part[1:], rests[first]


def _one_date(factors: Floats, years: int, fractions: Floats) -> Floats:
    """[k, f]: the mean product of k factors and one more to the power `fractions[f]`.

    Column 0, where the fraction is 0, holds the elementary symmetric means.
    """
    means = np.zeros((years + 1, len(fractions)))
    means[0, 0] = 1
    k = np.arange(years + 1.0)[:, None]
    places = k + (np.arange(len(fractions)) > 0)
    if len(fractions) == 1:  # A flat array is the quicker.
        means, k, places = means[:, 0], k[:, 0], places[:, 0]
    counts, fewer = k[1:], means[:-1]
    for i, x in enumerate(factors.tolist(), start=1):
        new = (i - places) * means  # Means are still 0 wherever there are more places than i.
        new[1:] += counts * x * fewer
        if len(fractions) > 1:
            new[:, 1:] += means[:, :1] * x ** fractions[1:]
        np.divide(new, i, out=means)
    return means.reshape(years + 1, -1)


def _two_dates(factors: Floats, years: int, fractions: Floats) -> tuple[Floats, Floats]:
    """Joint means for two dates in different years, and the means for one date.

    [j, k, f, g] is the mean product of j factors squared, k factors as they are, one to the power
    1 + `fractions[f]` (none if f is 0) and one to the power `fractions[g]` (none if g is 0).
    """
    size, parts = years + 1, len(fractions)
    means = np.zeros((size, size, parts, parts))
    means[0, 0, 0, 0] = 1
    if parts == 1 and size <= _FEW_YEARS:
        # Laid out flat, a step of j or k is a shift, and each return takes five quick operations.
        flat, (js, ks) = np.append(np.zeros(size), means), np.divmod(np.arange(size**2), size)
        now, by_j, by_k = flat[size:], flat[:-size], flat[size - 1 : -1]
        n, a = np.arange(1.0, len(factors) + 1)[:, None], factors[:, None]
        for keep, squared, plain in zip((n - js - ks) / n, js * a**2 / n, ks * a / n, strict=True):
            np.add(keep * now + squared * by_j, plain * by_k, out=now)
        means = now.reshape(means.shape)
        return means, means[0, :, 0]
    k = np.arange(size, dtype=float)[:, None, None]
    j = k[:, None]
    used = np.arange(parts) > 0
    places = j + k + used[:, None] + used
    twice, once = np.multiply.outer(factors**2, j), np.multiply.outer(factors, k)
    for i, x in enumerate(factors.tolist(), start=1):
        top = min(i + 1, size)
        old = means[:top, :top]
        new = (i - places[:top, :top]) * old
        new[1:] += twice[i - 1, 1:top] * old[:-1]
        new[:, 1:] += once[i - 1, 1:top] * old[:, :-1]
        if parts > 1:
            powers = x ** fractions[1:]
            new[:, :, 1:] += old[:, :, :1] * (x * powers[:, None])
            new[:, :, :, 1:] += old[:, :, :, :1] * powers
        np.divide(new, i, out=old)
    return means, means[0, :, 0]


def _three_dates(factors: Floats, size: int) -> Floats:
    """[j, k, l]: the mean product of j factors cubed, k squared and l as they are."""
    means = np.zeros((size, size, size))
    means[0, 0, 0] = 1
    counts = np.indices(means.shape, sparse=True)
    for i, x in enumerate(factors.tolist(), start=1):
        # What rolls round to the first place is counted 0 times.
        added = sum(k * x ** (3 - axis) * np.roll(means, 1, axis) for axis, k in enumerate(counts))
        means = ((i - sum(counts)) * means + added) / i
    return means
