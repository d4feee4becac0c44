"""An account of how a file was read. The readers add to it only while one is being made."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any

from .. import _checks as check
from .._checks import Ints
from .page import FilePath, Row

_ACCOUNT: ContextVar[dict[str, list[str]] | None] = ContextVar("account", default=None)
_ORDER = "File", "Format", "Sheet", "Header", "Used", "Ignored", "Data", "Skipped", "Assumed"


def note(topic: str, text: str) -> None:
    if (account := _ACCOUNT.get()) is not None and text not in account[topic]:
        account[topic].append(text)


def wanted() -> bool:
    """Whether an account is being made."""
    return _ACCOUNT.get() is not None


def some(items: Sequence[str], most: int = 12) -> str:
    """A list short enough for a message."""
    return ", ".join(items if len(items) <= most else [*items[: most - 2], "…", items[-1]])


def span(rows: Sequence[int] | Ints) -> str:
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {rows[0]:,} to {rows[-1]:,}"


def note_skipped(rows: Iterable[Row]) -> None:
    """List rows that were not used. A long run of them is shown by its first."""
    runs: list[list[Row]] = []
    for row in rows:
        if not runs or row[0] > runs[-1][-1][0] + 1:
            runs.append([])
        runs[-1].append(row)
    for run in runs[:40]:
        for piece in [run] if len(run) > 5 else [[row] for row in run]:
            text = ", ".join(filter(None, piece[0][1]))
            shown = repr(text[:69] + "…" * (len(text) > 69))
            note(
                "Skipped",
                f"{span([n for n, _ in piece])}: {shown}{' and so on' * (len(piece) > 1)}",
            )
    if rest := [number for run in runs[40:] for number, _ in run]:
        note("Skipped", f"{len(rest):,} more, in {span(rest)}")


def describe_file(path: FilePath, reader: Callable[..., object], **options: Any) -> None:
    """Print how `reader` understands a file: what it uses, skips and assumes.

    `reader` is one of the four `read_` functions, and `options` are its own. If it refuses the
    file, what was found up to then is printed before the error is raised.

    >>> import apvlib as apv
    >>> describe_file(apv.data_path("omar-table-1.csv"), apv.read_returns)
    File     'omar-table-1.csv'
    Format   utf-8 text, parted by commas
    Header   row 1
    Used     'year' (column 1) as the years
             'return' (column 2) as the returns
    Data     rows 2 to 6, 5 in all
    Assumed  the decimal mark is a point
             the unit is that of each cell's own sign
    """
    check.instance("reader", reader, Callable, "a reader, such as apvlib.read_returns")
    account: dict[str, list[str]] = {topic: [] for topic in _ORDER}
    token = _ACCOUNT.set(account)
    try:
        reader(path, **options)
    finally:
        _ACCOUNT.reset(token)
        for topic, lines in account.items():
            for i, line in enumerate(lines):
                print(f"{'' if i else topic:9}{line}")
