"""The one reader of users' tables: other loggers' files, calibration points and sensor tables."""

from daq.tables.columns import Column
from daq.tables.reader import Overrides, TableReader, open_table, read_table
from daq.tables.table import Table

__all__ = ["Column", "Overrides", "Table", "TableReader", "open_table", "read_table"]
