"""Captioned tables and figures for notebooks, each with a link to download it.

The HTML is self-contained, so it works in any notebook. The book turns the links into files.
"""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ..files.text import guard
from .explorer import Band, Curve, Grid, Readout, Rule, Slider, written
from .numbers import Found, in_figure, in_table, in_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Band",
    "Curve",
    "Readout",
    "Rule",
    "Shown",
    "Slider",
    "show_explorer",
    "show_figure",
    "show_table",
]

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


def _levels(label: Any) -> tuple[str, ...]:
    """A column's headings, from the top down."""
    parts = map(str, label if isinstance(label, tuple) else (label,))
    return tuple(part for part in parts if part) or ("",)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.columns.nlevels == 1:
        return frame
    return frame.set_axis([", ".join(_levels(label)) for label in frame.columns], axis=1)


def _head(headings: list[tuple[str, ...]], aligns: list[str]) -> str:
    """One row of headings, or two where neighbouring columns share an upper one."""
    upper, lower = "", ""
    span = ' rowspan="2"' * any(len(levels) > 1 for levels in headings)
    for shared, group in groupby(zip(headings, aligns, strict=True), lambda pair: pair[0][:-1]):
        cells = [
            f'<th scope="col"{"" if shared else span} {align}>{_prose(levels[-1])}</th>'
            for levels, align in group
        ]
        if shared:
            upper += (
                f'<th scope="colgroup" colspan="{len(cells)}" style="text-align:center">'
                f"{_prose(shared[0])}</th>"
            )
            lower += "".join(cells)
        else:
            upper += "".join(cells)
    return "".join(f"<tr>{row}</tr>" for row in (upper, lower) if row)


def show_table(
    frame: pd.DataFrame,
    *,
    name: str,
    caption: str,
    formats: str | Mapping[Any, str] | None = None,
    math: bool = False,
    download: pd.DataFrame | None = None,
    scroll: bool = False,
) -> Shown:
    """A table with a caption and a link to `name`.csv, which keeps every digit.

    `formats` is a format specification for all floats, or one for each named column. The index
    is shown if it has a name. Headings and the caption may hold `$...$`; cells are plain text
    unless `math` is true. To show an excerpt, pass the whole table as `download`. With `scroll`,
    a long table scrolls under its headings, and is whole in print.

    Columns of two levels (a MultiIndex) get two rows of headings. `formats` may then name a pair,
    a lower heading or an upper one, and the file has "upper, lower".

    >>> show_table(pd.DataFrame({"n": [1], "value": [0.5]}), name="demo", caption="One row.")
     n  value
     1    0.5
    """
    frame, whole = (
        f.reset_index() if any(f.index.names) else f
        for f in (frame, frame if download is None else download)
    )
    if frame.columns.nlevels > 2:
        raise ValueError(f"the columns have {frame.columns.nlevels} levels, but may have only two")
    headings, aligns, columns = [], [], []
    for label, column in frame.items():
        headings.append(levels := _levels(label))
        if isinstance(formats, Mapping):
            spec = next((formats[key] for key in (label, *levels[::-1]) if key in formats), None)
        else:
            spec = formats if any(isinstance(value, float) for value in column) else None
        cells = [_cell(value, spec, math=math) for value in column]
        wordy = any(isinstance(v, str) and re.search(r"[^\W\d]{2}", v) for v in column)
        aligns.append(align := f'style="text-align:{"left" if wordy else "right"}"')
        columns.append([f"<td {align}>{cell}</td>" for cell in cells])
    rows = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    kind, style = (" apv-long", ";max-height:28rem") if scroll else ("", "")
    body = (
        f'<div class="apv-scroll{kind}" tabindex="0" style="overflow-x:auto{style}">'
        f"<table><thead>{_head(headings, aligns)}</thead><tbody>{rows}</tbody></table></div>"
    )
    frame, whole = _flat(frame), _flat(whole)
    shown = _frame("table", name, body, caption, _csv_link(whole, name))
    numbers = _placed(f"table {name}", caption, in_table(whole))
    if not frame.equals(whole):
        numbers += _placed(f"table {name} as shown", "", in_table(frame))
    return Shown(frame.to_string(index=False), shown, numbers)


def _image(figure: Figure, name: str, alt: str) -> tuple[str, str]:
    """A figure as a vector image, and the link to download it."""
    import matplotlib

    svg = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Title": alt})
    url = _data_url("image/svg+xml", svg.getvalue())
    image = f'<img src="{url}" alt="{html.escape(alt)}" style="max-width:100%">'
    return image, _link(name, "svg", url)


def show_figure(figure: Figure, *, name: str, caption: str, alt: str) -> Shown:
    """A Matplotlib figure with a caption, alternative text and a link to `name`.svg.

    >>> from apvlib.compendium.plots import subplots
    >>> figure, axes = subplots()
    >>> show_figure(figure, name="demo", caption="Nothing yet.", alt="Empty axes")
    Figure: Empty axes
    """
    image, link = _image(figure, name, alt)
    shown = _frame("figure", name, image, caption, link)
    return Shown(f"Figure: {alt}", shown, _placed(f"figure {name}", caption, in_figure(figure)))


def show_explorer(
    view: Callable[..., Iterable[Curve | Band | Rule | Readout]],
    sliders: Mapping[str, Slider],
    *,
    name: str,
    caption: str,
    alt: str,
    x_label: str,
    y_label: str,
    log: Literal["", "x", "y", "xy"] = "",
    y_range: tuple[float, float] | None = None,
    rescale: bool | Sequence[str] = False,
) -> Shown:
    """A figure with sliders in the book. In a notebook or in print it shows their start.

    `view` is called at every setting, with the keys of `sliders` as keywords. It returns the same
    parts each time, with the same labels, which are plain text. All values go into `name`.csv.
    The axes hold still and fit every setting, unless `y_range` clips the y axis, or `rescale` has
    it follow the sliders: all of them, or those whose keys it lists. `log` names the log axes.

    >>> def view(rate):
    ...     years = [0, 10, 20]
    ...     value = [(1 + rate) ** -t for t in years]
    ...     return [Curve("Value of 1", years, value), Readout("At 20 years", value[-1], ".3f")]
    >>> show_explorer(
    ...     view,
    ...     {"rate": Slider("Interest", [0.02, 0.04, 0.06], start=0.04, format=".0%")},
    ...     name="demo",
    ...     caption="Discounting.",
    ...     alt="A falling curve",
    ...     x_label="Years",
    ...     y_label="Present value",
    ... )
    Figure: A falling curve
    Interest: 4%. At 20 years: 0.456.
    """
    from .stage import Stage

    named = list(sliders) * rescale if isinstance(rescale, bool) else list(rescale)
    if not set(named) <= set(sliders):
        raise ValueError(f"rescale is {rescale!r}, but must be True or a list from {list(sliders)}")
    grid, followed = Grid(view, sliders), [k for k, key in enumerate(sliders) if key in named]
    stage = Stage(grid, {"x": x_label, "y": y_label}, log, y_range, followed)
    image, link = _image(stage.still(), name, alt)
    readouts = "; ".join(
        f"{part.label}: {written(part.value, part.format)}"
        for part in grid.parts
        if isinstance(part, Readout)
    )
    start = " ".join(f"{text}." for text in (grid.describe(grid.start), readouts) if text)
    body = (
        f'<div class="apv-still">{image}<p>{_plain(start)}</p></div>'
        f'<script type="application/json" class="apv-explorer">{stage.data()}</script>'
    )
    links = f"{link} {_csv_link(grid.table(x_label), name)}"
    shown = _frame("figure", name, body, caption, links)
    numbers = _placed(f"figure {name}", caption, grid.numbers())
    return Shown(f"Figure: {alt}\n{start}", shown, numbers)
