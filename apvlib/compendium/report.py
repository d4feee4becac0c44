"""Ledger entries as a reader sees them: the scorecard."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from .display import Shown, show_table
from .entry import INPUTS, PAPERS, Entry, outcome

AUTHORS = dict(zip(PAPERS, ("Borowiak", "Parker", "Omar", "Date", "Horváth"), strict=True))
#: A misprint has the verdict `fails`, but is counted apart from a claim that fails.
_OUTCOMES = ("exact", "within rounding", "differs", "holds", "fails", "misprint", "regenerated")


def scorecard(entries: Iterable[Entry]) -> pd.DataFrame:
    """Counts by paper, kind of input and outcome. Outcomes that never occur are left out."""
    counts = Counter((entry.paper, entry.inputs, outcome(entry)) for entry in entries)
    used = [name for name in _OUTCOMES if any(key[2] == name for key in counts)]
    rows = [
        [AUTHORS[paper], inputs, *found]
        for paper in PAPERS
        for inputs in INPUTS
        if any(found := [counts[paper, inputs, name] for name in used])
    ]
    return pd.DataFrame(rows, columns=["Paper", "Inputs", *map(str.capitalize, used)])


def show_scorecard(counts: pd.DataFrame, *, name: str, caption: str) -> Shown:
    """A scorecard as a table, in which a dash for each zero lets the counts stand out."""
    shown = counts.map(lambda cell: str(cell or "–"))
    return show_table(shown, name=name, caption=caption, download=counts)
