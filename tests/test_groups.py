import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import apvlib as apv

OU = apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01)


@pytest.mark.parametrize("rho", [0, 0.25, 0.95])
def test_copula_pairs_against_integration_over_the_factor(rho):
    single = np.array([0, 1e-6, 0.3, 0.5, 0.5, 0.9, 1])
    pairs = apv.GaussianCopula(rho).pairs(single)

    def both(z, p):
        given = norm.cdf((norm.ppf(p) - math.sqrt(rho) * z) / math.sqrt(1 - rho))
        return given.prod() * norm.pdf(z)

    for i, j in zip(*np.triu_indices(7, 1), strict=True):
        exact = quad(both, -9, 9, args=(single[[i, j]],), epsabs=1e-12, points=[-5, 0])[0]
        assert pairs[i, j] == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("due", [True, False])
def test_a_payment_for_each_survivor_is_a_sum_of_annuities(us, canada, due):
    tables, ages = [us, canada, us], [70, 95, 80]
    contract = apv.LifeAnnuity(due=due)
    exact = sum(
        apv.present_value(contract, table, age=age, interest=OU).mean
        for table, age in zip(tables, ages, strict=True)
    )
    found = apv.group_annuity_bounds([0, 1, 2, 3], tables, ages=ages, interest=OU, due=due)
    assert (found.lower, found.upper) == pytest.approx((exact, exact))


def test_no_information_gives_frechet_bounds(us):
    model, ages = apv.PermutedReturns(np.linspace(0, 0.1, 30)), [60, 65, 70]
    single = np.array([us.survival(age=age, years=range(30)) for age in ages])
    found = apv.group_annuity_bounds(apv.joint_life(3), us, ages=ages, interest=model, term=30)
    assert found.lower == pytest.approx(model.discount(range(30)) @ (single.sum(0) - 2).clip(0))
    assert found.upper == pytest.approx(model.discount(range(30)) @ single.min(0))
    assert found.by_year["upper"].to_numpy() == pytest.approx(single.min(0))


def test_three_ways_to_give_pairs_agree_and_hold_the_truth(us):
    ages, times = [60, 65, 70, 75], np.arange(25)
    single = np.array([us.survival(age=age, years=times) for age in ages]).T
    stacked = single[:, :, None] * single[:, None, :]
    truth = OU.discount(times) @ (1 - (1 - single).prod(axis=1))
    found = [
        apv.group_annuity_bounds(apv.last_survivor(4), us, ages=ages, interest=OU, term=25, pairs=p)
        for p in (apv.GaussianCopula(0), stacked[1:], lambda t: stacked[t])
    ]
    for bounds in found:
        assert bounds.lower < truth < bounds.upper
        assert (bounds.lower, bounds.upper) == pytest.approx((found[0].lower, found[0].upper))


@pytest.mark.filterwarnings("ignore:the table stops")
def test_a_payment_after_the_last_death_runs_for_the_whole_term(us):
    given = {"ages": [105], "interest": apv.FixedRate(0)}
    assert apv.group_annuity_bounds([1, 1], us, term=20, **given).lower == pytest.approx(20)
    assert apv.group_annuity_bounds([1, 1], us, term=0, **given).upper == 0
    with pytest.raises(ValueError, match="term must be a number"):
        apv.group_annuity_bounds([1, 1], us, **given)


def test_impossible_pairs_name_the_year(us):
    with pytest.raises(apv.Infeasible, match="in year 1"):
        apv.group_annuity_bounds(
            [0, 0, 1], us, ages=[30, 30], interest=OU, pairs=lambda t: np.eye(2)
        )
