"""Ledger entries as a reader sees them: the scorecard, and a card for each entry."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from .display import _prose
from .ledger import INPUTS, PAPERS, Entry

AUTHORS = dict(zip(PAPERS, ("Borowiak", "Parker", "Omar", "Date", "Horváth"), strict=True))
#: A misprint has the verdict `fails`, but is counted apart from a claim that fails.
_OUTCOMES = ("exact", "within rounding", "differs", "holds", "fails", "misprint", "regenerated")


def outcome(entry: Entry) -> str:
    return "misprint" if entry.kind == "misprint" else entry.verdict.replace("-", " ")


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


def _facts(entry: Entry) -> dict[str, str | None]:
    if entry.kind == "misprint":
        return {"Printed": entry.printed, "Corrected": entry.corrected, "Effect": entry.effect}
    computed = "infeasible" if entry.printed else None
    return {
        "Printed": entry.printed,
        "Computed": computed if entry.computed is None else f"{entry.computed:.9g}",
        "Tolerance": None
        if entry.tolerance is None
        else f"{entry.tolerance:.2g} ({entry.tolerance_reason})",
        "Inputs": entry.inputs,
    }


def card(entry: Entry, *, attributes: str = "", footer: str = "") -> str:
    """One entry as HTML. `attributes` and `footer` are HTML too."""
    name = outcome(entry)
    facts = "".join(
        f"<div><b>{label}</b> <span>{_prose(text)}</span></div>"
        for label, text in _facts(entry).items()
        if text
    )
    parts = [f"<p>{_prose(entry.statement)}</p>" if entry.statement else ""]
    parts.insert(entry.kind != "misprint", f'<div class="apv-facts">{facts}</div>')
    badge = "suspected misprint" if entry.kind == "misprint" else name
    return (
        f'<div class="apv-entry apv-{entry.kind}" {attributes}><p class="apv-head">'
        f'<strong>{_prose(entry.locator)}</strong> <em class="apv-badge apv-{entry.verdict}">'
        f"{badge}</em></p>{''.join(parts)}{footer}</div>"
    )
