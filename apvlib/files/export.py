"""A valuation written to Excel or CSV."""

from __future__ import annotations

import csv
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import _checks as check
from .._version import __version__
from ..valuation.portfolio import PortfolioValue
from ..valuation.single import GIVEN
from .text import guard

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_575, 32_767


def _summary(value: PortfolioValue) -> pd.DataFrame:
    import pandas as pd

    items: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "apvlib_version": __version__,
        "interest_model": repr(value.interest),
        "life_tables": "; ".join(map(repr, value.tables)),
        "policies": value.size,
        "mean": value.mean,
        "variance": value.variance,
        "std": value.std,
    }
    for given in GIVEN:
        parts = value.split(given=given)
        items[f"interest_variance_given_{given}"] = parts.interest
        items[f"mortality_variance_given_{given}"] = parts.mortality
    items["crossover_size"] = value.crossover_size()
    return pd.DataFrame(
        {"item": list(items), "value": pd.Series(list(items.values()), dtype=object)}
    )


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """The header and rows, in which every cell is text, a finite number or None."""
    import pandas as pd

    def plain(cell: Any) -> Any:
        if isinstance(cell, str):
            return cell
        if pd.api.types.is_scalar(cell) and pd.isna(cell):
            return None
        cell = cell.item() if hasattr(cell, "item") else cell
        return cell if type(cell) in (int, float) and math.isfinite(cell) else str(cell)

    yield list(map(str, frame.columns))
    for row in frame.itertuples(index=False, name=None):
        yield list(map(plain, row))


def _write_csv(path: Path, frame: pd.DataFrame) -> None:
    # The byte-order mark tells Excel that the file is UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [guard(cell) if isinstance(cell, str) else cell for cell in row] for row in _rows(frame)
        )


def _write_xlsx(path: Path, sheets: dict[str, pd.DataFrame]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def as_cell(page: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(page, value)
        cell.data_type, cell.number_format = "s", "@"  # Or =1+1 would become a formula.
        return cell

    for frame in sheets.values():
        for text in (cell for row in _rows(frame) for cell in row if isinstance(cell, str)):
            if len(text) > _EXCEL_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text):
                raise ValueError(f"Excel cannot hold the text {text[:40]!r}: export to .csv")
    workbook = Workbook(write_only=True)
    for title, frame in sheets.items():
        page = workbook.create_sheet(title)
        page.freeze_panes = "A2"
        for j, heading in enumerate(frame.columns, start=1):
            width = 36 if title == "Summary" else max(12, len(str(heading)) + 2)
            page.column_dimensions[get_column_letter(j)].width = width
        for row in _rows(frame):
            page.append([as_cell(page, value) for value in row])
    workbook.save(path)


def export_valuation(
    value: PortfolioValue, path: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write a portfolio's summary, cash flows and policies, and return the paths written.

    `name.xlsx` gets three sheets. `name.csv` gets the policies, with `name-summary.csv` and
    `name-cash-flows.csv` beside it. No file is replaced unless `overwrite` is true.

    >>> import tempfile, apvlib as apv
    >>> risk = apv.value_portfolio([{"age": 40, "term": 10, "death_benefit": 1}],
    ...                            apv.life_table("sult"), interest=apv.FixedRate(0.05))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in export_valuation(risk, f"{folder}/mine.csv")]
    ['mine.csv', 'mine-summary.csv', 'mine-cash-flows.csv']
    """
    check.instance("value", value, PortfolioValue, "the result of value_portfolio()")
    check.instance("path", path, str | os.PathLike, "the name of a file")
    target = Path(path).expanduser()
    check.choice("the suffix of path", target.suffix.lower(), (".xlsx", ".csv"))
    excel = target.suffix.lower() == ".xlsx"
    if excel and (rows := len(value.policies)) > _EXCEL_ROWS:
        raise ValueError(f"Excel holds {_EXCEL_ROWS:,} policies, not {rows:,}: export to .csv")
    beside = [target.with_stem(f"{target.stem}-{part}") for part in ("summary", "cash-flows")]
    targets = [target] if excel else [target, *beside]
    if not target.parent.is_dir():
        raise ValueError(f"path is {str(target)!r}, but its folder does not exist")
    for file in targets:
        if file.is_dir() or (file.exists() and not overwrite):
            raise ValueError(f"{file} exists: choose another name, or pass overwrite=True")

    policies, summary, flows = value.by_policy, _summary(value), value.cash_flows.reset_index()
    if any(policies.index.names):
        policies = policies.reset_index(allow_duplicates=True)
    # Written aside and then moved, so that a failure leaves an earlier export whole.
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        drafts = [Path(folder, file.name) for file in targets]
        if excel:
            _write_xlsx(drafts[0], {"Summary": summary, "Cash flows": flows, "Policies": policies})
        else:
            for draft, frame in zip(drafts, (policies, summary, flows), strict=True):
                _write_csv(draft, frame)
        return [draft.replace(file) for draft, file in zip(drafts, targets, strict=True)]
