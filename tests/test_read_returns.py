import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv

from .forms import forms


@given(forms, st.sampled_from(["sign", "heading", "fraction"]), st.integers(0, 2**31))
def test_returns_survive_any_form(tmp_path_factory, form, unit, seed):
    returns = np.random.default_rng(seed).integers(-2000, 2500, 12) / 1e4
    cells = [form.number(r, 4) if unit == "fraction" else form.number(100 * r, 2) for r in returns]
    cells = [cell + "%" * (unit == "sign") for cell in cells]
    if form.encoding != "cp1252":
        cells = [cell.replace("-", "−") for cell in cells]
    header = ["year", "return (%)" if unit == "heading" else "return"]
    rows = [[str(year), cell] for year, cell in enumerate(cells, 1990)]
    series = apv.read_returns(form.write(tmp_path_factory.mktemp("r"), header, rows))
    assert series.index.tolist() == list(range(1990, 2002))
    np.testing.assert_allclose(series, returns, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Year,Return|2001,-3%|2000,7.8%", {}),
        ("Date,Yield|31/12/2000,7.8%|31/12/2001,(3.0%)", {}),
        ("Year;Return|2000;7,8%|2001;(3,0)%", {}),
        ("return|0.078|-0.03", {}),
        ("Year,Return|2000,7.8|2001,-3", {"unit": "percent"}),
        ("Year,Bonds,Shares|2000,1%,7.8%|2001,2%,-3%", {"column": "shares"}),
    ],
)
def test_the_same_two_returns_oldest_first(saved, text, options):
    assert apv.read_returns(saved(text), **options).tolist() == pytest.approx([0.078, -0.03])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,Return|2000,7.8|2001,-3", "row 2: '7.8' could be per cent or a fraction.*unit="),
        ("Year,Return|2000,0.5|2001,0.75", "unit="),
        ("Year,Return|2000,7.8%|2001,0.03", "row 3: .*unit="),
        ("Year,Bonds,Shares|2000,1%,7.8%", "Bonds.*Shares.*column="),
        ("Year,Return|2000,1%|2002,2%", "row 3: year 2001 is missing"),
        ("Date,Return|2000-01-31,1%|2000-02-29,2%", "row 3: year 2000 appears twice"),
        ("Year,Return|2000,1%|2001,-100%", "row 3: .*above -100%"),
        ("Year,Return|2000,1%|2001,n/a|2002,1%", "row 3: .*not a number"),
        ("Year,Log return|2000,0.01", "says 'log'"),
    ],
)
def test_nothing_is_guessed(saved, text, message):
    with pytest.raises(apv.ReadError, match=f"mine.csv.*{message}"):
        apv.read_returns(saved(text))


def test_the_treasury_bill_returns_follow_from_their_quarters():
    path = apv.data_path("us-treasury-bills.csv")
    quarters = np.array([apv.read_returns(path, column=f"q{k}", unit="percent") for k in "1234"])
    returns = apv.read_returns(path)
    assert returns.index.tolist() == list(range(1959, 2009))
    np.testing.assert_allclose(returns, 1 / (1 - quarters * 91 / 360).prod(axis=0) - 1, atol=5e-7)
