"""The progress bar of long computations."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm


def progress_bar(label: str, *, total: int | None, unit: str, show: bool) -> tqdm[NoReturn]:
    """A bar on standard error that appears only once a run has lasted two seconds."""
    from tqdm import tqdm

    return tqdm(desc=label, total=total, unit=f" {unit}", delay=2, leave=False, disable=not show)
