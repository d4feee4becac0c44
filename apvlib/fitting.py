"""Interest models fitted to a series of effective annual returns, oldest first."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Floats
from .interest.processes import IndependentNormal, OUForce, decay, squared_decay_integral
from .series import MAX_YEARS, RateMoments

MAX_RETURNS = 100_000
#: Faster reversion than this leaves annual returns all but independent.
_MAX_ALPHA = 20.0


def _series(returns: ArrayLike, needed: int, purpose: str) -> Floats:
    series = check.returns("returns", returns)
    if not needed <= len(series) <= MAX_RETURNS:
        raise ValueError(
            f"returns has {len(series):,} values, but {purpose} needs at least {needed} years, "
            f"and takes at most {MAX_RETURNS:,}"
        )
    return series


def fit_independent_normal(returns: ArrayLike) -> IndependentNormal:
    """Borowiak's model, from the sample mean and standard deviation of :math:`\\ln(1 + r)`.

    >>> model = fit_independent_normal([0.078, -0.03, 0.094, 0.064, 0.069])
    >>> round(model.mu, 4), round(model.sigma, 4)
    (0.0526, 0.0476)
    """
    forces = np.log1p(_series(returns, 3, "a mean and a standard deviation"))
    return IndependentNormal(mu=float(forces.mean()), sigma=float(forces.std(ddof=1)))


def _ou_profile(forces: list[float], alpha: float) -> tuple[float, float, float, float]:
    """For one alpha: the deviance at the best delta and sigma, those two, and the force now.

    A year's log return is the integral of the force over that year. A Kalman filter follows the
    force's distance from delta, for the data and for a constant series, which gives delta by
    generalised least squares.
    """
    year = np.ones(1)
    keep, carry = math.exp(-alpha), float(decay(alpha, year)[0])
    # One year's shocks, for sigma = 1: to the return, to both, and to the force.
    on_return, on_both = float(squared_decay_integral(alpha, year)[0]), carry**2 / 2
    on_force = float(decay(2 * alpha, year)[0])
    data, constant, doubt = 0.0, 0.0, 1 / (2 * alpha)
    steps = []
    for observed in forces:
        variance = carry**2 * doubt + on_return
        gain = (keep * carry * doubt + on_both) / variance
        surprise, unit = observed - carry * data, 1 - carry * constant
        steps.append((surprise, unit, variance))
        data, constant = keep * data + gain * surprise, keep * constant + gain * unit
        doubt = keep**2 * doubt + on_force - gain**2 * variance
    surprises, units, variances = np.array(steps).T
    delta = (surprises @ (units / variances)) / (units @ (units / variances))
    spread = np.mean((surprises - delta * units) ** 2 / variances)
    deviance = len(forces) * math.log(spread) + np.log(variances).sum()
    return deviance, delta, math.sqrt(spread), delta + data - delta * constant


def fit_ou_force(returns: ArrayLike) -> OUForce:
    """Parker's Ornstein–Uhlenbeck force, by exact maximum likelihood for a stationary series.

    Each :math:`\\ln(1 + r)` is the force integrated over a year, not its value at an instant.
    `delta0` is the expected force at the end of the series. On a few decades of data `alpha` is
    imprecise and tends to be too high. A series is refused if its fitted half-life is longer than
    the series itself, or if it shows no memory from year to year.

    >>> truth = OUForce(delta=0.05, alpha=0.3, sigma=0.01)
    >>> v = truth.sample(range(1001), paths=1, seed=1)[0]
    >>> model = fit_ou_force(v[:-1] / v[1:] - 1)
    >>> round(model.delta, 2), round(model.alpha, 1), round(model.sigma, 3)
    (0.05, 0.3, 0.01)
    """
    from scipy.optimize import minimize_scalar

    series = _series(returns, 10, "the Ornstein–Uhlenbeck force")
    if np.ptp(series) == 0:
        raise ValueError(f"returns never moves from {series[0]:g}: use FixedRate")
    forces = np.log1p(series).tolist()
    slowest = math.log(2) / len(forces)
    grid = np.linspace(math.log(slowest / 4), math.log(_MAX_ALPHA), 25)

    def deviance(log_alpha: float) -> float:
        return _ou_profile(forces, math.exp(log_alpha))[0]

    best = int(np.argmin([deviance(x) for x in grid]))
    if best == len(grid) - 1:
        raise ValueError(
            "returns shows no memory from one year to the next, so the speed of mean reversion "
            "cannot be measured: use fit_independent_normal()"
        )
    bracket = (grid[max(best - 1, 0)], grid[best + 1])
    alpha = math.exp(minimize_scalar(deviance, bounds=bracket, method="bounded").x)
    if alpha < slowest:
        raise ValueError(
            f"returns is not mean-reverting: its fitted half-life is longer than its {len(forces)} "
            "years. Use a longer series, or WienerForce"
        )
    _, delta, sigma, now = _ou_profile(forces, alpha)
    return OUForce(delta=delta, alpha=alpha, sigma=sigma, delta0=now)


def fit_rate_moments(returns: ArrayLike, *, years: int) -> RateMoments:
    """Date's moments for the next `years`: the series' own mean and autocovariances.

    No model is assumed beyond stationarity, and the latest rate gets no special weight. Each
    autocovariance is divided by the length of the series, which keeps the matrix valid. The series
    must be at least twice as long as `years`.

    >>> fit_rate_moments([0.04, 0.05, 0.06, 0.05], years=2)
    RateMoments(2 years, mean 0.05, standard deviation up to 0.007071)
    """
    years = check.whole("years", years, low=1, high=MAX_YEARS)
    series = _series(returns, max(3, 2 * years), f"a covariance over {years} years")
    gaps, lags = series - series.mean(), np.arange(years)
    autocovariance = np.array([gaps[lag:] @ gaps[: len(gaps) - lag] for lag in lags]) / len(gaps)
    return RateMoments(np.full(years, series.mean()), autocovariance[np.abs(lags[:, None] - lags)])
