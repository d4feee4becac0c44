import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv

from .oracles import MODELS, RETURNS, agrees, all_orders, near, outcomes

QX = [0.1, 0.15, 0.2, 0.3, 0.5, 1]
TABLE = apv.LifeTable(QX, first_age=90)
OU = apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01)
CONTRACTS = [
    apv.TermInsurance(4, benefit=3),
    apv.TermInsurance(3, benefit=[3, 2, 1], deferral=2),
    apv.WholeLife(),
    apv.WholeLife(benefit=[1, 2, 3, 4, 5, 6]),
    apv.WholeLife(benefit=lambda t: 1.03**t, deferral=1),
    apv.Endowment(4, benefit=2, maturity=5),
    apv.Endowment(2, benefit=0, deferral=1),
    apv.LifeAnnuity(),
    apv.LifeAnnuity(due=False),
    apv.LifeAnnuity(3, payment=[1, 2, 4], deferral=1),
    apv.LifeAnnuity(3, payment=[1, 2, 4], deferral=1, due=False),
    apv.LifeAnnuity(4, payment=lambda t: 2 + t),
]


@pytest.mark.parametrize("frequency", [1, 4])
@pytest.mark.parametrize("contract", CONTRACTS, ids=range(len(CONTRACTS)))
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_model_with_every_contract(model, contract, frequency):
    """Deaths are enumerated. Orders of returns are too, and Gaussian paths are simulated."""
    contract = replace(contract, frequency=frequency)
    z = apv.present_value(contract, TABLE, age=90, interest=model)
    times, chances, flows = outcomes(contract, QX)
    permuted = isinstance(model, apv.PermutedReturns)
    v = all_orders(RETURNS, times) if permuted else model.sample(times, paths=20_000, seed=4)
    values = v @ flows.T
    checks = [
        (z.mean, values @ chances),
        (z.variance, (values - z.mean) ** 2 @ chances),
        (z.split(given="interest").interest, (values @ chances - z.mean) ** 2),
        (z.split(given="deaths").interest, (values - values.mean(axis=0)) ** 2 @ chances),
    ]
    if not isinstance(contract, apv.LifeAnnuity):
        checks.append((z.moment(3), values**3 @ chances))
    for exact, samples in checks:
        if permuted:
            assert exact == pytest.approx(samples.mean(), rel=1e-11, abs=1e-15)
        else:
            assert near(exact, samples)
    run = apv.simulate(z, paths=20_000, seed=5)
    assert agrees(z.mean, run.mean)
    assert agrees(z.variance, run.variance)


@pytest.mark.parametrize(
    ("age", "mean", "std", "skewness"),
    [
        (20, 0.051187, 0.090805, 5.411855),
        (60, 0.303412, 0.200298, 1.100983),
        (100, 0.883526, 0.041424, -1.502273),
    ],
)
def test_against_the_values_that_stocins_prints(canada, age, mean, std, skewness):
    z = apv.present_value(apv.WholeLife(), canada, age=age, interest=replace(OU, delta0=0.1))
    assert (z.mean, z.std, z.skewness) == pytest.approx((mean, std, skewness), abs=5e-7)


@pytest.mark.filterwarnings("ignore:scipy.misc")
def test_the_standard_table_against_actuarialmath():
    from actuarialmath import SULT

    peer, table, five = SULT(), apv.life_table("sult"), apv.FixedRate(0.05)
    for age in (20, 45, 65, 100):
        z = apv.present_value(apv.WholeLife(), table, age=age, interest=five)
        assert z.mean == pytest.approx(peer.whole_life_insurance(age), abs=1e-6)
        assert z.moment(2) == pytest.approx(peer.whole_life_insurance(age, moment=2), abs=1e-6)


@pytest.mark.parametrize("kind", [apv.TermInsurance, apv.Endowment, apv.LifeAnnuity])
@pytest.mark.filterwarnings("ignore:the table stops")
def test_arrays_agree_with_single_policies(us, kind):
    ages, terms = np.array([105, 30, 60, 30]), np.array([0, 1, 7, 90])
    grid = apv.present_value(kind(terms, frequency=2), us, age=ages[:, None], interest=OU)
    for i, j in np.ndindex(4, 4):
        one = apv.present_value(kind(terms[j], frequency=2), us, age=ages[i], interest=OU)
        assert grid.mean[i, j] == pytest.approx(one.mean)
        assert grid.variance[i, j] == pytest.approx(one.variance)
        assert grid.average_std(50)[i, j] == pytest.approx(one.average_std(50))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_term_zero(us, model):
    for contract, mean in [
        (apv.TermInsurance(0), 0),
        (apv.Endowment(0), 1),
        (apv.LifeAnnuity(0), 0),
    ]:
        z = apv.present_value(contract, us, age=30, interest=model)
        assert (z.mean, z.variance, z.average_std(math.inf)) == (mean, 0, 0)


@pytest.mark.filterwarnings("ignore:the table stops")
def test_a_term_past_the_end_is_the_whole_life(us):
    whole = apv.present_value(apv.WholeLife(), us, age=100, interest=OU)
    for contract in (apv.TermInsurance(500), apv.Endowment(11, maturity=9)):
        z = apv.present_value(contract, us, age=100, interest=OU)
        assert (z.mean, z.variance) == pytest.approx((whole.mean, whole.variance))


def test_monthly_steps_over_a_whole_life(us):
    """Under uniform deaths, A(12) = i / i(12) A and A(12) = 1 - d(12) ä(12)."""
    insurance, monthly, annuity = (
        apv.present_value(contract, us, age=0, interest=apv.FixedRate(0.05))
        for contract in (
            apv.WholeLife(),
            apv.WholeLife(frequency=12),
            apv.LifeAnnuity(frequency=12),
        )
    )
    i, d = 12 * (1.05 ** (1 / 12) - 1), 12 * (1 - 1.05 ** (-1 / 12))
    assert monthly.mean == pytest.approx(0.05 / i * insurance.mean, rel=1e-12)
    assert annuity.mean == pytest.approx((1 - monthly.mean) / d, rel=1e-12)
    assert annuity.variance == pytest.approx(monthly.variance / d**2, rel=1e-10)


@pytest.mark.filterwarnings("ignore:rate is 1")
def test_a_tiny_variance_does_not_cancel():
    table = apv.LifeTable([1e-20, 1])
    z = apv.present_value(apv.WholeLife(benefit=1e9), table, age=0, interest=apv.FixedRate(1))
    assert z.variance == pytest.approx(1e-20 * (1e9 / 4) ** 2, rel=1e-9)
    model = apv.WienerAccumulation(delta=0, sigma=1e-12)
    z = apv.present_value(apv.Endowment(1), table, age=0, interest=model)
    assert z.variance == pytest.approx(1e-24, rel=1e-9, abs=0)


@given(st.sampled_from([0, 1e-9, 0.02]), st.floats(-0.03, 0.1), st.sampled_from(CONTRACTS))
def test_both_splits_add_up_and_are_never_negative(sigma, delta, contract):
    model = apv.OUForce(delta=delta, alpha=1e-9, sigma=sigma)
    z = apv.present_value(contract, TABLE, age=90, interest=model)
    for condition in ("deaths", "interest"):
        parts = z.split(given=condition, size=[1, 10, math.inf])
        assert min(*parts.interest, *parts.mortality) >= 0
        assert parts.total[0] == pytest.approx(z.variance, rel=1e-12, abs=1e-30)
        assert parts.mortality[-1] == 0


@pytest.mark.parametrize("contract", CONTRACTS, ids=range(len(CONTRACTS)))
@pytest.mark.parametrize("model", [MODELS[0], MODELS[4], MODELS[9]], ids=repr)
def test_the_continuous_value_is_the_limit(model, contract):
    """Richardson extrapolation removes the errors of order 1/m and 1/m²."""
    limit = apv.continuous_value(contract, TABLE, age=90, interest=model)
    zs = [
        apv.present_value(replace(contract, frequency=m), TABLE, age=90, interest=model)
        for m in (16, 32, 64)
    ]
    weights = np.array([1, -6, 8]) / 3
    assert limit.mean == pytest.approx(weights @ [z.mean for z in zs], rel=1e-6)
    assert limit.variance == pytest.approx(weights @ [z.variance for z in zs], rel=1e-5)


def test_contracts_compare_by_value():
    assert apv.TermInsurance([1, 2]) == apv.TermInsurance(np.array([1.0, 2.0]))
    assert len({apv.Endowment(5), apv.Endowment(5), apv.TermInsurance(5)}) == 2


def value(contract, age=90, interest=OU):
    return apv.present_value(contract, TABLE, age=age, interest=interest)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: value(apv.WholeLife(), age=89), "age is 89.*from 90 to 95"),
        (lambda: value(apv.WholeLife(), age=[90, 96]), r"age\[1\] is 96"),
        (lambda: value(apv.WholeLife(), age=96.0), "age is 96"),
        (lambda: value(apv.WholeLife(), age=math.nan), "age is nan"),
        (lambda: value(apv.WholeLife(), interest=0.05), "FixedRate"),
        (lambda: value(apv.WholeLife), "a contract"),
        (lambda: value(apv.TermInsurance([1, 2, 3]), age=[90, 91]), "broadcast"),
        (lambda: value(apv.WholeLife(benefit=[1, 2])), "each of the 6 years"),
        (lambda: value(apv.WholeLife(benefit=lambda t: math.nan)), "benefit.* is nan"),
        (lambda: value(apv.WholeLife(benefit=1e200)).variance, "overflows"),
        (lambda: value(apv.WholeLife(frequency=1000)), "continuous_value"),
        (lambda: value(apv.WholeLife(), interest=apv.PermutedReturns([0.1])), "only 1 returns"),
        (lambda: value(apv.LifeAnnuity()).skewness, "pays once"),
        (lambda: value(apv.WholeLife(), interest=apv.FixedRate(0)).skewness, "undefined"),
        (lambda: value(apv.WholeLife()).split(given="both"), "'deaths', 'interest'"),
        (lambda: value(apv.WholeLife()).average_std(0), "size is 0"),
        (lambda: apv.TermInsurance(-1), "term is -1"),
        (lambda: apv.TermInsurance(None), "term is None"),
        (lambda: apv.TermInsurance(3, benefit=[1, 2]), "each of 3 years"),
        (lambda: apv.TermInsurance([1, 2], benefit=[1, 2]), "term must be one number"),
        (lambda: apv.LifeAnnuity(due="no"), "True or False"),
        (
            lambda: apv.continuous_value(apv.WholeLife(), TABLE, age=90, interest=MODELS[-1]),
            "frequency=12",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
