import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv


def test_known_rates_give_the_classical_values(us):
    mortality = apv.RateMoments.from_table(us, age=65, years=20)
    for contract, flows in [
        (apv.LifeAnnuity(20, due=False), {"payment": 1}),
        (apv.TermInsurance(20, benefit=7), {"benefit": 7}),
    ]:
        exact = apv.present_value(contract, us, age=65, interest=apv.FixedRate(0.05)).mean
        found = apv.running_values(rates=[0.05] * 20, mortality=mortality.mean, **flows)
        assert found[0] == pytest.approx(exact, rel=1e-13)
        z = apv.second_order_value(rates=apv.RateMoments([0.05] * 20), mortality=mortality, **flows)
        assert (z.mean, z.std) == pytest.approx((exact, 0), rel=1e-13)


@given(st.lists(st.floats(-0.2, 0.3), min_size=1, max_size=8), st.integers(0, 6))
def test_the_series_against_the_slides_matrices(rates, order):
    n, f = len(rates), np.arange(1.0, len(rates) + 1)
    q, theta = np.eye(n) - np.eye(n, k=-1), np.diag(rates[::-1])
    step, start = -np.linalg.solve(q, theta), np.linalg.solve(q, f[::-1])
    series = sum(np.linalg.matrix_power(step, i) for i in range(order + 1)) @ start
    assert apv.running_values(rates=rates, payment=f, order=order)[::-1] == pytest.approx(series)
    exact = np.linalg.solve(q + theta, f[::-1])[::-1]
    assert apv.running_values(rates=rates, payment=f) == pytest.approx(exact)
    assert apv.running_values(rates=rates, payment=f, order=90, about=0.05) == pytest.approx(exact)


def test_the_highest_order_over_the_most_years_gives_the_annuity_certain():
    # The terms shrink so slowly that half the orders are not enough.
    basis = {"rates": np.full(2000, 1.994), "payment": 1, "about": 0.5}
    basis["rates"][:-1] = 0.5
    left = np.arange(1999, -1, -1)
    exact = (1 - 1.5**-left) / 0.5 + 1.5**-left / 2.994
    assert apv.running_values(**basis, order=10_000) == pytest.approx(exact, rel=1e-12)
    assert apv.running_values(**basis, order=5000) != pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("order", [0, 1, 3, 9])
def test_paths_on_any_axes_are_valued_each_on_its_own(order):
    rng = np.random.default_rng(2)
    rates, mortality = rng.uniform(0, 0.1, (2, 1, 4)), rng.uniform(0, 0.1, (3, 4))
    basis = {"payment": 1, "benefit": [4, 3, 2, 1], "order": order, "about": [0, 0.1, 0.2, 0]}
    found = apv.running_values(rates=rates, mortality=mortality, **basis)
    alone = [
        [apv.running_values(rates=r, mortality=m, **basis) for m in mortality] for (r,) in rates
    ]
    assert np.array_equal(found, alone)


def scenarios(scale):
    """Equally likely paths of r and λ, independent of one another, and their moments."""
    rng = np.random.default_rng(1)
    shocks = [np.vstack([x, -x]) for x in rng.uniform(-1, 1, (2, 3, 5))]
    r, force = 0.05 + scale * shocks[0], np.linspace(0.05, 0.1, 5) + scale * shocks[1]
    moments = [apv.RateMoments(x.mean(axis=0), np.cov(x.T, ddof=0)) for x in (r, force)]
    r, force = np.array(list(itertools.product(r, force))).swapaxes(0, 1)
    return {"rates": r, "mortality": force}, {"rates": moments[0], "mortality": moments[1]}


@pytest.mark.parametrize("about", ["zero", "mean"])
def test_the_closed_form_is_the_mean_of_the_order_two_series(about):
    paths, moments = scenarios(0.04)
    centre = ((1 + paths["rates"]) * (1 + paths["mortality"]) - 1).mean(axis=0) * (about == "mean")
    flows = {"payment": [1, 2, 3, 4, 5]}
    series = apv.running_values(**paths, **flows, order=2, about=centre).mean(axis=0)
    found = apv.second_order_value(**moments, **flows, about=about)
    assert found.running == pytest.approx(series, rel=1e-13)


@pytest.mark.parametrize("about", ["zero", "mean"])
def test_an_insurance_omits_only_the_third_central_moment(about):
    paths, moments = scenarios(0.04)
    theta = (1 + paths["rates"]) * (1 + paths["mortality"]) - 1
    centre, benefit = theta.mean(axis=0) * (about == "mean"), np.array([9, 7, 5, 3, 1])
    g = np.linalg.inv(np.diag(1 + centre) - np.eye(5, k=1))
    d, f = theta - theta.mean(axis=0), benefit * (paths["mortality"] - moments["mortality"].mean)
    third = np.einsum("ai,pi,ij,pj,jk,pk->a", g, d, g, d, g, f) / len(d)
    series = apv.running_values(**paths, benefit=benefit, order=2, about=centre).mean(axis=0)
    found = apv.second_order_value(**moments, benefit=benefit, about=about)
    assert found.running + third == pytest.approx(series, rel=1e-13)


def test_the_standard_deviation_is_exact_for_small_shocks():
    paths, moments = scenarios(1e-5)
    exact = apv.running_values(**paths, payment=1, benefit=9)[:, 0].std()
    assert apv.second_order_value(**moments, payment=1, benefit=9).std == pytest.approx(exact)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apv.running_values(rates=[0.1, -1], payment=1), r"rates\[1\] is -1"),
        (lambda: apv.running_values(rates=[0.1], payment=[1, 2]), "payment has the shape"),
        (lambda: apv.running_values(rates=[9.0], payment=1, order=999), "overflows"),
        (lambda: apv.running_values(rates=[0.1], payment=1, order=10_001), "0 to 10,000"),
        (lambda: apv.RateMoments([0, 0], [[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: apv.RateMoments.from_table(apv.LifeTable([0.5, 1]), age=0, years=2), "at most 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
