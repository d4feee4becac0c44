"""The Society of Actuaries' formats: XTbML, and the CSV export of its table service."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from .. import _checks as check
from ..tables import LifeTable, SelectTable
from .numbers import parse
from .page import SPACES, Page, ReadError
from .report import note
from .sequences import LISTINGS, build_select, build_table

_MORTALITY = re.compile(r"(?i)mortality|cso ?/ ?cet|group life|life table")
#: Some tables are filed under mortality, but their names say that they hold something else.
_MISFILED = re.compile(r"(?i)\bfactors?\b|remarriage|plus waiver")
#: How the UK's 92 series says that its select rates are listed by attained age.
_BY_ATTAINED_AGE = "q[x-t]"
#: Select rates, by the age in their row and the years since selection.
Rates = dict[tuple[int, int], float]


@dataclass
class Part:
    """One table of a file: its axes, and its values by their places along the axes."""

    description: str = ""
    scaling: str = "0"
    axes: list[str] = field(default_factory=list)
    values: dict[tuple[int, ...], float] = field(default_factory=dict)
    #: In a CSV export, the row of the file for each place along the first axis.
    rows: dict[int, int] = field(default_factory=dict)

    @property
    def shape(self) -> str:
        """The axes as letters: A for age, D for duration, Y for year."""
        letters = (re.match(r"(?i)age|du|year", axis) for axis in self.axes)
        return "".join(found[0][0].upper() if found else "?" for found in letters)

    def across(self, axis: int) -> dict[int, dict[int, float]]:
        """The values of a two-way table, by their place on `axis` and then on the other."""
        grouped: dict[int, dict[int, float]] = {}
        for key, value in sorted(self.values.items()):
            grouped.setdefault(key[axis], {})[key[1 - axis]] = value
        return grouped


@dataclass
class Document:
    label: str
    name: str = ""
    content: str = ""
    parts: list[Part] = field(default_factory=list)

    def error(self, cause: str, row: int | None = None) -> ReadError:
        return ReadError(f"{self.label} ({self.name})" if self.name else self.label, cause, row)


def is_xml(page: Page) -> bool:
    first = "".join(page.head[0][1]) if page.head else ""
    return page.sheet is None and bool(re.match(r"<[?!A-Za-z]", first))


def read_xtbml(page: Page) -> Document:
    return parse_xtbml(page.path.read_text(page.encoding, "replace"), page.label)


def parse_xtbml(text: str, label: str) -> Document:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise ReadError(label, "it declares XML entities, which are never expanded") from None
    except ElementTree.ParseError as error:
        raise ReadError(label, f"it is not well-formed XML ({error})") from None
    if not root.tag.endswith("XTbML"):
        raise ReadError(label, "it is XML or HTML, but not XTbML: save the table as CSV")
    name, content = (root.findtext(f".//{{*}}{tag}", "") for tag in ("TableName", "ContentType"))
    document = Document(label, " ".join(name.split()), content.strip())
    for table in root.findall("{*}Table"):
        part = Part(
            table.findtext(".//{*}TableDescription", "").strip(),
            table.findtext(".//{*}ScalingFactor", "0").strip(),
            [axis.findtext("{*}AxisName", "").strip() for axis in table.findall(".//{*}AxisDef")],
        )
        for axis in table.findall("{*}Values/{*}Axis"):
            outer = [axis.attrib["t"]] if "t" in axis.attrib else []
            for y in axis.findall(".//{*}Y"):
                _enter(document, part, [*outer, y.get("t", "")], y.text or "", ".")
        document.parts.append(part)
    return document


def _enter(
    document: Document, part: Part, key: list[str], cell: str, mark: str, row: int | None = None
) -> None:
    if not cell.strip(SPACES):
        return
    value, place = parse(cell.strip(SPACES), mark), None
    with suppress(ValueError):
        place = tuple(map(int, key))
    if value is None or place is None or place in part.values:
        cause = "appears twice" if place in part.values else f"is {cell!r}, which cannot be read"
        raise document.error(f"the value at {', '.join(key)} {cause}", row)
    part.values[place] = value
    if row:
        part.rows[place[0]] = row


def is_export(page: Page) -> bool:
    """Whether the rows start as the table service's export does."""
    return {"table name:", "content type:"} <= {cells[0].casefold() for _, cells in page.head[:20]}


def read_export(page: Page) -> Document:
    document, columns, last_ages = Document(page.label), None, []
    for number, cells in page.rows():
        key, first, *_ = cells = [*cells, "", ""]
        key = key.casefold()
        if key.startswith("table #"):
            document.parts.append(part := Part())
            columns = None
        elif key == "table name:":
            document.name = " ".join(first.split())
        elif key == "content type:":
            document.content = first
        elif not document.parts:
            continue
        elif key == "table description:":
            part.description = first
        elif key == "scaling factor:":
            part.scaling = first
        elif key.endswith("axisname:"):
            part.axes = [cell for cell in cells[1:] if cell]
        elif key.endswith("maxscalevalue:"):
            last_ages.append((part, first))
        elif key == "row\\column":
            columns = [cell for cell in cells[1:] if cell]
        elif columns is not None and (key[:1].isdecimal() or parse(first, ".") is not None):
            if any(cells[len(columns) + 1 :]):
                raise document.error("it has more values than the header has columns", number)
            for column, cell in zip(columns, cells[1:], strict=False):
                place = [key, column] if len(columns) > 1 else [key]
                _enter(document, part, place, cell, "," if "," in cell else ".", number)
    for part, last in last_ages:
        if last.isdecimal() and (end := max(part.rows, default=0)) < int(last):
            raise document.error(
                f"the values stop at {end}, but MaxScaleValue is {last}: the file may be cut short",
                part.rows.get(end),
            )
    return document


def _by_age(document: Document, part: Part, values: dict[int, float]) -> LifeTable:
    ages = list(values)

    def fail(cause: str, at: int) -> ReadError:
        return document.error(cause, part.rows.get(ages[at]))

    # The Society files tables of survivors under "Life Table".
    survivors = document.content.casefold() == "life table"
    numbers = np.array(list(values.values()))
    return build_table(ages, numbers, fail, survivors=survivors, name=document.name)


def _ultimate(document: Document, part: Part) -> LifeTable:
    return _by_age(document, part, {key[0]: value for key, value in part.values.items()})


def _strain(rates: Rates, ultimate: LifeTable, *, attained: bool) -> tuple[int, float, float]:
    """Three measures of how ill a listing fits the way that selection wears off.

    At one attained age, a life selected earlier dies no less often: falls are counted. The last
    select rates share the bends of the ultimate rates, such as the hump of accidents, and lie near
    them: so the log of their ratio has a mean bend and a median size.
    """
    period = max(years for _, years in rates) + 1
    q = {(age + years * (not attained), years): rate for (age, years), rate in rates.items()}
    q |= {(age, period): rate for age, rate in zip(ultimate.ages, ultimate.qx, strict=True)}
    falls = sum(rate > 1.001 * q.get((age, years + 1), 1) for (age, years), rate in q.items())
    pairs = np.array([(q.get((age, period - 1), 0), q[age, period]) for age in ultimate.ages])
    if len(ratio := np.diff(np.log(pairs[pairs.all(axis=1)])).ravel()) < 3:
        return falls, 0, 0
    return falls, float(np.abs(np.diff(ratio, 2)).mean()), float(np.median(np.abs(ratio)))


def _listing(description: str, rates: Rates, ultimate: LifeTable) -> str | None:
    """Whether select rates are listed by age at selection or by attained age, if that shows."""
    usual, attained = LISTINGS
    if _BY_ATTAINED_AGE in description:
        return attained
    # One year of selection reads the same both ways, and a few ages are only an example.
    if not any(years for _, years in rates) or len({age for age, _ in rates}) < 10:
        return usual
    ours, theirs = (_strain(rates, ultimate, attained=other) for other in (False, True))
    if ours[0] >= 3 and not theirs[0]:
        return attained
    worse = theirs[0] >= 2 * ours[0] + 3, theirs[1] > 1.5 * ours[1], theirs[2] > ours[2] + 1
    return usual if any(worse) else None


def _select(document: Document, select: Part, later: Part, given: str | None) -> SelectTable:
    ultimate = _ultimate(document, later)
    start = min(key[-1] for key in select.values) if _two_way(select) else 0
    rates = {(key[0], sum(key[1:]) - start): rate for key, rate in select.values.items()}

    def fail(cause: str, age: int) -> ReadError:
        return document.error(cause, select.rows.get(age))

    found = given or _listing(select.description, rates, ultimate)
    table = build_select(rates, ultimate, found or LISTINGS[0], fail, document.name)
    # Selection wears off, so the last select rate is near the ultimate rate of the same age.
    ends = [(row[-1], age + len(row) - 1 - ultimate.first_age) for age, row in table.select.items()]
    behind = [rate < ultimate.qx[i] / 2 for rate, i in ends if 0 <= i < len(ultimate.qx)]
    if max(map(len, table.select.values())) >= 10 and sum(behind) > len(behind) / 2:
        raise document.error(
            "its ultimate rates are far above its last select rates, so they seem to be listed by "
            "age at selection, not by attained age: build a SelectTable from them yourself"
        )
    if not found:
        warnings.warn(
            f"{document.name}: its rates do not show that they are listed by age at selection, as "
            f"is assumed: check its source, and pass select= as one of {LISTINGS}",
            stacklevel=4,
        )
    return table


def _two_way(part: Part) -> bool:
    return len(next(iter(part.values))) == 2


def interpret(
    document: Document, *, part: int | None, year: int | None, select: str | None
) -> LifeTable | SelectTable:
    """The life table that `document` holds, or an error that says what it holds instead."""
    if not _MORTALITY.search(document.content):
        kind = document.content or "no stated kind"
        raise document.error(f"it is a table of {kind!r}, not of death rates from all causes")
    if found := _MISFILED.search(document.name):
        raise document.error(f"its name says {found[0]!r}, so it is not a table of death rates")
    parts = document.parts
    note("Used", f"the Society of Actuaries' table {document.name!r}, of {document.content!r}")
    if part is not None:
        parts = [parts[check.whole("part", part, low=1, high=len(parts)) - 1]]
    if not parts or not all(each.values for each in parts):
        raise document.error("it holds no values")
    for each in parts:
        if parse(each.scaling or "0", ".") != 0:
            raise document.error(f"its scaling factor is {each.scaling}, and only 0 is understood")
        if len({len(key) for key in each.values}) > 1:
            raise document.error("it mixes values with one axis and with two")
    first, shapes = parts[0], [each.shape for each in parts]
    if shapes in (["AY"], ["YA"]) and _two_way(first):
        years = first.across(first.shape.index("Y"))
        if year not in years:
            raise document.error(
                f"it has rates for the years {min(years)} to {max(years)}: choose one with year="
            )
        return _by_age(document, first, years[year])
    if year is not None:
        raise document.error(f"year is {year}, but the table has no years")
    if shapes in (["AD", "A"], ["AD", "AD"]) and not _two_way(parts[1]):
        return _select(document, parts[0], parts[1], select)
    if len(parts) > 1:
        listed = "; ".join(f"{i}: {p.description[:90]}" for i, p in enumerate(parts, start=1))
        abridged = " (an abridged table)" if "abridged" in document.name.casefold() else ""
        raise document.error(
            f"it holds {len(parts)} tables{abridged}: choose with part= ({listed})"
        )
    if not first.shape.startswith("A") or _two_way(first):
        raise document.error(f"its rates run by {' and '.join(first.axes)}, not by age alone")
    return _ultimate(document, first)
