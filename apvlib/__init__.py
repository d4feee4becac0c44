"""Actuarial present values under uncertain interest and dependent lives."""

from ._version import __version__
from .datasets import data_path, life_table
from .tables import LifeTable, SelectTable, makeham

__all__ = [
    "LifeTable",
    "SelectTable",
    "__version__",
    "data_path",
    "life_table",
    "makeham",
]
