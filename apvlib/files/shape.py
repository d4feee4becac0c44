"""Finds tables by their shape: a run of keys, such as ages or dates, with numbers beside it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise, zip_longest

from .. import _checks as check
from .numbers import MISSING, is_number, lone_year, plain_number
from .page import HEAD, Page, Row, at, faulty
from .report import note, some, span
from .table import Table, remark, words

#: The key must be among this many columns, and its heading within this many rows above it.
_LEFT, _ABOVE = 100, 15
_DIGITS = re.compile(r"\d+[-/.]\d+[-/.]\d+").fullmatch


@dataclass(frozen=True)
class Keys:
    """What runs down the side of a table."""

    noun: str
    heading: re.Pattern[str]
    #: Whether a cell could be a key.
    fits: Callable[[str], object]
    #: How many of a column's cells make a run, so that it needs no heading.
    run: Callable[[Sequence[str]], int]
    #: Keys of different forms, such as years and months, belong to different tables.
    form: Callable[[str], object] = bool

    def named(self, cell: str) -> bool:
        return len(cell) < 100 and not is_number(cell) and bool(self.heading.fullmatch(words(cell)))


def key_column(rows: Sequence[Row], keys: Keys, *, named: bool = False) -> int | None:
    """The column with the most keys below a heading that says so, or else with the longest run."""
    scores = {}
    for j in range(min(_LEFT, max((len(cells) for _, cells in rows), default=0))):
        cells = [at(cells, j) for _, cells in rows]
        tops = (i for i, cell in enumerate(cells[:HEAD]) if cell and keys.named(cell))
        # 'Year, 2019' among the titles heads nothing.
        real = (
            i
            for i in tops
            if _wording(rows[i][1], j)
            or any(keys.fits(at(row, j)) and _beside(row, j) for _, row in rows[i + 1 : i + 2])
        )
        top = next(real, None)
        count = 0 if top is None else sum(bool(keys.fits(cell)) for cell in cells[top + 1 :])
        run = 0 if named or count else keys.run(cells)
        if count or run or top is not None:
            # A run with some heading comes before one with none, which may only number the rows.
            titled = any(cell[:1].isalpha() for cell in cells[:_ABOVE])
            scores[j] = (count > 0, run > 0, titled and not count), max(count, run)
    if not scores:
        return None
    rank, most = max(scores.values())
    return next(j for j, score in scores.items() if score[0] == rank and score[1] >= most / 2)


def _beside(cells: list[str], key: int | None) -> list[str]:
    return [cell for j, cell in enumerate(cells) if j != key and cell not in MISSING]


def _wording(cells: list[str], key: int | None) -> bool:
    """Whether a row can head columns: with words, or with rising whole numbers such as years."""
    beside = _beside(cells, key)
    if any(map(faulty, beside)):
        return False
    numbers = [cell for cell in beside if is_number(cell) or _DIGITS(cell)]
    if len(numbers) > 1 and all(map(str.isdecimal, numbers)):
        return len(beside) > 2 * len(numbers) or all(
            0 < int(b) - int(a) <= 10 for a, b in pairwise(numbers)
        )
    return len(beside) > 2 * len(numbers)


def header_above(page: Page, rows: list[Row], top: int, width: int) -> list[Row]:
    """The heading row `rows[top]`, after the rows right above it that also head columns."""
    header = [rows[top]]
    for number, cells in reversed(rows[max(0, top - 6) : top]):
        filled = [cell for cell in cells if cell]
        ragged = not page.sheet and len(cells) != width
        title = cells[0] and (len(filled) == 1 or ragged or cells[0].endswith(":"))
        if title or number < header[0][0] - 1 or remark(filled[0]) or not _wording(cells, None):
            break
        header.insert(0, (number, cells))
    return header


def _header(page: Page, above: list[Row], key: int | None, keys: Keys, width: int) -> list[Row]:
    """The header among the rows `above` a run, which is `width` cells wide."""
    near = [
        i
        for i in range(max(0, len(above) - _ABOVE), len(above))
        if not page.aligned or len(above[i][1]) == width
    ]
    wording = [i for i in near if _wording(above[i][1], key)]
    named = [i for i in near if key is not None and keys.named(at(above[i][1], key))]
    # With no heading for the key, comments are passed over if they can be.
    tops = named or [i for i in wording if above[i][1][0][:1] not in ("#", "*")] or wording
    if not tops:
        return []
    below = [above[i] for i in wording if i > tops[-1] and not remark(above[i][1][0])]
    return header_above(page, above, tops[-1], width) + below


def heads(header: list[Row], width: int, alone: Callable[[str], bool]) -> list[list[str]]:
    """The text above each column. An upper heading spans to the right, unless it stands `alone`."""
    grid = [[at(cells, j) for j in range(width)] for _, cells in header]
    found: list[list[str]] = [[] for _ in range(width)]
    starts: set[int] = set()
    for i, row in enumerate(grid):
        lower = [next((r[j] for r in reversed(grid[i + 1 :]) if r[j]), "") for j in range(width)]
        labels = [j for j, cell in enumerate(row) if cell and not alone(cell)]
        # Where the headings below repeat in blocks, a label may stand anywhere over its block.
        first = next((cell for cell in lower if cell and not alone(cell)), None)
        blocks = [j for j, cell in enumerate(lower) if cell == first]
        ends = [*blocks[1:], width]
        spans = list(zip(blocks, labels, ends, strict=False))
        if 1 < len(blocks) == len(labels) and all(start <= j < end for start, j, end in spans):
            for start, j, _ in spans:
                row[j], row[start] = "", row[j]
        text = ""
        for j, cell in enumerate(row):
            if cell or j in starts:
                text = "" if alone(cell) else cell
            if cell or (text and lower[j]):
                found[j].append(cell or text)
        starts |= {j for j, cell in enumerate(row) if cell and len(labels) > 1}
    return found


def _is_data(page: Page, cells: list[str], key: int | None, keys: Keys) -> bool:
    if page.aligned and sum(map(str.isalpha, cells)) > max(3, len(cells) / 2):
        return False  # Prose may well start with a number.
    if key and len(cells) <= key + 1 and remark(cells[0]):
        return False
    if key is None:
        if plain_number(cells[0]):
            return True
        label = next(filter(None, cells))
        valued = any(is_number(cell) or faulty(cell) for cell in cells) or label in MISSING
        return valued and (faulty(label) or not remark(label))
    cell = at(cells, key)
    if cell.isdecimal():
        return bool(keys.fits(cell))
    # A key with words and nothing beside it, such as '1 Provisional', is a note.
    alone = len(cells) - cells.count("") < 2
    return bool(keys.fits(cell)) and not (alone and re.search(r"[^\W\d]", cell))


def _numbering(run: list[Row], key: int) -> bool:
    """Whether a run starts with a row that numbers the columns."""
    cells = [cell.strip("()") for cell in run[0][1] if cell]
    counted = any(cells == list(map(str, range(n, n + len(cells)))) for n in (0, 1))
    return counted and len(cells) > 2 and len(run) > 1 and not _follows(run[0], run[1], key)


def _follows(before: Row, after: Row, key: int) -> bool:
    a, b = (re.match(r"\d{1,9}", at(cells, key)) for _, cells in (before, after))
    return bool(a and b and abs(int(b[0]) - int(a[0])) == 1)


def _is_table(
    run: list[Row], above: list[Row], last: Table | None, key: int | None, keys: Keys
) -> bool:
    """Whether a run of keys is data: it has numbers beside it, or stands right below a header."""
    if key is not None:
        top = above[-1][1] if above else []
        if keys.named(at(top, key)) and _wording(top, key):
            return True
        # Below single years, a range such as 2001-2002 heads a summary.
        ranged = re.fullmatch(r"\d+ ?[-–] ?\d+", at(run[0][1], key))
        if ranged and last and at(last.rows[0][1], key).isdecimal():
            return False
    return any(is_number(c) or faulty(c) for _, cells in run for c in _beside(cells, key))


def _among_titles(first: Table, table: Table, keys: Keys) -> bool:
    """Whether what seemed the `first` table is only some numbers among the titles of the next."""
    if (
        not table.header
        or remark(table.header[-1][1][0])
        or len(first.rows) > min(len(table.rows), 3)
    ):
        return False
    if (key := table.key) is None:
        labels = (next(filter(None, cells)) for _, cells in first.rows)
        return not first.header or all(c[0].isalpha() or lone_year(c) for c in labels)
    named = [any(map(keys.named, each.heads[key])) for each in (first, table)]
    return not first.header or (named[1] and not (named[0] and _wording(first.header[-1][1], key)))


def _inherits(last: Table, header: list[Row], first: list[str], keys: Keys) -> bool:
    """Whether the rows above a later run only repeat the `last` header, or are no header at all."""
    key, known = last.key, [cells for _, cells in last.header]
    if key is None or all(cells in known for _, cells in header):
        return True
    if any(map(keys.named, last.heads[key])):
        return not any(keys.named(at(cells, key)) for _, cells in header)
    return len(_beside(header[-1][1], key)) < len(_beside(first, key))


def _continues(last: Table, table: Table, between: list[Row], keys: Keys) -> bool:
    """Whether a table is only more of the `last`: no label parts them, or the keys run on."""
    known = [cells for _, cells in last.header]
    texts = ([cell for cell in cells if cell] for _, cells in between if cells not in known)
    labelled = any(not remark(cells[0]) and not any(map(is_number, cells)) for cells in texts)
    if (key := last.key) is None:
        return not labelled
    new, old = (at(each.rows[0][1], key) for each in (table, last))
    again = new == old or keys.form(new) != keys.form(old)
    runs_on = _follows(last.rows[-1], table.rows[0], key)
    return table.heads == last.heads and not again and (runs_on or not labelled)


def find_tables(page: Page, rows: list[Row], key: int | None, keys: Keys) -> list[Table]:
    """The tables down a page. Each row from a table's header on is in its data or its `aside`."""
    tables: list[Table] = []
    above: list[Row] = []

    def kind(row: Row) -> tuple[bool, object]:
        data = _is_data(page, row[1], key, keys)
        return data, data and key is not None and keys.form(row[1][key])

    for (data, _), group in groupby(rows, kind):
        run, last = list(group), tables[-1] if tables else None
        if data and key is not None and _numbering(run, key):
            del run[0]
        if not (data and _is_table(run, above, last, key, keys)):
            above += run
            continue
        header = _header(page, above, key, keys, len(run[0][1]))
        width = max(
            len(cells) for _, cells in (header if header and not page.sheet else header + run)
        )
        table = Table(
            page, header, heads(header, max(width, (key or 0) + 1), keys.named), "", key, run
        )
        if last and len(tables) == 1 and _among_titles(last, table, keys):
            above, last, table.titles = last.rows + above, None, tables.pop().titles
        if last and _inherits(last, header, run[0][1], keys):
            header, table = [], replace(table, header=last.header, heads=last.heads)
        top, known = (header or run)[0][0], [cells for _, cells in table.header]
        titles = [row for row in above if row[0] < top]
        table.titles += " ".join(
            cell for _, cells in titles for cell in cells if cell and cells not in known
        )
        table.aside = [row for row in above[len(titles) :] if row not in header]
        if last:
            last.aside += titles
        elif not header:  # Numbers right above the run may be a first row gone wrong.
            table.aside = [row for row in titles[-1:] if row[0] == top - 1]
        if last and _continues(last, table, titles, keys):
            last.rows += run
            last.aside += table.aside
        else:
            tables.append(table)
        above = []
    if tables:
        tables[-1].aside += above
    return tables


def turned(page: Page, rows: list[Row], keys: Keys) -> Page | None:
    """The page with its rows and columns swapped, if the keys run across it and not down."""
    runs = (keys.run(cells[1:]) >= max(10, 0.7 * sum(map(bool, cells))) for _, cells in rows[:20])
    top = next((i for i, found in enumerate(runs) if found), None)
    key = None if top is None else key_column(page.head, keys)
    if top is None or (key is not None and find_tables(page, page.head, key, keys)):
        return None
    first = next(j for j, cell in enumerate(rows[top][1]) if keys.fits(cell))
    lines = [rows[top][1], *(cells for _, cells in rows[top + 1 :] if any(cells[first:]))]
    header = [keys.noun, *(" ".join(filter(None, cells[:first])) for cells in lines[1:])]
    columns = map(list, zip_longest(*(cells[first:] for cells in lines), fillvalue=""))
    swapped = [(first, header), *enumerate(columns, start=first + 1)]
    note("Assumed", f"the {keys.noun}s run across row {rows[top][0]}: rows and columns are swapped")
    return replace(page, read=lambda _: swapped, turned=True, merged=set())


def pick(
    tables: list[Table], part: int | None, where: Mapping[str, object], *, year: bool = False
) -> Table:
    """The one table that `part` and `where` leave, with no key twice if a column can prevent it."""
    if part is not None:
        chosen = tables[check.whole("part", part, low=1, high=len(tables)) - 1]
        # The titles at the top of the page speak for every part.
        tables = [replace(chosen, titles=f"{tables[0].titles} {chosen.titles}")]
    rows, aside = ([row for t in tables for row in getattr(t, x)] for x in ("rows", "aside"))
    table = replace(tables[0], rows=rows, aside=aside)
    if all(t.heads == table.heads for t in tables):
        table = table.where(where)
        if how := table.how_to_filter(where, year=year):
            raise table.error(f"it stacks several tables: {how}")
        kept = {number for number, _ in table.rows} if tables[1:] else set()
        if sum(not kept.isdisjoint(t.numbers) for t in tables) < 2:
            return table
    listed = [
        f"{i}: {span(t.numbers)}, below {(t.titles or ', '.join(t.names))[-60:]!r}"
        for i, t in enumerate(tables, start=1)
    ]
    raise table.page.error(
        f"it holds {len(tables)} tables ({some(listed)}): choose one, as with part=1"
    )
