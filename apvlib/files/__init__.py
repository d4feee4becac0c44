"""Readers for life tables, returns and policies, in the forms in which people save them.

`files` turns any file into rows of text, `sheet` finds the table among the rows, and `numbers`
reads its cells. The three readers share those steps, and so treat a file alike.
"""

from .files import ReadError
from .life_tables import read_life_table, soa_table
from .policies import read_policies
from .returns import read_returns

__all__ = ["ReadError", "read_life_table", "read_policies", "read_returns", "soa_table"]
