"""One line of the ledger, and its card."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .display import _prose

PAPERS = ("borowiak", "parker", "omar", "date", "horvath")
INPUTS = ("given", "identified", "fitted", "assumed")
VERDICTS = ("exact", "within-rounding", "differs", "holds", "fails", "regenerated")


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One line of the ledger. `section` is the label of the heading that it stands under."""

    id: str
    paper: str
    kind: str
    locator: str
    statement: str | None = None
    printed: str | None = None
    computed: float | None = None
    tolerance: float | None = None
    tolerance_reason: str | None = None
    inputs: str
    verdict: str
    corrected: str | None = None
    effect: str | None = None
    section: str

    def _repr_html_(self) -> str:
        return card(self)

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, str], dict[str, Any]]:
        # The edition takes an entry's numbers from its ledger, not from this card.
        return {"text/plain": f"{self.id}: {self.verdict}"}, {"apvlib": {}}


def outcome(entry: Entry) -> str:
    return "misprint" if entry.kind == "misprint" else entry.verdict.replace("-", " ")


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
