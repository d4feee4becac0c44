"""Sums of contracts, premiums and policy values, against enumeration of deaths and of orders."""

import math
from dataclasses import replace

import numpy as np
import pytest

import apvlib as apv

from .oracles import MODELS, RETURNS, agrees, all_orders, monthly_outcomes, near

QX = [0.1, 0.15, 0.2, 0.3, 0.5, 1]
TABLE, FIVE = apv.LifeTable(QX, first_age=90), apv.FixedRate(0.05)
SUMS = [
    [(1, apv.WholeLife()), (-0.3, apv.LifeAnnuity(frequency=12))],
    [
        (2, apv.Endowment(3, frequency=4)),
        (-0.5, apv.LifeAnnuity(2, frequency=3)),
        (0.1, apv.WholeLife()),
    ],
    [
        (1, apv.TermInsurance(2, benefit=[3, 1], frequency=2)),
        (1, apv.TermInsurance(4, frequency=3, deferral=1)),
    ],
    [
        (1, apv.LifeAnnuity(deferral=2, due=False, frequency=2)),
        (-1, apv.LifeAnnuity(2)),
        (4, apv.Endowment(2, benefit=0)),
    ],
]


def total(terms):
    return sum(factor * contract for factor, contract in terms)


def enumerated(terms):
    flows = sum(factor * monthly_outcomes(contract, QX)[2] for factor, contract in terms)
    return *monthly_outcomes(terms[0][1], QX)[:2], flows


@pytest.mark.parametrize("terms", SUMS, ids=range(len(SUMS)))
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_model_with_every_sum(model, terms):
    z = apv.present_value(total(terms), TABLE, age=90, interest=model)
    times, chances, flows = enumerated(terms)
    permuted = isinstance(model, apv.PermutedReturns)
    v = all_orders(RETURNS, times) if permuted else model.sample(times, paths=10_000, seed=4)
    values = v @ flows.T
    for exact, samples in [
        (z.mean, values @ chances),
        (z.variance, (values - z.mean) ** 2 @ chances),
        (z.split(given="interest").interest, (values @ chances - z.mean) ** 2),
        (z.split(given="deaths").interest, (values - values.mean(axis=0)) ** 2 @ chances),
    ]:
        assert (
            exact == pytest.approx(samples.mean(), rel=1e-10) if permuted else near(exact, samples)
        )
    run = apv.simulate(z, paths=10_000, seed=5)
    assert agrees(z.mean, run.mean) and agrees(z.variance, run.variance)


@pytest.mark.parametrize("month", [1, 7, 18, 31, 59])
@pytest.mark.parametrize("terms", SUMS, ids=range(len(SUMS)))
def test_a_policy_value_between_anniversaries(terms, month):
    policy, (times, chances, flows) = total(terms), enumerated(terms)
    # Of the payments due just then, these sums have only ones in advance.
    values = flows[month:, month:] @ 1.05 ** -times[:-month]
    weights = chances[month:] / chances[month:].sum()
    z = apv.policy_value(policy, TABLE, issue_age=90, duration=month / 12, interest=FIVE)
    assert z.mean == pytest.approx(weights @ values, rel=1e-10)
    assert z.variance == pytest.approx(weights @ (values - z.mean) ** 2, rel=1e-9, abs=1e-14)


def test_what_is_due_at_the_valuation():
    def value(policy, duration):
        return apv.policy_value(policy, TABLE, issue_age=90, duration=duration, interest=FIVE).mean

    fresh = apv.present_value(apv.LifeAnnuity(due=False), TABLE, age=92, interest=FIVE).mean
    assert value(apv.LifeAnnuity(due=False), 2) == pytest.approx(fresh)
    assert value(apv.LifeAnnuity(), 2) == pytest.approx(1 + fresh)
    assert value(apv.Endowment(3, benefit=2, maturity=7) + apv.LifeAnnuity(3, due=False), 3) == 7
    assert value(apv.Endowment(1) + apv.TermInsurance(2), 2) == 0


def test_policy_values_obey_the_recursion_on_a_select_row():
    ultimate = apv.LifeTable([0.3, 0.4, 0.5, 1], first_age=62)
    table = apv.SelectTable({60: [0.01, 0.02], 61: [0.03, 0.04]}, ultimate)
    cover, premiums = apv.WholeLife(benefit=lambda t: 100 * t), apv.LifeAnnuity(3)
    p = apv.premium(cover, premiums, table, age=60, interest=FIVE)
    expected = 0
    for t, q in enumerate([0.01, 0.02, 0.3, 0.4, 0.5]):
        expected = ((expected + p * (t < 3)) * 1.05 - q * 100 * (t + 1)) / (1 - q)
        z = apv.policy_value(
            cover - p * premiums, table, issue_age=60, duration=t + 1, interest=FIVE
        )
        assert z.mean == pytest.approx(expected)


def test_premiums_for_arrays_and_numpy_factors():
    terms, ages = np.array([2, 3]), np.array([[90], [91.5]])
    grid = apv.premium(apv.Endowment(terms), apv.LifeAnnuity(terms), TABLE, age=ages, interest=FIVE)
    policy = apv.Endowment(3) - grid[1, 1] * apv.LifeAnnuity(3)
    loss = apv.present_value(policy, TABLE, age=[90, 91.5], interest=FIVE).mean
    assert loss[1] == pytest.approx(0, abs=1e-15) and loss[0] < 0
    assert hash(-policy / 2) == hash(policy * -0.5)


@pytest.mark.parametrize("assumption", ["uniform", "constant-force"])
@pytest.mark.parametrize("terms", SUMS, ids=range(len(SUMS)))
def test_the_continuous_value_of_a_sum_on_two_lives_is_the_limit(terms, assumption):
    couple = apv.last_death(TABLE.with_fractional_ages(assumption), ages=[90.25, 91])

    def at(m):
        return total([(factor, replace(contract, frequency=m)) for factor, contract in terms])

    limit = apv.continuous_value(at(1), couple, interest=MODELS[9])
    zs = [apv.present_value(at(m), couple, interest=MODELS[9]) for m in (16, 32, 64)]
    weights = np.array([1, -6, 8]) / 3
    assert limit.mean == pytest.approx(weights @ [z.mean for z in zs], rel=2e-5)
    assert limit.variance == pytest.approx(weights @ [z.variance for z in zs], rel=2e-5)


def test_an_endowment_that_matures_for_one_by_default_warns():
    with pytest.warns(UserWarning, match="maturity=") as caught:
        assert apv.Endowment(10, benefit=100_000).maturity == 1
    assert caught[0].filename == __file__
    for meant in ({"benefit": 0}, {"benefit": 5, "maturity": 1}, {}):
        assert replace(apv.Endowment(10, **meant), frequency=2).maturity == 1


def test_an_annuity_due_needs_no_basis_past_its_last_payment():
    table = apv.LifeTable.from_survivors([100, 90, 80, 70, 60], first_age=40)
    curve, expected = apv.SpotRates([0.05] * 4), sum((1 - t / 10) / 1.05**t for t in range(5))
    for five in (apv.LifeAnnuity(5), apv.LifeAnnuity(5) + apv.TermInsurance(4, benefit=0)):
        assert apv.present_value(five, table, age=40, interest=curve).mean == pytest.approx(
            expected
        )
    risk = apv.value_portfolio({"age": [40], "term": 5, "annuity": 1}, table, interest=curve)
    assert risk.mean == pytest.approx(expected)
    assert agrees(risk.variance, apv.simulate(risk, paths=5000, seed=1).variance)
    for more in (
        apv.LifeAnnuity(6),
        apv.LifeAnnuity(5, due=False),
        apv.LifeAnnuity(5, frequency=2),
    ):
        with pytest.raises(ValueError, match="stops at age 43"):
            apv.present_value(more, table, age=40, interest=FIVE)
        with pytest.raises(ValueError, match="only 4"):
            apv.present_value(more, TABLE, age=90, interest=curve)
    for more in ({"term": 6}, {"term": 5, "arrears": True}, {"term": 5, "frequency": 2}):
        with pytest.raises(ValueError, match="stops at age 43"):
            apv.value_portfolio({"age": [40], "annuity": 1} | more, table, interest=FIVE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apv.TermInsurance([1, 2]) + apv.WholeLife(), "term is an array"),
        (lambda: np.array([1, 2]) * apv.WholeLife(), "single number"),
        (lambda: apv.WholeLife() * math.nan, "factor is nan"),
        (lambda: apv.WholeLife() / 0, "divisor is 0"),
        (
            lambda: apv.premium(apv.WholeLife(), apv.LifeAnnuity(0), TABLE, age=90, interest=FIVE),
            "nothing is paid",
        ),
        (
            lambda: apv.policy_value(
                apv.Endowment(2), TABLE, issue_age=90, duration=3, interest=FIVE
            ),
            "policy's 2 years",
        ),
        (
            lambda: apv.policy_value(apv.WholeLife(), TABLE, duration=3, interest=FIVE),
            "issue_age is None",
        ),
        (
            lambda: (apv.WholeLife(frequency=499) + apv.WholeLife(frequency=500)).schedule(6),
            "lower frequencies",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
