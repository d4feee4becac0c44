"""Write again the files of data/ that are derived from other sources, or synthetic.

Run it as `python scripts/derive_data.py`, with pymort and statsmodels installed.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from soa_survey import load_all

import apvlib as apv

DATA = Path(__file__).parents[1] / "data"


def write(name: str, lines: list[str]) -> None:
    (DATA / name).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def life_tables() -> None:
    for number, name in ((517, "us-1979-81"), (528, "canada-1980-82-male")):
        rates = apv.soa_table(number).qx
        write(f"{name}.csv", ["age,qx", *(f"{age},{q:.5f}" for age, q in enumerate(rates))])


def treasury_bills() -> None:
    """A 91-day bill bought each quarter at that quarter's discount rate, and held to maturity."""
    from statsmodels.datasets import macrodata

    quarters = macrodata.load_pandas().data.query("year <= 2008")
    lines = ["year,q1,q2,q3,q4,return"]
    for year, rates in quarters.groupby("year")["tbilrate"]:
        growth = np.prod(1 / (1 - rates / 100 * 91 / 360))
        lines.append(f"{year:.0f},{','.join(f'{r:.2f}' for r in rates)},{growth - 1:.6f}")
    write("us-treasury-bills.csv", lines)


def borowiak_scan() -> None:
    """Every table that gives a whole life value at 30, against the first row of Table I."""
    printed = pd.read_csv(DATA / "borowiak-table-1.csv").iloc[0, 1:].to_numpy()
    rows = []
    for number, table in load_all().items():
        if isinstance(table, apv.ReadError):
            continue
        try:
            values = [
                apv.present_value(contract, table, age=30, interest=apv.ConstantForce(0.08))
                for contract in (apv.WholeLife(), apv.LifeAnnuity())
            ]
        except ValueError:  # It starts after 30, or stops short of old age.
            continue
        found = np.array([(z.mean, z.variance) for z in values]).ravel()
        rows.append((number, table.name, np.abs(found / printed - 1).max()))
    scan = pd.DataFrame(rows, columns=["soa_table", "name", "worst_relative_error"])
    scan = scan.sort_values(["worst_relative_error", "soa_table"])
    scan.to_csv(
        DATA / "borowiak-table-scan.csv", index=False, float_format="%.3e", lineterminator="\n"
    )


def synthetic_examples() -> None:
    table = apv.makeham(a=0.0004, b=8e-6, c=1.112, first_age=18, last_age=109)
    rates = [f"{age};{1000 * q:.3f}".replace(".", ",") for age, q in enumerate(table.qx, start=18)]
    title = "Synthetic life table: made from Makeham's law and not from any population"
    write("synthetic-life-table.csv", [title, "", "Age;1000 qx", *rates, "110+;1000,000"])

    v = apv.OUForce(delta=0.04, alpha=0.25, sigma=0.012).sample(range(41), paths=1, seed=7)[0]
    returns = [f"{year},{r:.2%}" for year, r in enumerate(v[:-1] / v[1:] - 1, start=1)]
    title = "Synthetic returns: drawn from a model and not from any market"
    write("synthetic-returns.csv", [title, "", "Year,Return", *returns])

    title = "Synthetic policies: invented as an example"
    policies = [
        "Policy ID,Age,Term,Death benefit,Maturity benefit,Annuity,Count",
        '001,30,30,"250,000",,,400',
        '002,40,20,"200,000",,,350',
        '003,50,15,"150,000",,,200',
        '004,35,25,"40,000","40,000",,60',
        '005,45,15,"25,000","25,000",,50',
        '006,55,life,"20,000",,,80',
        '007,65,life,,,"6,000",30',
        '008,70,10,,,"9,000",15',
    ]
    write("synthetic-policies.csv", [title, "", *policies])
    premiums = ["Annual premium", 340, 390, 520, 800, 900, 300, "", ""]
    paying = [f"{row},{premium}" for row, premium in zip(policies, premiums, strict=True)]
    write("synthetic-policies-premiums.csv", [title, "", *paying])

    rates = [f"{term},{0.036 - 0.012 * np.exp(-term / 8):.3%}" for term in range(1, 151)]
    title = "Synthetic curve: made from a formula and not from any market"
    write("synthetic-curve.csv", [title, "", "Term,Spot rate", *rates])


if __name__ == "__main__":
    for derive in (life_tables, treasury_bills, synthetic_examples, borowiak_scan):
        derive()
