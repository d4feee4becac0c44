"""Ledger entries as a reader sees them: the scorecard, and a card for each entry."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from .display import Shown, _prose, show_table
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


def show_scorecard(counts: pd.DataFrame, *, name: str, caption: str) -> Shown:
    """A scorecard as a table, in which a dash for each zero lets the counts stand out."""
    shown = counts.map(lambda cell: str(cell or "–"))
    return show_table(shown, name=name, caption=caption, download=counts)


def _facts(entry: Entry) -> dict[str, str | None]:
    if entry.kind == "misprint":
        labels = ("Printed", "Corrected", "Effect", "Example")
        texts = (entry.printed, entry.corrected, entry.effect, entry.statement)
        return dict(zip(labels, texts, strict=True))
    claim = entry.kind == "claim"
    facts = {"Printed": entry.printed}
    if entry.computed is not None:
        facts["Measured" if claim else "Computed"] = f"{entry.computed:.{3 if claim else 9}g}"
    elif entry.printed:
        facts["Computed"] = "infeasible"
    if entry.tolerance is not None:
        allowed = f"{entry.tolerance:.2g} ({entry.tolerance_reason})"
        facts["Threshold" if claim else "Tolerance"] = allowed
    return facts | {"Inputs": entry.inputs}


def card(entry: Entry, *, attributes: str = "", footer: str = "") -> str:
    """One entry as HTML. `attributes` and `footer` are HTML too."""
    facts = "".join(
        f"<div><b>{label}</b> <span>{_prose(text)}</span></div>"
        for label, text in _facts(entry).items()
        if text
    )
    misprint = entry.kind == "misprint"
    said = f"<p>{_prose(entry.statement)}</p>" if entry.statement and not misprint else ""
    badge = "suspected misprint" if misprint else outcome(entry)
    return (
        f'<div class="apv-entry apv-{entry.kind}" {attributes}><p class="apv-head">'
        f'<strong>{_prose(entry.locator)}</strong> <em class="apv-badge apv-{entry.verdict}">'
        f'{badge}</em></p>{said}<div class="apv-facts">{facts}</div>{footer}</div>'
    )
