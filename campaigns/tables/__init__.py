"""Tables and text as labs save them: the one reader, and a writer whose files it reads back."""

from campaigns.tables.formats.text import read_text
from campaigns.tables.reader import TableSource, read_table
from campaigns.tables.table import Cell, Censored, Column, Table
from campaigns.tables.writer import check_writable, write_table

__all__ = [
    "Cell",
    "Censored",
    "Column",
    "Table",
    "TableSource",
    "check_writable",
    "read_table",
    "read_text",
    "write_table",
]
