"""One reader for the tables people bring, and one writer for the CSV that every command prints."""

from densimeter.core.tables.model import Table, TableOptions
from densimeter.core.tables.reader import read_table
from densimeter.core.tables.writer import write_csv

__all__ = ["Table", "TableOptions", "read_table", "write_csv"]
