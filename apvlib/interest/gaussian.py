"""Interest models: the moments of the discount factors, and paths drawn from them.

Borowiak's model and Parker's five are Gaussian in :math:`y(t) = -\\ln v_t`. Each states a mean and
a covariance of :math:`y`, and :class:`GaussianModel` does the rest.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import MAX_DATES, Floats

Sampler: TypeAlias = Callable[[np.random.Generator, int], Floats]


class InterestModel(ABC):
    """The law of the discount factors :math:`v_t`, the present value of 1 due at time t.

    Times are in years. Every model has the methods below.
    """

    @property
    def horizon(self) -> float:
        """The number of years that the model describes."""
        return math.inf

    @check.quiet
    def discount(self, times: ArrayLike, *, power: int = 1) -> Floats:
        """The moment :math:`E[v_t^s]` at each time, where s is `power`.

        >>> FixedRate(0.25).discount([0, 1, 2])
        array([1.  , 0.8 , 0.64])
        """
        power = check.whole("power", power)
        return self._finite(self._moment(self._times(times), power))

    @check.quiet
    def covariance(self, times: ArrayLike) -> Floats:
        """The matrix :math:`\\mathrm{Cov}(v_s, v_t)` over all pairs of `times`.

        >>> WienerAccumulation(delta=0.06, sigma=0.1).covariance([1, 2]).round(4)
        array([[0.009 , 0.0085],
               [0.0085, 0.0162]])
        """
        return self._finite(self._covariance(self._times(times, limit=MAX_DATES)))

    @check.quiet
    def sample(self, times: ArrayLike, *, paths: int, seed: int) -> Floats:
        """Draws of :math:`v_t`, one path to a row, from their exact joint law.

        >>> WienerForce(delta=0.06, sigma=0.01).sample([1, 2, 3], paths=5, seed=1).shape
        (5, 3)
        """
        dates = self._times(times, limit=MAX_DATES)
        if check.whole("paths", paths, low=1) * len(dates) > 200_000_000:
            raise ValueError(
                f"paths is {paths:,}, but paths × times must be at most 200,000,000: "
                "simulate() works in batches"
            )
        rng = np.random.default_rng(check.whole("seed", seed))
        return self._finite(self._sampler(dates)(rng, int(paths)))

    def _times(self, times: ArrayLike, limit: float = math.inf) -> Floats:
        dates = check.vector("times", np.atleast_1d(check.floats("times", times)), low=0)
        if len(dates) > limit:
            raise ValueError(f"times has {len(dates):,} dates, but must have at most {limit:,}")
        self._check_horizon(float(dates.max()))
        return dates

    def _check_horizon(self, years: float) -> None:
        if years > self.horizon:
            raise ValueError(
                f"the term is {years:g} years, but this {type(self).__name__} has values for "
                f"only {self.horizon:g}: give a value for every year, or shorten the term"
            )

    def _finite(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise ValueError(
                f"the discount factors of {self!r} overflow over this term: shorten the term, "
                "or check the parameters (rates are fractions: 0.06 is 6%)"
            )
        return values

    @abstractmethod
    def _moment(self, times: Floats, power: int) -> Floats: ...

    @abstractmethod
    def _covariance(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _variance(self, times: Floats) -> Floats:
        """The diagonal of the covariance, which is all that a single payment needs."""

    @abstractmethod
    def _sampler(self, times: Floats) -> Sampler:
        """A function that draws a given number of paths, with its set-up done once."""


class GaussianModel(InterestModel):
    """A model in which the accumulated force :math:`y(t)` is a Gaussian process."""

    @abstractmethod
    def _y_mean(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        """Cov(y(s), y(t)) wherever s <= t. Elsewhere it may be any finite number."""

    def _y_matrix(self, times: Floats) -> Floats:
        s, t = times[:, None], times[None, :]
        ordered = np.broadcast_to(self._y_covariance(s, t), (len(times), len(times)))
        return np.where(s <= t, ordered, ordered.T)

    def _moment(self, times: Floats, power: int) -> Floats:
        return np.exp(power**2 / 2 * self._y_covariance(times, times) - power * self._y_mean(times))

    # expm1 keeps a small covariance exact, where E[v v] - E[v] E[v] would cancel.
    def _covariance(self, times: Floats) -> Floats:
        mean = self._moment(times, 1)
        return np.asarray(np.outer(mean, mean) * np.expm1(self._y_matrix(times)))

    def _variance(self, times: Floats) -> Floats:
        spread = self._y_covariance(times, times)
        return np.asarray(np.exp(spread - 2 * self._y_mean(times)) * np.expm1(spread))

    def _sampler(self, times: Floats) -> Sampler:
        mean, matrix = self._y_mean(times), self._finite(self._y_matrix(times))
        random = np.flatnonzero(matrix.diagonal() > 0)
        matrix = matrix[np.ix_(random, random)]
        factor = np.zeros((len(random), len(times)))
        try:
            factor[:, random] = np.linalg.cholesky(matrix).T
        except np.linalg.LinAlgError:  # Singular, as when sigma is zero in some years.
            values, vectors = np.linalg.eigh(matrix)
            factor[:, random] = (vectors * np.sqrt(np.maximum(values, 0))).T
        return lambda rng, paths: np.exp(-mean - rng.standard_normal((paths, len(random))) @ factor)


@dataclass(frozen=True)
class _Parametric(GaussianModel):
    """A Gaussian model whose fields are numbers, and whose force has the mean `delta`."""

    delta: float

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            low = 0 if name in ("alpha", "sigma") else None
            check.store(self, **{name: check.number(name, getattr(self, name), low=low)})

    def _y_mean(self, t: Floats) -> Floats:
        return self.delta * t


@dataclass(frozen=True)
class FixedRate(GaussianModel):
    """A fixed effective annual rate: :math:`v_t = (1 + i)^{-t}`.

    >>> FixedRate(0.05).discount(10).round(4)
    array([0.6139])
    """

    rate: float

    def __post_init__(self) -> None:
        rate = check.number("rate", self.rate)
        check.require(rate > -1, "rate", rate, "above -1, a total loss")
        check.store(self, rate=rate)

    def _y_mean(self, t: Floats) -> Floats:
        return math.log1p(self.rate) * t

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return 0 * s


@dataclass(frozen=True)
class ConstantForce(_Parametric):
    """A fixed force of interest: :math:`v_t = e^{-\\delta t}`.

    >>> ConstantForce(0.05).discount(10).round(4)
    array([0.6065])
    """

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return 0 * s


@dataclass(frozen=True, kw_only=True)
class IndependentNormal(GaussianModel):
    """Borowiak's model: the force is normal, and independent from one period to the next.

    A period of length h has a force with mean :math:`\\mu h` and variance :math:`\\sigma^2 h`.
    `mu` and `sigma` are always per year. Each is a number, or a sequence with one value for each
    year, or with `steps_per_year` values for each year.

    >>> IndependentNormal(mu=[0.08, 0.06], sigma=0.02).discount([1, 2]).round(5)
    array([0.9233 , 0.86971])
    """

    mu: float | Sequence[float] | Floats
    sigma: float | Sequence[float] | Floats
    steps_per_year: int = 1

    def __post_init__(self) -> None:
        steps = check.whole("steps_per_year", self.steps_per_year, low=1)
        mu, sigma = check.per_year("mu", self.mu), check.per_year("sigma", self.sigma, low=0)
        if isinstance(mu, tuple) and isinstance(sigma, tuple) and len(mu) != len(sigma):
            raise ValueError(f"mu has {len(mu)} values, so sigma must too, not {len(sigma)}")
        check.store(self, mu=mu, sigma=sigma, steps_per_year=steps)

    @property
    def horizon(self) -> float:
        """The number of years for which `mu` and `sigma` are given."""
        lengths = [len(x) for x in (self.mu, self.sigma) if isinstance(x, tuple)]
        return min(lengths, default=math.inf) / self.steps_per_year

    def _integral(self, rates: Floats, t: Floats) -> Floats:
        if not rates.ndim:
            return rates * t
        totals = np.append(0, np.cumsum(rates)) / self.steps_per_year
        return np.asarray(np.interp(t * self.steps_per_year, np.arange(len(totals)), totals))

    def _y_mean(self, t: Floats) -> Floats:
        return self._integral(np.asarray(self.mu), t)

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return self._integral(np.asarray(np.square(self.sigma)), s)


@dataclass(frozen=True, kw_only=True)
class WienerAccumulation(_Parametric):
    """Parker's model 1: :math:`y(t) = \\delta t + \\sigma W_t`.

    >>> WienerAccumulation(delta=0.06, sigma=0.01).discount(10).round(5)
    array([0.54909])
    """

    delta: float
    sigma: float

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return self.sigma**2 * s


@dataclass(frozen=True, kw_only=True)
class OUAccumulation(_Parametric):
    """Parker's model 2: :math:`y(t) = \\delta t + X_t`, with :math:`X_0 = 0` and
    :math:`dX = -\\alpha X\\,dt + \\sigma\\,dW`.

    >>> OUAccumulation(delta=0.06, alpha=0.1, sigma=0.01).discount(10).round(5)
    array([0.54893])
    """

    delta: float
    alpha: float
    sigma: float

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return self.sigma**2 * _decay(2 * self.alpha, s) * np.exp(-self.alpha * np.abs(t - s))


@dataclass(frozen=True, kw_only=True)
class WhiteNoiseForce(WienerAccumulation):
    """Parker's model 3: the force is :math:`\\delta` plus white noise. Its integral is model 1.

    >>> WhiteNoiseForce(delta=0.06, sigma=0.01).discount(10).round(5)
    array([0.54909])
    """


@dataclass(frozen=True, kw_only=True)
class WienerForce(_Parametric):
    """Parker's model 4: the force is :math:`\\delta_t = \\delta + \\sigma W_t`.

    >>> WienerForce(delta=0.06, sigma=0.01).discount(10).round(5)
    array([0.55804])
    """

    delta: float
    sigma: float

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return self.sigma**2 * s**2 * (t / 2 - s / 6)


@dataclass(frozen=True, kw_only=True)
class OUForce(_Parametric):
    """Parker's model 5: :math:`d\\delta_t = -\\alpha(\\delta_t - \\delta)\\,dt + \\sigma\\,dW`.

    The force starts at `delta0`, which defaults to its long-run level `delta`. With
    :math:`\\alpha = 0` this is :class:`WienerForce`.

    >>> OUForce(delta=0.06, alpha=0.1, sigma=0.01, delta0=0.10).discount(10).round(5)
    array([0.4298])
    """

    delta: float
    alpha: float
    sigma: float
    delta0: float | None = None

    def __post_init__(self) -> None:
        if self.delta0 is None:
            check.store(self, delta0=self.delta)
        super().__post_init__()

    def _y_mean(self, t: Floats) -> Floats:
        assert self.delta0 is not None
        return self.delta * t + (self.delta0 - self.delta) * _decay(self.alpha, t)

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        # Var y(s), plus what the force at s carries into the years after. Both are positive.
        carried = _decay(self.alpha, s) ** 2 / 2 * _decay(self.alpha, np.abs(t - s))
        return self.sigma**2 * (_squared_decay_integral(self.alpha, s) + carried)


def _decay(alpha: float, t: Floats) -> Floats:
    """B(t) = (1 - exp(-alpha t)) / alpha, which tends to t as alpha tends to 0."""
    return t if alpha < 1e-100 else -np.expm1(-alpha * t) / alpha


def _squared_decay_integral(alpha: float, t: Floats) -> Floats:
    """The integral of B squared from 0 to t.

    With w = alpha B(t) it is (alpha t - w - w^2/2) / alpha^3. The numerator cancels for small w,
    so there it is summed as its series, w^3/3 + w^4/4 + ...
    """
    decay = _decay(alpha, t)
    w = alpha * decay
    small = w < 0.1
    orders = np.arange(17)
    result = np.empty_like(w)
    result[small] = decay[small] ** 3 * (w[small][:, None] ** orders @ (1 / (orders + 3)))
    w = w[~small]
    result[~small] = (alpha * t[~small] - w - w * w / 2) / (alpha * alpha * alpha)
    return result
