"""Tables and text as labs save them: the one reader, and a writer whose files it reads back."""

from campaigns.tables.formats.text import read_text
from campaigns.tables.reader import TableSource, read_table, sources_of
from campaigns.tables.table import Cell, Censored, Column, Moment, Part, Selection, Table, Time
from campaigns.tables.writer import check_writable, write_table

__all__ = [
    "Cell",
    "Censored",
    "Column",
    "Moment",
    "Part",
    "Selection",
    "Table",
    "TableSource",
    "Time",
    "check_writable",
    "read_table",
    "read_text",
    "sources_of",
    "write_table",
]
