"""Readers for life tables, interest and policies, in the forms in which people save them.

`load` and `workbooks` turn any file into a `page` of rows. `shape` finds a `table` among the rows,
and `numbers` and `dates` read its cells. The readers share those steps, and so treat a file alike.
"""

from .life_tables import read_life_table, soa_table
from .page import ReadError
from .policies import read_policies
from .report import describe_file
from .returns import read_returns, read_spot_rates

__all__ = [
    "ReadError",
    "describe_file",
    "read_life_table",
    "read_policies",
    "read_returns",
    "read_spot_rates",
    "soa_table",
]
