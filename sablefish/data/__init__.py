"""Users' tables, as validated tidy frames.

A file becomes a `Sheet` of raw cells (`files`, `sheets`), then typed `Rows` (`layouts`, `numbers`),
which the module for its kind of table checks against the spec and makes a `Table`.
"""

from sablefish.data.lookups import lookup
from sablefish.data.reading import data_from_frames, read_data
from sablefish.data.saving import read_table, write_table
from sablefish.data.tables import Data, Table

__all__ = ["Data", "Table", "data_from_frames", "lookup", "read_data", "read_table", "write_table"]
