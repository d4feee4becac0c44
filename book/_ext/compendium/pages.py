"""The `generated` directive: parts of pages that are made once every chapter has run."""

from collections import defaultdict
from collections.abc import Callable
from html import escape

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import apvlib
from apvlib.compendium.entry import INPUTS, PAPERS, VERDICTS, Entry, card
from apvlib.compendium.report import AUTHORS, scorecard, show_scorecard

from . import provenance
from .references import references
from .results import gather

_KINDS = {
    "number": "numbers",
    "figure": "figures and data",
    "claim": "claims",
    "misprint": "suspected misprints",
}


def _root(page: str) -> str:
    return "../" * page.count("/")


def _scorecard(app: Sphinx, page: str) -> str:
    caption = (
        "Ledger entries by paper, kind of input and verdict. A match on fitted inputs is not "
        "independent evidence."
    )
    return show_scorecard(scorecard(gather(app)), name="scorecard", caption=caption).html


def _select(name: str, label: str, options: dict[str, str]) -> str:
    choices = "".join(f'<option value="{key}">{text}</option>' for key, text in options.items())
    return (
        f'<label>{label} <select name="{name}"><option value="">any</option>{choices}</select>'
        "</label>"
    )


def _listed(entry: Entry, url: str) -> str:
    data = " ".join(f'data-{n}="{getattr(entry, n)}"' for n in ("paper", "verdict", "inputs"))
    footer = (
        f'<p class="apv-links"><a href="#{entry.id}">{entry.id}</a> '
        f'<a href="{url}">See it computed</a> <button type="button">Cite</button></p>'
    )
    return card(entry, attributes=f'id="{entry.id}" {data}', footer=footer)


def _group(entry: Entry) -> str:
    """The heading that an entry folds under. Horváth's long tables go by column."""
    if (entry.paper, entry.kind) == ("horvath", "number"):
        table, _, column = entry.locator.split(", ", 3)[1:]
        return f"{table}, {column}"
    return _KINDS[entry.kind]


def _entries(app: Sphinx, page: str) -> str:
    found, groups = gather(app), defaultdict(list)
    for entry in sorted(found, key=lambda e: (PAPERS.index(e.paper), list(_KINDS).index(e.kind))):
        groups[entry.paper, _group(entry)].append(_listed(entry, _root(page) + found[entry]))
    body = ""
    for (paper, heading), cards in groups.items():
        author, title = next(v for key, v in references().items() if key.startswith(paper))
        body += (
            f'<details data-source="{escape(f"{author}, {title}")}"><summary>{AUTHORS[paper]}: '
            f"{heading} (<span>{len(cards)}</span>)</summary>{''.join(cards)}</details>"
        )
    controls = (
        '<label>Words <input name="words" type="text" autocomplete="off"></label>'
        + _select("paper", "Paper", AUTHORS)
        + _select("verdict", "Verdict", {verdict: verdict for verdict in VERDICTS})
        + _select("inputs", "Inputs", {inputs: inputs for inputs in INPUTS})
    )
    config = app.config
    return (
        f'<div id="apv-results" data-version="{apvlib.__version__}" data-year="{config.copyright}" '
        f'data-title="{escape(config.html_title)}" data-author="{escape(config.author)}">'
        f'<form>{controls}</form><p role="status"></p>{body}</div>'
    )


def _files(app: Sphinx, page: str) -> str:
    links = (
        f'<a class="apv-download" download href="{_root(page)}{name}">Download {name}</a>'
        for name in ("results.json", "results.csv")
    )
    return f"<p>{' · '.join(links)}</p>"


def _errata(app: Sphinx, page: str, paper: str) -> str:
    return "".join(
        card(
            entry,
            footer=f'<p class="apv-links"><a href="{_root(page)}{url}">Run the counterexample</a> '
            f'<a href="{_root(page)}book/results.html#{entry.id}">Cite it</a></p>',
        )
        for entry, url in gather(app).items()
        if (entry.paper, entry.kind) == (paper, "misprint")
    )


_PARTS: dict[str, Callable[..., str]] = {
    "scorecard": _scorecard,
    "entries": _entries,
    "files": _files,
    "errata": _errata,
    "edition": provenance.against_edition,
    "software": provenance.software,
    "checksums": provenance.checksums,
}


class Generated(SphinxDirective):
    """Holds the place of one of `_PARTS`, named with its arguments."""

    required_arguments, optional_arguments = 1, 1

    def run(self) -> list[nodes.Node]:
        return [nodes.raw("", "", format="html", generated=self.arguments)]


def _fill(app: Sphinx, doctree: nodes.document, page: str) -> None:
    for node in doctree.findall(nodes.raw):
        if "generated" in node:
            name, *arguments = node["generated"]
            node += nodes.Text(_PARTS[name](app, page, *arguments))


def setup(app: Sphinx) -> None:
    app.add_directive("generated", Generated)
    app.connect("doctree-resolved", _fill)
