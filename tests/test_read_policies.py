import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apvlib as apv
from apvlib.files import policies as reader

from .forms import forms


@given(forms, st.booleans(), st.integers(0, 2**31))
def test_policies_survive_any_form(tmp_path_factory, form, grouped, seed):
    rng = np.random.default_rng(seed)
    ages, amounts = rng.integers(20, 80, 6), rng.integers(1, 10**9, 6) / 100
    ids, terms = ["007", "=A", "x-1", "1e5", "12", "NA"], ["5", "life", "10", "0", "1", "40"]
    if form.layout == "xlsx":
        ids[1] = "A="  # A workbook would hold the other as a formula.
    cells = [form.number(amount, 2, grouped=grouped) for amount in amounts]
    rows = list(map(list, zip(ids, map(str, ages), terms, cells, strict=True)))
    path = form.write(tmp_path_factory.mktemp("p"), ["policy", "age", "term", "sum assured"], rows)
    assert apv.read_policies(path).to_dict("list") == {
        "id": ids,
        "age": ages.tolist(),
        "term": [5, math.inf, 10, 0, 1, 40],
        "death_benefit": amounts.tolist(),
    }


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('age,term,annuity|40,life,"$1,500.00"', {}),
        ("age;term;annuity|40;Whole life;1.500", {"decimal": ","}),
        ("age,term,annuity|40,,1500", {"blank_term": "life"}),
        ("age,term,pension|40,life,1500", {"columns": {"pension": "annuity"}}),
        ("age,term,annuity,anuity|40,life,1500,3", {"columns": {"anuity": None}}),
        ("age,term,annuity|40,life,1500|Total,,1500", {}),
        ("id,age,term,annuity|1,40,life,1500|Total,40,,1500", {"columns": {"id": None}}),
        ("age,term,annuity|40,life,１５００．０", {}),
    ],
)
def test_the_same_policy(saved, text, options):
    policies = apv.read_policies(saved(text), **options)
    assert policies.to_dict("records") == [{"age": 40, "term": math.inf, "annuity": 1500}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,term,annuity,death_benfit|40,5,1,2", "row 1: .*looks like 'death_benefit'.*columns="),
        ("age,term,annuity,deferral|40,5,1,2", "row 1: .*should affect the value"),
        ("age,term,annuity,SA|40,5,1,2", "row 1: the column 'SA' .*should affect the value"),
        ("age;term;annuity|40;5;1.500", "row 2: '1.500' could be 1.5 or 1500.*decimal="),
        ("age,term,annuity|40,,1", "row 2: 'term' is empty.*blank_term="),
        ("age,term,annuity|40,5,1|40.5,5,1", "row 3: the age is 40.5"),
        ("age,term,annuity|40,5,1|,5,1", "row 3: 'age' is empty"),
        ("age,term,annuity|40,-5,1", "row 2: the term is -5"),
        ("age,term,annuity|40,5,3%", "row 2: .*not an amount"),
        ("age,term,maturity|40,life,1", "row 2: .*never matures"),
        ("age,term,annuity|40,5,1,500", "row 2: it has 4 cells"),
        ("age,annuity|40,1", "'term'.*columns="),
        ("age,term,annuity,Annuity|40,5,1,2", "both 'annuity'"),
        ('age,term,annuity,name|40,5,1,"Ann|41,5,1,Bo|42,5,1,Cy', "row 2: a quote"),
    ],
)
def test_nothing_is_guessed(saved, text, message):
    with pytest.raises(apv.ReadError, match=f"mine.csv.*{message}"):
        apv.read_policies(saved(text))


def test_a_late_row_settles_the_decimal_mark_for_earlier_batches(saved):
    policies = apv.read_policies(saved("age;term;annuity|" + "40;5;1.500|" * 30_000 + "40;5;2,5"))
    assert policies["annuity"].sum() == 1500 * 30_000 + 2.5


@pytest.mark.parametrize(("name", "page"), [("Zoë", "cp1252"), ("Анна Петрова", "cp1251")])
def test_a_guessed_code_page_is_reported(saved, name, page):
    path = saved(f"name,age,term,annuity|{name},40,5,1", encoding=page)
    with pytest.warns(UserWarning, match="pass encoding="):
        apv.read_policies(path)
    assert apv.read_policies(path, encoding=page)["name"].tolist() == [name]


def test_a_formula_with_no_value_is_not_an_empty_amount(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["age", "term", "annuity"], [40, 5, "=100*2"]):
        workbook.active.append(row)
    workbook.save(tmp_path / "mine.xlsx")
    with pytest.raises(apv.ReadError, match="row 2: 'annuity' is '=100"):
        apv.read_policies(tmp_path / "mine.xlsx")


@pytest.mark.parametrize("rows", [101, 1000])
def test_too_many_rows_are_refused_with_the_alternative(saved, monkeypatch, rows):
    monkeypatch.setattr(reader, "MAX_POLICY_ROWS", 100)
    with pytest.raises(apv.ReadError, match="over 100 rows.*'count'"):
        apv.read_policies(saved("age,term,annuity" + "|40,5,1" * rows))
