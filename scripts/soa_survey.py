"""Try every table in pymort once, check each that loads against pymort's own parser, and count.

Run it as `python scripts/soa_survey.py`. It takes about a minute, and warns of each select table
whose listing cannot be known.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pymort

import apvlib as apv

#: Its description does not say that it is listed by attained age, but its published l_x do.
AM92 = 2360
#: What a refusal says, and how it is counted.
REASONS = {
    r"it is a table of '(.*?)'": "not mortality: {}",
    r"its name says": "filed as mortality, but named as something else",
    r"abridged": "abridged",
    r"choose with part=": "several tables in one file",
    r"choose one with year=": "rates for many years",
    r"age at selection": "ultimate rates listed by age at selection",
    r"not by age alone": "not by age alone",
}


def load_all() -> dict[int, apv.LifeTable | apv.SelectTable | apv.ReadError]:
    files = (Path(pymort.__file__).parent / "table_xml").glob("t*.xml")
    found = {}
    for number in sorted(int(file.stem[1:]) for file in files):
        try:
            found[number] = apv.soa_table(number)
        except apv.ReadError as error:
            found[number] = error
    return found


def check(number: int, table: apv.LifeTable | apv.SelectTable) -> str:
    """Compare every rate with pymort's reading of the same file, and say what kind it was."""
    parts = pymort.MortXML.from_id(number).Tables
    last = parts[-1].Values["vals"].dropna()
    ultimate = getattr(table, "ultimate", table)
    assert ultimate.first_age == last.index[0], number
    if last.max() > 1:
        survival = table.survival(age=table.first_age, years=range(len(last)))
        assert np.allclose(survival, last / last.iloc[0], rtol=1e-12, atol=1e-15), number
        return "survivors"
    assert np.array_equal(ultimate.qx, last), number
    if table is ultimate:
        return "death rates"
    select = parts[0].Values["vals"].dropna().to_dict()
    start = min(key[1] if isinstance(key, tuple) else 0 for key in select)
    attained = number == AM92 or "q[x-t]" in parts[0].MetaData.TableDescription
    if number == AM92:
        assert abs(table.survival(age=40, years=25) - 8821.2612 / 9854.3036) < 2e-8
    for age, row in table.select.items():
        theirs = [
            select.get((age + attained * t, start + t), select.get(age)) for t in range(len(row))
        ]
        assert row.tolist() == theirs, number
    return f"select and ultimate{', listed by attained age' * (attained and len(row) > 1)}"


def main() -> None:
    counts = Counter()
    for number, table in load_all().items():
        if not isinstance(table, apv.ReadError):
            counts["loads", check(number, table)] += 1
            continue
        matches = ((re.search(pattern, str(table)), label) for pattern, label in REASONS.items())
        reasons = (label.format(*found.groups()) for found, label in matches if found)
        counts["refused", next(reasons, str(table))] += 1
    for (outcome, kind), count in sorted(counts.items()):
        print(f"{count:5}  {outcome}: {kind}")
    print(f"{counts.total():5}  in all")


if __name__ == "__main__":
    main()
