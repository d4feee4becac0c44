"""Answers from outside: sample exam questions of the Society of Actuaries, and other packages.

A published answer is rounded, and often comes from rounded tables, so each test also has the
value that separate code gave to more digits.
"""

import math

import numpy as np
import pytest
from scipy.stats import norm

import apvlib as apv

SULT, FIVE = apv.life_table("sult"), apv.FixedRate(0.05)
OU = apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01)
YEARLY, FIRST_YEAR = apv.LifeAnnuity(), apv.LifeAnnuity(1)


def digits(value):
    return pytest.approx(value, rel=3e-9)


def net(cover, premiums, age):
    return cover - apv.premium(cover, premiums, SULT, age=age, interest=FIVE) * premiums


def test_a_premium_with_commission():
    kept = 0.96 * YEARLY - 0.15 * FIRST_YEAR
    premium = apv.premium(apv.WholeLife(benefit=1e5), kept, SULT, age=35, interest=FIVE)
    assert premium == digits(534.407223) and round(premium, -1) == 530


def test_a_gross_policy_value():
    costs = apv.WholeLife(benefit=1000) + 30 * YEARLY + 270 * FIRST_YEAR
    policy = net(costs, 0.96 * YEARLY - 0.26 * FIRST_YEAR, 35)
    value = apv.policy_value(policy, SULT, issue_age=35, duration=1, interest=FIVE).mean
    assert value == digits(-277.193033) and value == pytest.approx(-277.23, abs=0.05)


def test_the_deviation_of_the_loss():
    policy = net(apv.WholeLife(benefit=2e5), YEARLY, 45)
    std = apv.present_value(policy, SULT, age=45, interest=FIVE).std
    assert std == digits(25_441.6948) and round(std, -1) == 25_440


def test_the_normal_chance_of_a_small_loss():
    cover = apv.WholeLife(benefit=10_000)
    premium = 1.03 * apv.premium(cover, YEARLY, SULT, age=62, interest=FIVE)
    policy = cover + 5 * YEARLY - premium * (YEARLY - 0.05 * FIRST_YEAR)
    loss = apv.present_value(policy, SULT, age=62, interest=FIVE)
    chance = norm.cdf(40_000 / 600, loss.mean, loss.average_std(600))
    assert chance == digits(0.791432114) and round(chance, 2) == 0.79


def test_a_monthly_endowment():
    cover = apv.Endowment(20, benefit=1e5, maturity=1e5, frequency=12)
    premiums = apv.LifeAnnuity(20, frequency=12)
    assert apv.premium(cover, premiums, SULT, age=45, interest=FIVE) == digits(3040.354107)
    policy = net(cover, premiums, 45)
    assert apv.present_value(policy, SULT, age=45, interest=FIVE).std == digits(7696.441642)
    later = apv.policy_value(policy, SULT, issue_age=45, duration=10, interest=FIVE)
    assert (later.mean, later.std) == digits((38_060.378707, 5237.581815))


def test_a_fractional_age():
    z = apv.present_value(apv.LifeAnnuity(10, frequency=12), SULT, age=60.5, interest=FIVE)
    assert z.mean == digits(7.751387844)


def test_a_constant_force_within_the_year():
    table = apv.LifeTable([0.005, 0.0063, 0.008], 50).with_fractional_ages("constant-force")
    deaths = 1000 * (1 - table.survival(age=50.4, years=2.5))
    assert deaths == digits(16.4201043) and round(deaths, 1) == 16.4


def test_the_second_death():
    couple = apv.last_death(apv.makeham(a=0.0007, b=0.00005, c=10**0.04), ages=[60, 70])
    mean = apv.present_value(apv.WholeLife(), couple, interest=apv.FixedRate(0.06)).mean
    assert mean == digits(0.311795872) and round(mean, 4) == 0.3118


def test_years_since_selection():
    pytest.importorskip("pymort")
    table, four = apv.soa_table(3252), apv.FixedRate(0.04)
    policy = {"age": [55], "duration": 10, "term": 10, "death_benefit": 1e5}
    assert apv.value_portfolio(policy, table, interest=four).mean == digits(2798.524604)
    cover = apv.TermInsurance(20, benefit=1e5)
    later = apv.policy_value(cover, table, issue_age=45, duration=10, interest=four)
    assert later.mean == digits(2798.524604)


@pytest.mark.parametrize(
    ("term", "size", "value"), [(10, 100, 0.840276011), (25, 1000, 0.705477354)]
)
def test_the_skewness_that_stocins_gives(canada, term, size, value):
    z = apv.present_value(apv.TermInsurance(term), canada, age=30, interest=OU)
    assert z.average_skewness(size) == pytest.approx(value, abs=5e-10)


def test_the_limit_quantiles(canada):
    z = apv.present_value(apv.TermInsurance([25, 70]), canada, age=30, interest=OU)
    found = [z.limit_quantile(level) for level in (0.95, 0.995)]
    assert np.array(found) == pytest.approx(
        np.array([[0.04644, 0.19129], [0.05632, 0.28656]]), abs=5e-6
    )
    policies = {"age": [30], "term": 70, "death_benefit": 1, "count": 10}
    total = apv.value_portfolio(policies, canada, interest=OU).limit_quantile(0.995)
    assert math.isclose(total, 10 * found[1][1])
