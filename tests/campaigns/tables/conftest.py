from pathlib import Path

import pytest

from campaigns.tables import Column, read_table


@pytest.fixture
def files():
    return Path(__file__).parent / "files"


@pytest.fixture
def columns():
    return [
        Column("run", "label"),
        Column("T", unit="degC"),
        Column("t", unit="min"),
        Column("p", unit="bar", aliases=("Reactor pressure",)),
        Column("y"),
        Column("X", unit="%"),
        Column("u", "profile", unit="K"),
    ]


@pytest.fixture
def read(tmp_path, columns):
    """Reads text or bytes as the file data.csv."""

    def read(content, columns=columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options)

    return read
