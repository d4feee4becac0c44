import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv

from .oracles import MODELS, RETURNS, all_orders, near


def y_covariance(model, times):
    mean = model.discount(times)
    return np.log1p(model.covariance(times) / np.outer(mean, mean))


@pytest.mark.parametrize("alpha", [0, 1e-300, 1e-12, 1e-6, 1e-3, 0.0105, 0.1, 3, 50])
def test_ou_covariances_against_high_precision_integrals(alpha):
    """y(t) is an integral of dW against a kernel, so Itô's isometry gives its covariance."""
    a = mpmath.mpf(alpha)
    kernels = {
        apv.OUForce: lambda u: -mpmath.expm1(-a * u) / a if alpha else u,
        apv.OUAccumulation: lambda u: mpmath.exp(-a * u),
    }
    with mpmath.workdps(40):
        for kind, k in kernels.items():
            found = y_covariance(kind(delta=0.06, alpha=alpha, sigma=0.01), [10, 10.5])
            for column, gap in enumerate([0, 0.5]):
                exact = mpmath.quad(lambda u, k=k, gap=gap: k(u) * k(u + gap), [0, 0.1, 1, 10])
                assert found[0, column] == pytest.approx(1e-4 * float(exact), rel=1e-12, abs=0)


def test_no_friction_gives_the_wiener_models():
    times, given = [0, 1, 7.5, 50], {"delta": 0.06, "sigma": 0.01}
    for ou, wiener in [(apv.OUForce, apv.WienerForce), (apv.OUAccumulation, apv.WhiteNoiseForce)]:
        found = ou(alpha=1e-13, **given).covariance(times)
        assert found == pytest.approx(wiener(**given).covariance(times), rel=1e-10)


def test_ou_force_against_stepping_its_equation():
    rng, steps, h = np.random.default_rng(1), 500, 0.02
    force, y = np.full(20_000, 0.1), 0
    for _ in range(steps):
        new = force - 0.2 * (force - 0.06) * h + 0.02 * math.sqrt(h) * rng.normal(size=len(force))
        y, force = y + (force + new) * h / 2, new
    model = apv.OUForce(delta=0.06, alpha=0.2, sigma=0.02, delta0=0.1)
    for power in (1, 2, 3):
        assert near(model.discount(10, power=power)[0], np.exp(-power * y))


def test_varying_normal_forces_against_direct_draws():
    mu, sigma = np.array([0.1, 0.0, 0.05, 0.2]), np.array([0.2, 0.0, 0.1, 0.3])
    forces = np.random.default_rng(2).normal(mu / 2, sigma / math.sqrt(2), (100_000, 4))
    v = np.exp(-forces.cumsum(axis=1))
    model = apv.IndependentNormal(mu=mu, sigma=sigma, steps_per_year=2)
    mean = model.discount([0.5, 2])
    assert near(mean[1], v[:, 3])
    assert near(model.covariance([0.5, 2])[0, 1], (v[:, 0] - mean[0]) * (v[:, 3] - mean[1]))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_paths_have_the_stated_moments(model):
    times = [3, 0, 0.25, 5.5, 3]
    v, mean = model.sample(times, paths=40_000, seed=3), model.discount(times)
    for i, j in np.ndindex(5, 5):
        assert near(mean[i], v[:, i])
        assert near(model.covariance(times)[i, j], (v[:, i] - mean[i]) * (v[:, j] - mean[j]))


@given(
    st.lists(st.floats(-0.6, 1.5), min_size=1, max_size=5),
    st.sampled_from([1, 2, 3]),
    st.integers(1, 4),
)
@pytest.mark.filterwarnings("ignore:the median of returns")
def test_permuted_moments_against_enumeration(returns, m, power):
    times = np.arange(len(returns) * m + 1)[::-1] / m
    v, model = all_orders(returns, times), apv.PermutedReturns(returns)
    assert model.discount(times, power=power) == pytest.approx((v**power).mean(axis=0), rel=1e-12)
    exact = np.cov(v, rowvar=False, ddof=0)
    assert model.covariance(times) == pytest.approx(exact, abs=1e-13 * v.max() ** 2)


def test_two_hundred_returns_against_the_hypergeometric_law():
    """With two distinct returns, a discount factor depends only on how many were the high one."""
    from scipy.stats import hypergeom

    model, high = apv.PermutedReturns([0.1] * 80 + [-0.02] * 120), np.arange(81)
    first = hypergeom.pmf(high, 200, 80, 50)[:51]
    joint = sum(
        chance
        * hypergeom.pmf(high, 150, 80 - k, 100)
        @ (1.1 ** -(2 * k + high) * 0.98 ** -(200.0 - 2 * k - high))
        for k, chance in enumerate(first)
    )
    found = model.covariance([50, 150, 200])[0, 1] + model.discount([50, 150]).prod()
    assert found == pytest.approx(joint, rel=1e-11)


def test_equal_returns_and_the_last_year_carry_no_risk():
    assert not apv.PermutedReturns([0.07] * 9).covariance(range(10)).any()
    assert not apv.PermutedReturns(RETURNS).covariance(range(7))[-1].any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apv.FixedRate(-1), "rate is -1"),
        (lambda: apv.FixedRate(math.nan), "rate is nan"),
        (lambda: apv.FixedRate("5%"), "numeric"),
        (lambda: apv.ConstantForce(math.inf), "delta is inf"),
        (lambda: apv.PermutedReturns([0.1, -1]), r"returns\[1\] is -1"),
        (lambda: apv.PermutedReturns([0.1, math.nan]), r"returns\[1\] is nan"),
        (lambda: apv.OUForce(delta=0.06, alpha=-0.1, sigma=0.01), "alpha is -0.1"),
        (lambda: apv.WienerForce(delta=0.06, sigma=-0.01), "sigma is -0.01"),
        (lambda: apv.IndependentNormal(mu=[0.1] * 2, sigma=[0.1] * 3), "mu has 2 values"),
        (lambda: apv.IndependentNormal(mu=[0.1] * 2, sigma=0.1).discount(3), "only 2"),
        (lambda: apv.PermutedReturns(RETURNS).discount(7), "uses each return once"),
        (lambda: apv.PermutedReturns([0.1] * 501).covariance([1, 2]), r"simulate\(\)"),
        (lambda: apv.WienerForce(delta=0.06, sigma=0.5).discount(100), "overflow"),
        (lambda: apv.FixedRate(0.05).discount(-1), "at least 0"),
        (lambda: apv.FixedRate(0.05).covariance(range(10**4)), "at most 5,001"),
        (lambda: apv.FixedRate(0.05).sample([1], paths=10**10, seed=1), r"simulate\(\)"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_permuted_moments_do_not_depend_on_how_many_dates_are_asked_for():
    model = apv.PermutedReturns(np.linspace(-0.1, 0.2, 45))
    assert model.covariance(range(41))[:9, :9] == pytest.approx(
        model.covariance(range(9)), rel=1e-10
    )
