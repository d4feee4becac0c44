"""The skewness of an average, the limit's quantiles, and conditional simulation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, ks_2samp

import apvlib as apv

from .oracles import MODELS, RETURNS, agrees, all_orders, outcomes

QX, OU = [0.1, 0.15, 0.2, 0.3, 0.5, 1], apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01)
TABLE, FIVE = apv.LifeTable(QX, first_age=90), apv.FixedRate(0.05)


def skewness(values, weights):
    gaps = values - np.average(values, weights=weights)
    return np.average(gaps**3, weights=weights) / np.average(gaps**2, weights=weights) ** 1.5


def test_skewness_against_every_order_and_every_death():
    contract = apv.Endowment(4, benefit=[1, 3, 2, 1], maturity=2)
    times, chances, flows = outcomes(contract, QX)
    values = all_orders(RETURNS, times) @ flows.T
    deaths = np.array(list(itertools.product(range(6), repeat=3)))
    three = values[:, deaths].mean(axis=2)
    expected = [
        skewness(three, np.broadcast_to(chances[deaths].prod(axis=1), three.shape)),
        skewness(values @ chances, None),
    ]
    z = apv.present_value(contract, TABLE, age=90, interest=MODELS[-1])
    assert z.average_skewness([3, math.inf]) == pytest.approx(expected, rel=1e-8)
    assert z.average_skewness(1) == pytest.approx(z.skewness)


def test_skewness_of_a_binomial_and_of_a_lognormal():
    z = apv.present_value(apv.TermInsurance([1]), TABLE, age=90, interest=FIVE)
    assert z.average_skewness(50) == pytest.approx([binom.stats(50, 0.1, moments="s")])
    with pytest.raises(ValueError, match="limit is certain"):
        z.average_skewness(math.inf)
    bond = apv.present_value(apv.Endowment(4, benefit=0), TABLE, age=90, interest=MODELS[5])
    assert bond.average_skewness(math.inf) == pytest.approx(
        (math.exp(0.04) + 2) * math.expm1(0.04) ** 0.5
    )


@pytest.mark.parametrize("level", [0.05, 0.995])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_limit_quantile_against_paths(canada, sign, level):
    z = apv.present_value(sign * apv.LifeAnnuity(30), canada, age=60, interest=OU)
    paths = OU.sample(range(30), paths=100_000, seed=1) @ canada.survival(age=60, years=range(30))
    assert agrees(z.limit_quantile(level), apv.Simulation(sign * paths).quantile(level))


def test_the_limit_quantile_is_refused_where_its_condition_fails(canada):
    policy = apv.Endowment(20) - 0.03 * apv.LifeAnnuity(20)
    with pytest.raises(ValueError, match="against the rest.*conditional"):
        apv.present_value(policy, canada, age=40, interest=OU).limit_quantile(0.995)
    with pytest.raises(ValueError, match="Gaussian.*conditional"):
        apv.present_value(apv.WholeLife(), TABLE, age=90, interest=MODELS[-1]).limit_quantile(0.9)
    certain = apv.present_value(policy, canada, age=40, interest=FIVE)
    assert certain.limit_quantile(0.995) == pytest.approx(certain.mean)


def portfolio(kind, rows):
    """Policies with few distinct ages and terms, so that the exact draw is quick."""
    rng = np.random.default_rng(3)
    amount = rng.lognormal(0, {"concentrated": 2.0, "even": 0.1}.get(kind, 0.7), rows)
    policies = pd.DataFrame({"age": rng.choice([45, 65], rows), "term": 8, "death_benefit": amount})
    return {
        "rare": policies.assign(age=25, term=2),
        "annuities": policies.assign(age=80, death_benefit=0, annuity=amount, deferral=1),
        "net": policies.assign(premium=amount * np.where(policies.age == 45, 0.005, 0.033)),
    }.get(kind, policies)


@pytest.mark.parametrize("interest", [OU, FIVE], ids=["random", "fixed"])
@pytest.mark.parametrize("kind", ["even", "concentrated", "rare", "annuities", "net"])
def test_the_conditional_tail_agrees_with_the_exact_draw(canada, kind, interest):
    risk = apv.value_portfolio(
        portfolio(kind, 300).assign(count=40), canada, interest=interest, net=kind == "net"
    )
    exact, ours = (
        apv.simulate(risk, paths=10_000, seed=1, method=m) for m in ("exact", "conditional")
    )
    assert ours.exact_policies + ours.approximated_policies == 12_000
    assert agrees(risk.mean, ours.mean) and agrees(risk.variance, ours.variance)
    for name in ("value_at_risk", "expected_shortfall"):
        a, b = (getattr(run, name)(0.995) for run in (exact, ours))
        assert abs(a.value - b.value) < 0.01 * a.value + 3 * math.hypot(
            a.standard_error, b.standard_error
        )


def test_rare_claims_are_drawn_exactly():
    policies = {"age": [0] * 2000, "term": 1, "death_benefit": 1}
    risk = apv.value_portfolio(policies, apv.LifeTable([0.002]), interest=apv.FixedRate(0))
    run = apv.simulate(risk, paths=100_000, seed=1, method="conditional")
    assert run.approximated_policies == 0 and run.quantile(0.995).value == binom.ppf(
        0.995, 2000, 0.002
    )


def test_many_equal_claims_come_from_moments_with_their_skewness():
    policies = {"age": [0], "term": 1, "death_benefit": 1, "premium": 0.01, "count": 100_000}
    risk = apv.value_portfolio(policies, apv.LifeTable([0.01]), interest=apv.FixedRate(0), net=True)
    run = apv.simulate(risk, paths=4_000_000, seed=1, method="conditional")
    assert "0 policies drawn exactly, and 100,000 from moments" in repr(run)
    claims = np.arange(1000, 1300)
    threshold = binom.ppf(0.995, 100_000, 0.01)
    shortfall = (
        threshold + np.maximum(claims - threshold, 0) @ binom.pmf(claims, 100_000, 0.01) / 0.005
    )
    assert agrees(shortfall - 1000, run.expected_shortfall(0.995))


def test_the_exact_part_has_the_exact_law_at_any_frequency(canada):
    policies = portfolio("rare", 600).assign(
        age=[30, 50, 70] * 200, term=[3, 3, 5, 5] * 150, frequency=[1, 4] * 300, annuity=0.05,
        maturity_benefit=0.3, deferral=[0, 0, 0, 0, 1] * 120, premium=0.1, premium_term=2,
    )  # fmt: skip
    risk = apv.value_portfolio(policies, canada, interest=FIVE, net=True)
    exact, ours = (
        apv.simulate(risk, paths=8000, seed=2, method=m) for m in ("exact", "conditional")
    )
    assert ours.approximated_policies == 0 and ks_2samp(exact.values, ours.values).pvalue > 0.001


def test_a_small_portfolio_gets_the_very_same_draws(canada):
    risk = apv.value_portfolio(portfolio("even", 100), canada, interest=OU)
    exact, ours = (
        apv.simulate(risk, paths=100, seed=1, method=m) for m in ("exact", "conditional")
    )
    assert (exact.values == ours.values).all()
