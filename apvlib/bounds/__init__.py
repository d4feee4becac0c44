"""Horváth's bounds on what is paid to a group of dependent lives."""

from .programs import (
    MAX_AGGREGATED_LIVES,
    MAX_CBC_ENTRIES,
    MAX_DISAGGREGATED_LIVES,
    MAX_ROWS,
    METHODS,
    Bounds,
    Law,
    aggregated_bounds,
    check_payments,
    disaggregated_bounds,
    survivor_bounds,
)
from .solvers import Infeasible, cbc_version

__all__ = [
    "MAX_AGGREGATED_LIVES",
    "MAX_CBC_ENTRIES",
    "MAX_DISAGGREGATED_LIVES",
    "MAX_ROWS",
    "METHODS",
    "Bounds",
    "Infeasible",
    "Law",
    "aggregated_bounds",
    "cbc_version",
    "check_payments",
    "disaggregated_bounds",
    "survivor_bounds",
]
