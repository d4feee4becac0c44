import math

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv
from apvlib.files.text import guard, unguard

IDS = ["=1+1", "007", "-5", "@x", "'=2", "Zoë"]
INTEREST = apv.OUForce(delta=0.05, alpha=0.1, sigma=0.01)


@pytest.fixture
def risk(us):
    policies = {
        "id": IDS,
        "age": [30, 40, 50, 60, 70, 80],
        "term": [10, math.inf, 0, 5, 20, 60],
        "death_benefit": [100.5, 200, 1, 0, 0, 7],
        "maturity_benefit": [100, 0, 3, 0, 0, 7],
        "annuity": [0, 0, 1, 10, 20, 7],
        "count": [1, 2, 3, 4, 5, 6],
    }
    return apv.value_portfolio(policies, us, interest=INTEREST)


def test_each_policys_value_is_its_value_alone(risk, us):
    for row in risk.by_policy.to_dict("records"):
        value = row.pop("expected_present_value")
        assert value == pytest.approx(apv.value_portfolio([row], us, interest=INTEREST).mean)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_export_reads_back_with_its_ids_and_its_value(risk, us, tmp_path, name):
    policies = apv.read_policies(apv.export_valuation(risk, tmp_path / name)[0])
    assert policies["id"].tolist() == IDS
    assert apv.value_portfolio(policies, us, interest=INTEREST).variance == risk.variance


def test_a_spreadsheet_sees_text_and_no_formula(risk, tmp_path):
    workbook = openpyxl.load_workbook(*apv.export_valuation(risk, tmp_path / "out.xlsx"))
    cells = workbook["Policies"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in IDS]
    assert dict(workbook["Summary"].values)["mean"] == pytest.approx(risk.mean, rel=1e-15)
    policies, _, flows = apv.export_valuation(risk, tmp_path / "out.csv")
    first, second = policies.read_text("utf-8").splitlines()[1:3]
    assert first.startswith('"\'=1+1",') and second.startswith('"007",')
    assert pd.read_csv(flows)["present_value"].sum() == pytest.approx(risk.mean)


def test_nothing_is_overwritten_unasked(risk, tmp_path):
    (mine := tmp_path / "out-summary.csv").write_text("mine")
    with pytest.raises(ValueError, match="out-summary.csv exists.*overwrite=True"):
        apv.export_valuation(risk, tmp_path / "out.csv")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(mine, "mine")]
    assert len(apv.export_valuation(risk, tmp_path / "out.csv", overwrite=True)) == 3
    assert "format_version" in mine.read_text("utf-8")


@given(st.text("'=+-@ \ta1", max_size=6))
def test_guarding_text_can_be_undone(text):
    assert unguard(guard(text)) == text
    assert not guard(text).lstrip().startswith(tuple("=+-@"))
