import pytest

from campaigns.tables import Column, limits, read_text
from simulators import InputError


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        *[("θ in °C", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        ("Prüfung der Größe", "cp1252"),
        ("375 °C", "mac_roman"),
        ("375 °C", "cp850"),
        ("Опыт при 375 °C", "cp1251"),
        ("一氧化氮催化还原实验", "gbk"),
        ("温度 ℃", "cp932"),
    ],
)
def test_any_editor_gives_the_same_text(tmp_path, words, encoding):
    (tmp_path / "spec.toml").write_bytes(f'title = "{words}"\r\n[fit]\r\n'.encode(encoding))
    assert read_text(tmp_path / "spec.toml") == f'title = "{words}"\n[fit]\n'


def test_one_stray_byte_does_not_spoil_utf_8(read):
    assert read("T [°C],notes\n1,caf".encode() + b"\xe9").cells == {"T": [1.0]}


@pytest.mark.parametrize(
    ("word", "encoding"), [("轉化率", "big5"), ("壓力", "big5"), ("鐘點", "big5"), ("时间", "gbk")]
)
def test_a_short_chinese_header_is_not_damaged_utf_8(read, word, encoding):
    table = read(f"{word},y\n1,2".encode(encoding), [Column("x", aliases=(word,))])
    assert table.cells == {"x": [1.0]}


def test_the_wanted_names_tell_the_code_page(read):
    assert read("θ,y\n1,2".encode("cp1253"), [Column("θ")]).cells == {"θ": [1.0]}


def test_what_is_not_a_text_file_is_named(tmp_path):
    (tmp_path / "spec.toml").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "big").write_bytes(b"#" * (limits.TEXT_BYTES + 1))
    for name, message in [
        ("spec.toml", "not a text file"),
        ("spce.toml", "does not exist. Did you mean 'spec.toml'"),
        ("nowhere/spec.toml", "does not exist"),
        ("", "is a folder"),
        ("big", "larger than 1 MB"),
        ("x" * 300, "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y\n" + "1\n" * (limits.ROWS + 1), "more than 500,000 rows"),
        ("y" + ",a" * limits.COLUMNS + "\n1", "more than 2,000 columns"),
        ("T,y\n1," + "9" * 200_000, "line 2: a cell is longer than"),
    ],
    ids=["rows", "columns", "cell"],
)
def test_limits(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
