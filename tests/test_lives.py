"""Fractional ages, two lives, and the end of a table."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import apvlib as apv

from .oracles import MODELS, RETURNS, all_orders, outcomes

QX, FIVE = [0.1, 0.15, 0.2, 0.3, 0.5, 1], apv.FixedRate(0.05)
TABLE = apv.LifeTable(QX, first_age=90)


def survivors(age, assumption):
    year, part = divmod(age - 90, 1)
    q = [*QX, 1, 1, 1, 1, 1, 1, 1]
    within = 1 - part * q[int(year)] if assumption == "uniform" else (1 - q[int(year)]) ** part
    return math.prod(1 - x for x in q[: int(year)]) * within


@pytest.mark.parametrize("assumption", ["uniform", "constant-force"])
@pytest.mark.parametrize("age", [90, 90.25, 93.875])
def test_values_and_life_expectancy_at_any_age(age, assumption):
    table = pickle.loads(pickle.dumps(TABLE.with_fractional_ages(assumption))).scaled(1).closed()

    def alive(t):
        return survivors(age + t, assumption) / survivors(age, assumption)

    annuity = apv.present_value(apv.LifeAnnuity(frequency=4), table, age=age, interest=FIVE)
    assert annuity.mean == pytest.approx(sum(alive(k / 4) / 1.05 ** (k / 4) for k in range(26)) / 4)
    cover = apv.present_value(apv.WholeLife(), table, age=[91, age], interest=FIVE)
    assert cover.mean[1] == pytest.approx(
        sum((alive(k) - alive(k + 1)) / 1.05 ** (k + 1) for k in range(6))
    )
    corners = np.arange(91, 97) - age
    assert table.life_expectancy(age=age) == pytest.approx(
        quad(alive, 0, 6, points=corners[corners > 0])[0]
    )
    assert table.life_expectancy(age=[age], curtate=True) == pytest.approx(
        [sum(map(alive, range(1, 7)))]
    )


def test_many_ages_are_valued_once_each():
    ages = np.random.default_rng(1).choice([90, 90.5, 91.25, 95], (40, 10))
    many = apv.present_value(apv.LifeAnnuity(), TABLE, age=ages, interest=FIVE).variance
    for age in np.unique(ages):
        assert many[ages == age] == pytest.approx(
            apv.present_value(apv.LifeAnnuity(), TABLE, age=age, interest=FIVE).variance
        )


@pytest.mark.parametrize(("status", "pick"), [(apv.first_death, min), (apv.last_death, max)])
@pytest.mark.parametrize(
    "contract",
    [
        apv.WholeLife(frequency=3),
        apv.Endowment(5, maturity=3),
        apv.LifeAnnuity(deferral=1, frequency=2),
    ],
    ids=repr,
)
def test_two_lives_against_every_pair_of_deaths(status, pick, contract):
    other = [0.3, 0.1, 0.6, 1]
    times, first, flows = outcomes(contract, QX)
    chances = np.zeros(len(first))
    for (i, p), (j, q) in itertools.product(
        enumerate(first), enumerate(outcomes(contract, other)[1])
    ):
        chances[pick(i, j)] += p * q
    values = all_orders(RETURNS, times) @ flows.T
    z = apv.present_value(
        contract, status([TABLE, apv.LifeTable(other)], ages=[90, 0]), interest=MODELS[-1]
    )
    assert z.mean == pytest.approx((values @ chances).mean(), rel=1e-12)
    assert z.variance == pytest.approx(((values - z.mean) ** 2 @ chances).mean(), rel=1e-10)


def test_a_joint_policy_value_is_that_of_an_older_couple():
    later = apv.policy_value(
        apv.WholeLife(), apv.first_death(TABLE, ages=[90, 91]), duration=2, interest=FIVE
    )
    older = apv.present_value(apv.WholeLife(), apv.first_death(TABLE, ages=[92, 93]), interest=FIVE)
    assert (later.mean, later.variance) == pytest.approx((older.mean, older.variance))


def test_a_short_table_serves_a_joint_life_only_as_far_as_it_goes():
    tables = [TABLE, apv.LifeTable([0.0] * 8)]
    first = apv.present_value(apv.WholeLife(), apv.first_death(tables, ages=[90, 0]), interest=FIVE)
    assert first.mean == pytest.approx(
        apv.present_value(apv.WholeLife(), TABLE, age=90, interest=FIVE).mean
    )
    with pytest.raises(ValueError, match="stops at age 7"):
        apv.present_value(apv.WholeLife(), apv.last_death(tables, ages=[90, 0]), interest=FIVE)


def test_a_life_selected_long_ago_follows_the_ultimate_rates():
    ultimate = apv.LifeTable([0.3, 0.4, 0.5, 1], first_age=62)
    table = apv.SelectTable({60: [0.01, 0.02], 61: [0.03, 0.04]}, ultimate)
    lives = table.life(age=[61, 61, 62, 63, 63], duration=[0, 1, 1, 2, 40])
    assert lives.survival(np.array([1])).ravel() == pytest.approx([0.97, 0.98, 0.96, 0.6, 0.6])
    with pytest.raises(ValueError, match="age less duration is 62"):
        table.life(age=63, duration=1)
    with pytest.raises(ValueError, match="at most 65"):
        table.life(age=66, duration=6)


def test_a_table_whose_end_kills_many_warns():
    table, force = apv.LifeTable([-math.expm1(-0.02)] * 121), apv.ConstantForce(0.03)
    cover = apv.WholeLife(benefit=100_000)
    with pytest.warns(UserWarning, match="13.3% of lives aged 20.*longer table"):
        cut_short = apv.continuous_value(cover, table, age=20, interest=force).mean
    with pytest.warns(UserWarning, match="13.3%"):
        apv.value_portfolio({"age": [20], "term": "life", "annuity": 1}, table, interest=force)
    assert (
        cut_short
        == apv.continuous_value(cover, table.closed(), age=20, interest=force).mean
        > 40_300
    )
    assert apv.present_value(apv.TermInsurance(101), table, age=20, interest=force).mean < 0.4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apv.LifeTable.from_survivors([10, 11]), r"lx\[1\] is 11"),
        (lambda: apv.LifeTable.from_survivors([10]), "two values"),
        (lambda: TABLE.with_fractional_ages("balducci"), "'constant-force'"),
        (
            lambda: TABLE.with_fractional_ages("constant-force").survival(age=95.5, years=0),
            "can reach",
        ),
        (lambda: apv.LifeTable([0.1]).life_expectancy(age=0), "whole of life"),
        (lambda: apv.first_death([TABLE], ages=[90, 91]), "1 tables"),
        (lambda: apv.present_value(apv.WholeLife(), TABLE, interest=FIVE), "age is None"),
        (
            lambda: apv.present_value(apv.WholeLife(), TABLE.life(age=90), age=90, interest=FIVE),
            "left out",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
