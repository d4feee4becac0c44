"""Fits with uncertainty: their posteriors, the mixture's moments and paths, and its warnings."""

import math

import numpy as np
import pytest
from scipy import stats

import apvlib as apv

from .coverage_study import coverage, passing

pytestmark = pytest.mark.filterwarnings("error")

BILLS = apv.read_returns(apv.data_path("us-treasury-bills.csv"))
TABLE = apv.life_table("us-1979-81")
FITS = [apv.fit_ou_force, apv.fit_independent_normal]
TIMES = np.array([3, 0, 0.25, 7.5, 3, 1, 2])


def fitted(fit=apv.fit_ou_force, returns=BILLS, **more):
    return fit(returns, uncertainty=True, seed=1, **more)


def test_the_normal_forecast_has_students_distribution():
    x, t = np.log1p(BILLS[:6]), 10
    draws = fitted(apv.fit_independent_normal, BILLS[:6], draws=10_000).parameters
    student = stats.t(5, t * x.mean(), x.std(ddof=1) * math.sqrt(t + t**2 / 6))
    for level in (0.005, 0.05, 0.5, 0.9):
        below = stats.norm.cdf(student.ppf(level), t * draws["mu"], t**0.5 * draws["sigma"])
        assert below.mean() == pytest.approx(level, abs=5e-4)


def test_the_ou_posterior_is_the_prior_times_the_full_likelihood():
    """By brute force over a grid of all three parameters, with dense matrices and no filter."""
    x = np.log1p(BILLS.loc[1970:1989].to_numpy())
    lag, edges = np.abs(np.arange(20)[:, None] - np.arange(20)), np.geomspace(0.01, 20, 121)
    delta, sigma = np.linspace(-1, 1.2, 1101)[:, None], np.geomspace(0.008, 0.6, 120)
    sums, gaps = np.zeros(7), x - delta
    for a in np.sqrt(edges[1:] * edges[:-1]):
        apart = (1 - math.exp(-a)) ** 2 * np.exp(-a * (lag - 1))
        matrix = np.where(lag, apart, 2 * (a - 1 + math.exp(-a))) / (2 * a**3)
        with_now = (1 - math.exp(-a)) * np.exp(-a * np.arange(20)[::-1]) / (2 * a**2)
        inverse = np.linalg.inv(matrix)
        squares = np.sum(gaps @ inverse * gaps, axis=1, keepdims=True)
        weight = np.exp(-squares / sigma**2 / 2 - np.linalg.slogdet(matrix)[1] / 2) / sigma**20
        now = delta + (gaps @ inverse @ with_now)[:, None]
        doubt = sigma**2 * (1 / (2 * a) - with_now @ inverse @ with_now)
        wanted = (1, math.log(a), np.log(sigma), now, now**2 + doubt, delta**2, delta * now)
        sums += [np.sum(weight * each) for each in wanted]
    log_alpha, log_sigma, now, now_squared, delta_squared, product = sums[1:] / sums[0]

    draws = fitted(returns=BILLS.loc[1970:1989], draws=20_000).parameters
    assert np.log(draws["alpha"]).mean() == pytest.approx(log_alpha, abs=0.003)
    assert np.log(draws["sigma"]).mean() == pytest.approx(log_sigma, abs=0.001)
    assert draws["delta0"].mean() == pytest.approx(now, rel=0.001)
    assert draws["delta0"].var() == pytest.approx(now_squared - now**2, rel=0.01)
    assert (draws["delta"] ** 2).mean() == pytest.approx(delta_squared, rel=0.01)
    assert (draws["delta"] * draws["delta0"]).mean() == pytest.approx(product, rel=0.002)


def test_a_long_series_leaves_little_doubt():
    v = apv.OUForce(delta=0.01, alpha=0.3, sigma=0.01).sample(range(1001), paths=1, seed=1)[0]
    returns = v[:-1] / v[1:] - 1
    alpha, best = fitted(returns=returns).parameters["alpha"], apv.fit_ou_force(returns).alpha
    assert alpha.mean() == pytest.approx(best, rel=0.02)
    assert alpha.std() == pytest.approx(math.sqrt(math.expm1(2 * best) / 1000), rel=0.15)


def test_ten_year_intervals_cover_only_with_uncertainty():
    truth = apv.OUForce(delta=0.05, alpha=0.2, sigma=0.01)
    assert 0.85 <= coverage(truth, apv.fit_ou_force, uncertainty=True, count=300) <= 0.95
    assert coverage(truth, apv.fit_ou_force, uncertainty=False, count=150) < 0.8


def test_independent_years_seldom_pass_for_memory():
    accepted, silent = passing(apv.IndependentNormal(mu=0.05, sigma=0.03), years=20, count=300)
    assert accepted > 0.25
    assert 0 < silent < 0.06


@pytest.mark.parametrize("matched", [False, True])
@pytest.mark.parametrize("fit", FITS)
def test_moments_are_those_of_the_components(fit, matched):
    """From raw moments of lognormal variables, where the mixture works with central ones."""
    model, flows = fitted(fit, draws=100), np.linspace(-1, 2, len(TIMES))
    first = second = third = 0
    for weight, each in zip(model.weights, model.components, strict=True):
        m, g = each.discount(TIMES), np.exp(each.y_matrix(TIMES))
        first += weight * m
        second += weight * np.outer(m, m) * g
        third += weight * np.einsum("s,t,u,st,su,tu->stu", m, m, m, g, g, g)
    if matched:
        model, k = model.matching(apv.FixedRate(0.25)), 0.8**TIMES / first
        first, second = first * k, second * np.outer(k, k)
        third = np.einsum("stu,s,t,u->stu", third, k, k, k)
    covariance, mean = second - np.outer(first, first), flows @ first
    cross = np.outer(first, covariance @ flows)
    assert model.discount(TIMES) == pytest.approx(first, rel=1e-12)
    assert model.discount(TIMES, power=3) == pytest.approx(np.einsum("ttt->t", third), rel=1e-12)
    assert model.covariance(TIMES) == pytest.approx(covariance, abs=1e-14)
    assert model.discount_variance(TIMES) == pytest.approx(covariance.diagonal(), abs=1e-14)
    central = third @ flows - second * mean - cross - cross.T
    assert model.coskewness(TIMES, flows) == pytest.approx(central, abs=1e-13)


@pytest.mark.parametrize("matched", [False, True])
@pytest.mark.parametrize("fit", FITS)
def test_paths_have_those_moments(fit, matched):
    model = fitted(fit).matching(apv.FixedRate(0.25)) if matched else fitted(fit)
    v = model.sample(TIMES, paths=200_000, seed=1)
    assert v.mean(axis=0) == pytest.approx(model.discount(TIMES), rel=0.002)
    assert np.cov(v.T) == pytest.approx(model.covariance(TIMES), rel=0.04, abs=1e-20)


def annuities(term, interest):
    return apv.value_portfolio({"age": [40], "term": term, "annuity": 1}, TABLE, interest=interest)


def value(contract, interest):
    return apv.present_value(contract, TABLE, age=40, interest=interest)


@pytest.mark.parametrize(
    "ask",
    [
        lambda i, n: i.discount(n),
        lambda i, n: i.discount(n, power=2),
        lambda i, n: i.covariance([1, n]),
        lambda i, n: i.matching(apv.FixedRate(0.03)).covariance(n),
        lambda i, n: value(apv.Endowment(n), i).mean,
        lambda i, n: value(apv.Endowment(n), i).std,
        lambda i, n: value(apv.LifeAnnuity(n), i).std,
        lambda i, n: annuities(n, i).mean,
        lambda i, n: annuities(n, i).std,
    ],
)
def test_moments_warn_at_long_terms_only(ask):
    ask(fitted(), 10)
    with pytest.warns(UserWarning, match=r"leans on a few draws.*simulate\(\).*where\(\)") as said:
        ask(fitted(), 50)
    assert said[0].filename == __file__


def test_higher_moments_fail_first():
    z = value(apv.Endowment(25), fitted())
    assert z.mean > 0
    with pytest.warns(UserWarning, match="variance"):
        assert z.variance > 0
    with pytest.warns(UserWarning, match="skewness"):
        fitted().coskewness(np.array([25.0]), np.ones(1))


def test_quantiles_need_no_warning_and_hardly_turn_on_the_seed():
    fits = [apv.fit_ou_force(BILLS, uncertainty=True, seed=seed) for seed in (1, 2)]
    one, other = (apv.simulate(annuities(50, i), paths=40_000, seed=1).quantile(0.9) for i in fits)
    assert one.value == pytest.approx(other.value, rel=0.03)


def test_ruling_out_slow_reversion_cures_the_warning():
    model = fitted()
    brisk = model.where(model.parameters["alpha"] > 0.15)
    assert {each.alpha > 0.15 for each in brisk.components} == {True}
    assert brisk.weights.sum() == pytest.approx(1)
    assert annuities(30, brisk).std > 0
    assert brisk.leaning(30)["variance"][30] < 1 / 3 < model.leaning(30)["variance"][30]
    means = np.sort([each.discount(30)[0] for each in model.components])
    assert model.leaning(30)["mean"][30] == pytest.approx(means[-10:].sum() / means.sum() - 0.01)


def test_series_that_the_point_fit_refuses():
    trend = fitted(returns=np.linspace(0.01, 0.1, 30)).parameters
    assert trend["alpha"].median() < 0.05
    assert trend["delta0"].mean() == pytest.approx(math.log(1.1), abs=0.002)
    with pytest.warns(UserWarning, match="no evidence of memory"):
        assert fitted(returns=[0.1, 0.2] * 9).parameters["alpha"].median() > 3


@pytest.mark.parametrize("fit", FITS)
def test_the_seed_fixes_the_draws(fit):
    assert fitted(fit).parameters.equals(fitted(fit).parameters)
    assert not fitted(fit).parameters.equals(fit(BILLS, uncertainty=True, seed=2).parameters)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda fit: fit(BILLS, uncertainty=True), "seed is None"),
        (lambda fit: fit(BILLS, uncertainty="no"), "True or False"),
        (lambda fit: fitted(fit, draws=10), "draws is 10"),
        (lambda fit: fitted(fit, [0.05] * 20), "never moves"),
        (lambda fit: fitted(fit).where([0, 1]), "each of the 1,000"),
        (lambda fit: fitted(fit).where([False] * 1000), "at least one"),
        (lambda fit: fitted(fit).matching(apv.SpotRates([0.03])).discount(2), "only 1"),
    ],
)
def test_refusals(fit, make, message):
    with pytest.raises(ValueError, match=message):
        make(fit)


def test_no_simulation_asks_for_a_moment():
    z = value(apv.LifeAnnuity(), fitted())
    assert apv.simulate(z, paths=1_000, seed=1).quantile(0.9).value > 1
    with pytest.warns(UserWarning, match="mean"):
        assert z.mean > 1
    policies = {"age": [40], "term": "life", "death_benefit": 1, "count": 5_000}
    risk = apv.value_portfolio(policies, TABLE, interest=fitted())
    exact, quick = (
        apv.simulate(risk, paths=10_000, seed=1, method=method).quantile(0.5).value
        for method in ("exact", "conditional")
    )
    assert quick == pytest.approx(exact, rel=0.05)
