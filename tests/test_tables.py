import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import apvlib as apv

FIVE = apv.FixedRate(0.05)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40), st.floats(-0.05, 0.3))
@pytest.mark.filterwarnings("ignore:the table stops")
def test_nobody_is_dropped_at_any_age(qx, rate):
    table = apv.LifeTable(qx, first_age=101 - len(qx))

    def value(contract, i):
        return apv.present_value(contract, table, age=table.ages, interest=apv.FixedRate(i))

    assert (value(apv.WholeLife(), 0).mean == 1).all()
    assert (value(apv.WholeLife(), 0).variance == 0).all()
    annuity = value(apv.LifeAnnuity(), rate).mean
    assert value(apv.WholeLife(), rate).mean == pytest.approx(1 - rate / (1 + rate) * annuity)


def test_a_short_table_is_not_a_whole_life():
    table = apv.LifeTable([0.01] * 20, first_age=40)
    for contract in (apv.WholeLife(), apv.LifeAnnuity(), apv.TermInsurance(21)):
        with pytest.raises(ValueError, match="stops at age 59.*at most 20"):
            apv.present_value(contract, table, age=40, interest=FIVE)
    zero = apv.FixedRate(0)
    z = apv.present_value(apv.TermInsurance(20), table, age=40, interest=zero)
    assert z.mean == pytest.approx(1 - 0.99**20)
    assert apv.present_value(apv.WholeLife(), table.closed(), age=40, interest=zero).mean == 1


def test_scaling_keeps_the_end_of_life(canada):
    assert canada.scaled(0.9).qx[-1] == 1
    assert canada.scaled(0.9).qx[30] == pytest.approx(0.9 * canada.qx[30])
    assert canada.scaled(50).qx.max() == 1


def test_a_table_is_a_frozen_copy():
    qx = np.array([0.1, 0.2])
    table = apv.LifeTable(qx)
    qx[0] = 0.9
    assert table.qx[0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        table.qx[0] = 0.5


@pytest.mark.filterwarnings("ignore:the table stops")
def test_survival_past_the_end(us):
    assert us.survival(age=109, years=[1, 1.5, 2, 500]) == pytest.approx([0.64012, 0.32006, 0, 0])


def test_a_select_life_follows_its_row_and_then_the_ultimate_rates():
    ultimate = apv.LifeTable([0.3, 0.4, 0.5, 1], first_age=62)
    table = apv.SelectTable({60: [0.01, 0.02], 61: [0.03, 0.04]}, ultimate, name="s")
    both = apv.present_value(apv.LifeAnnuity(), table, age=[61, 60], interest=FIVE).mean
    rows = [[0.03, 0.04, 0.4, 0.5], [0.01, 0.02, 0.3, 0.4, 0.5]]
    assert both == pytest.approx([1 + np.cumprod((1 - np.array(q)) / 1.05).sum() for q in rows])
    assert table.scaled(2).selected_at(61).qx == pytest.approx([0.06, 0.08, 0.8, 1, 1])
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)
    with pytest.raises(ValueError, match="must reach the ultimate"):
        apv.SelectTable({60: [0.01]}, ultimate)


def test_makeham_against_its_integrated_force():
    table = apv.makeham(a=0.0007, b=0.00005, c=10**0.04)
    hazard = quad(lambda x: 0.0007 + 0.00005 * 10 ** (0.04 * x), 30, 75)[0]
    assert table.survival(age=30, years=45) == pytest.approx(math.exp(-hazard), rel=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apv.LifeTable([0.1, 1.2]), r"qx\[1\] is 1.2"),
        (lambda: apv.LifeTable([-0.1]), r"qx\[0\] is -0.1"),
        (lambda: apv.LifeTable([math.nan]), r"qx\[0\] is nan"),
        (lambda: apv.LifeTable([]), "non-empty"),
        (lambda: apv.LifeTable("qx"), "numeric"),
        (lambda: apv.LifeTable([0.1], first_age=2.5), "first_age is 2.5"),
        (lambda: apv.LifeTable([0.1] * 300), "before age 200"),
        (lambda: apv.LifeTable([0.1]).scaled(-1), "factor is -1"),
        (lambda: apv.life_table("us"), "us-1979-81"),
        (lambda: apv.makeham(a=-1, b=1e-5, c=1.1), "a is -1"),
    ],
)
def test_bad_tables(make, message):
    with pytest.raises(ValueError, match=message):
        make()
