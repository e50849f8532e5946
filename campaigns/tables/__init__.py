"""Tables and text as labs save them: the one reader, and a writer whose files it reads back."""

from campaigns.tables.formats.text import read_text
from campaigns.tables.reader import FILE, TableSource, Upload, read_table, sources_of
from campaigns.tables.table import Cell, Censored, Column, Moment, Part, Selection, Table, Time
from campaigns.tables.writer import check_writable, table_bytes, write_table

__all__ = [
    "FILE",
    "Cell",
    "Censored",
    "Column",
    "Moment",
    "Part",
    "Selection",
    "Table",
    "TableSource",
    "Time",
    "Upload",
    "check_writable",
    "read_table",
    "read_text",
    "sources_of",
    "table_bytes",
    "write_table",
]
