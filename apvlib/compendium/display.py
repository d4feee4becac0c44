"""Captioned tables and figures for notebooks, each with a link to download it.

The HTML is self-contained, so it works in any notebook. The book turns the links into files.
"""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..files.text import guard
from .numbers import Found, in_figure, in_table, in_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MATH = re.compile(r"\$([^$]+)\$")


@dataclass(frozen=True, repr=False)
class Shown:
    """A table or figure, which a notebook displays when it is the result of a cell."""

    text: str
    html: str
    #: What it shows, for the edition.
    numbers: tuple[Found, ...] = ()

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, str], dict[str, Any]]:
        data = {"text/plain": self.text, "text/html": self.html}
        return data, {"apvlib": {"numbers": self.numbers}}


def _placed(name: str, caption: str, found: Iterable[Found]) -> tuple[Found, ...]:
    parts = (*found, ("caption", in_text(caption)))
    return tuple((f"{name}, {place}", numbers) for place, numbers in parts)


def _prose(text: object) -> str:
    """The author's text as HTML, with `$...$` typeset."""
    return _MATH.sub(r'<span class="math">\\(\1\\)</span>', html.escape(str(text)))


def _cell(value: object, spec: str | None, *, math: bool) -> str:
    if isinstance(value, str):
        return _prose(value) if math else _plain(value)
    if pd.isna(value):
        return "–"
    spec = spec or (".6g" if isinstance(value, float) else "")
    return html.escape(format(value, spec)).replace("-", "−")


def _plain(text: str) -> str:
    """Anyone's text as HTML. MathJax pairs no delimiters across tags, so each is set apart."""
    return re.sub(r"([$\\])", r"<span>\1</span>", html.escape(text))


def _stored(value: Any) -> Any:
    """A cell for a CSV file, in which no text but a negative number may pass for a formula."""
    risky = isinstance(value, str) and not re.fullmatch(r"-[\d.]+%?", value)
    return guard(value) if risky else value


def _data_url(media_type: str, content: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content.encode()).decode()}"


def _link(name: str, extension: str, url: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]*", name):
        raise ValueError(f"name is {name!r}, but must be made of a-z, 0-9 and '-'")
    return (
        f'<a class="apv-download" download="{name}.{extension}" href="{url}">'
        f"Download {extension.upper()}</a>"
    )


def _csv_link(frame: pd.DataFrame, name: str) -> str:
    text = frame.map(_stored).rename(columns=_stored).to_csv(index=False, lineterminator="\n")
    return _link(name, "csv", _data_url("text/csv", text))


def _frame(kind: str, name: str, body: str, caption: str, link: str) -> str:
    return (
        f'<figure class="apv-{kind}" id="{kind}-{name}">{body}'
        f"<figcaption>{_prose(caption)} {link}</figcaption></figure>"
    )


def show_table(
    frame: pd.DataFrame,
    *,
    name: str,
    caption: str,
    formats: str | Mapping[str, str] | None = None,
    math: bool = False,
    download: pd.DataFrame | None = None,
) -> Shown:
    """A table with a caption and a link to `name`.csv, which keeps every digit.

    `formats` is a format specification for all floats, or one for each named column. The index
    is shown if it has a name. Headings and the caption may hold `$...$`; cells are plain text
    unless `math` is true. To show an excerpt, pass the whole table as `download`.

    >>> show_table(pd.DataFrame({"n": [1], "value": [0.5]}), name="demo", caption="One row.")
     n  value
     1    0.5
    """
    frame, whole = (
        f.reset_index() if any(f.index.names) else f
        for f in (frame, frame if download is None else download)
    )
    head, columns = "", []
    for label, column in frame.items():
        if isinstance(formats, Mapping):
            spec = formats.get(str(label))
        else:
            spec = formats if any(isinstance(value, float) for value in column) else None
        cells = [_cell(value, spec, math=math) for value in column]
        wordy = any(isinstance(v, str) and re.search(r"[^\W\d]{2}", v) for v in column)
        align = f'style="text-align:{"left" if wordy else "right"}"'
        head += f'<th scope="col" {align}>{_prose(label)}</th>'
        columns.append([f"<td {align}>{cell}</td>" for cell in cells])
    rows = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    body = (
        '<div class="apv-scroll" tabindex="0" style="overflow-x:auto">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )
    shown = _frame("table", name, body, caption, _csv_link(whole, name))
    numbers = _placed(f"table {name}", caption, in_table(whole))
    if not frame.equals(whole):
        numbers += _placed(f"table {name} as shown", "", in_table(frame))
    return Shown(frame.to_string(index=False), shown, numbers)


def show_figure(figure: Figure, *, name: str, caption: str, alt: str) -> Shown:
    """A Matplotlib figure with a caption, alternative text and a link to `name`.svg.

    >>> from apvlib.compendium.plots import subplots
    >>> figure, axes = subplots()
    >>> show_figure(figure, name="demo", caption="Nothing yet.", alt="Empty axes")
    Figure: Empty axes
    """
    import matplotlib

    svg = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Title": alt})
    url = _data_url("image/svg+xml", svg.getvalue())
    body = f'<img src="{url}" alt="{html.escape(alt)}" style="max-width:100%">'
    shown = _frame("figure", name, body, caption, _link(name, "svg", url))
    return Shown(f"Figure: {alt}", shown, _placed(f"figure {name}", caption, in_figure(figure)))
