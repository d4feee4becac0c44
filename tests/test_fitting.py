import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import apvlib as apv


def ou_returns(years, *, alpha, seed, steps=200):
    """Annual returns from a finely stepped force with delta = 0.05 and sigma = 0.01."""
    keep = math.exp(-alpha / steps)
    shocks = np.random.default_rng(seed).normal(0, 0.01 / math.sqrt(steps), years * steps)
    force = 0.05 + lfilter([1], [1, -keep], shocks)
    return np.expm1(force.reshape(years, steps).mean(axis=1))


def test_the_normal_parameters_come_back():
    model = apv.fit_independent_normal(np.expm1(np.random.default_rng(1).normal(0.08, 0.2, 40_000)))
    assert model.mu == pytest.approx(0.08, abs=4 * 0.2 / 200)
    assert model.sigma == pytest.approx(0.2, abs=4 * 0.2 / 283)


@pytest.mark.parametrize("alpha", [0.1, 1.0])
def test_the_ou_parameters_come_back(alpha):
    """Each limit is about four standard errors for 10,000 years."""
    model = apv.fit_ou_force(ou_returns(10_000, alpha=alpha, seed=2))
    assert model.delta == pytest.approx(0.05, abs=4 * 0.01 / alpha / 100)
    assert model.alpha == pytest.approx(alpha, abs=4 * math.sqrt(math.expm1(2 * alpha) / 10_000))
    assert model.sigma == pytest.approx(0.01, rel=0.05)


def test_the_ou_fit_maximises_the_full_gaussian_likelihood():
    returns = ou_returns(40, alpha=0.3, seed=3)
    x, lag = np.log1p(returns), np.abs(np.arange(40)[:, None] - np.arange(40))

    def covariance(alpha, sigma):
        apart = (1 - math.exp(-alpha)) ** 2 * np.exp(-alpha * (lag - 1))
        return sigma**2 / (2 * alpha**3) * np.where(lag, apart, 2 * (alpha - 1 + math.exp(-alpha)))

    def cost(p):
        return -multivariate_normal.logpdf(x, np.full(40, p[0]), covariance(*np.exp(p[1:])))

    best = minimize(cost, [0.05, -1, -4.6], method="Nelder-Mead", tol=1e-9).x
    model = apv.fit_ou_force(returns)
    found = [model.delta, model.alpha, model.sigma]
    assert found == pytest.approx([best[0], *np.exp(best[1:])], rel=1e-4)
    a, s = model.alpha, model.sigma
    with_now = s**2 / (2 * a**2) * (1 - math.exp(-a)) * np.exp(-a * np.arange(40)[::-1])
    now = model.delta + with_now @ np.linalg.solve(covariance(a, s), x - model.delta)
    assert model.delta0 == pytest.approx(now, rel=1e-9)


def test_autoregressive_moments_come_back():
    rates = 0.05 + lfilter([1], [1, -0.6], np.random.default_rng(4).normal(0, 0.008, 100_000))
    moments = apv.fit_rate_moments(rates, years=4)
    assert moments.mean == pytest.approx([0.05] * 4, abs=3e-4)
    assert moments.covariance[0] == pytest.approx(1e-4 * 0.6 ** np.arange(4), abs=3e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apv.fit_independent_normal([0.1, 0.2]), "at least 3"),
        (lambda: apv.fit_ou_force([0.1, 0.2] * 4), "at least 10"),
        (lambda: apv.fit_ou_force([0.1, 0.2] * 9), "no memory"),
        (lambda: apv.fit_ou_force([0.1] * 20), "never moves"),
        (lambda: apv.fit_ou_force(np.linspace(0.01, 0.1, 30)), "not mean-reverting"),
        (lambda: apv.fit_ou_force(0.01 * 1.1 ** np.arange(30)), "not mean-reverting"),
        (lambda: apv.fit_rate_moments([0.1] * 9, years=5), "at least 10"),
        (lambda: apv.fit_independent_normal([0.1, math.nan, 0.2]), "nan"),
    ],
)
def test_unsuitable_series(make, message):
    with pytest.raises(ValueError, match=message):
        make()
