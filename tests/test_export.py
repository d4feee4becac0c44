import math
import os
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv
from apvlib.files import export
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


def valued(us, **columns):
    rows = len(next(iter(columns.values())))
    policies = pd.DataFrame(columns | {"age": [40] * rows, "term": 5, "annuity": 1})
    return apv.value_portfolio(policies, us, interest=INTEREST)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
@pytest.mark.parametrize(
    "ids", [["a", "Total", "a\rb", "_x0041_", "_x000D_", "_x0041\rb", "#N/A"], [10**16 + 1, 10**16]]
)
def test_awkward_ids_read_back(us, tmp_path, name, ids):
    path, *_ = apv.export_valuation(valued(us, id=ids), tmp_path / name)
    assert apv.read_policies(path)["id"].tolist() == list(map(str, ids))


@pytest.mark.parametrize(
    ("name", "text"), [("o.xlsx", "\ufffe"), ("o.xlsx", "\ud800"), ("o.csv", "\ud800")]
)
def test_text_that_the_format_cannot_hold_leaves_no_file(us, tmp_path, name, text):
    with pytest.raises(ValueError, match="mend it"):
        apv.export_valuation(valued(us, id=pd.array([text], object)), tmp_path / name)
    assert not contents(tmp_path)


def test_more_columns_than_excel_holds(risk, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "MAX_COLUMNS", 7)
    with pytest.raises(ValueError, match="7 columns, not 8"):
        apv.export_valuation(risk, tmp_path / "out.xlsx")


@pytest.mark.parametrize("failing", range(6))
def test_a_locked_file_leaves_the_earlier_export_whole(risk, us, tmp_path, monkeypatch, failing):
    apv.export_valuation(valued(us, id=["old"]), tmp_path / "out.csv")
    before, replace, calls = contents(tmp_path), Path.replace, iter(range(99))

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError("in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError):
        apv.export_valuation(risk, tmp_path / "out.csv", overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_that_appears_meanwhile_is_kept(risk, tmp_path, monkeypatch):
    write = export._write_csv

    def interrupted(*arguments):
        write(*arguments)
        (tmp_path / "out-cash-flows.csv").write_bytes(b"mine")

    monkeypatch.setattr(export, "_write_csv", interrupted)
    with pytest.raises(ValueError, match="out-cash-flows.csv exists"):
        apv.export_valuation(risk, tmp_path / "out.csv")
    assert contents(tmp_path) == {"out-cash-flows.csv": b"mine"}


@pytest.mark.skipif(os.name != "posix", reason="modes and links")
def test_overwriting_keeps_a_link_and_the_mode_of_its_target(risk, tmp_path):
    (real := tmp_path / "real.xlsx").touch(0o640)
    (link := tmp_path / "link.xlsx").symlink_to(real)
    assert apv.export_valuation(risk, link, overwrite=True) == [link]
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert len(apv.read_policies(real)) == len(IDS) and len(contents(tmp_path)) == 2


def test_the_summary_says_whether_premiums_count(us, tmp_path):
    risk = valued(us, premium=[3])
    summary = pd.read_csv(apv.export_valuation(risk, tmp_path / "out.csv")[1], index_col="item")
    assert summary["value"][["net", "note_1"]].tolist() == ["false", *risk.notes]
