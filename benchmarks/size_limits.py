"""The time and memory in which `seqdoe fit` refuses files that are too large. Not for Windows."""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from campaigns.tables import Column, write_table

SPEC = '[parameters]\nk = 1\n[factors]\nt = {}\n[responses]\nc = "exp(-k*t)"\n'
ODS_CELL = '<table:table-cell office:value-type="float" office:value="{}"{}/>'
ODS_ROW = "<table:table-row{}>{}</table:table-row>"


def workbook(path, pieces):
    """A small one, with `pieces` of XML after its rows."""
    write_table(path, [Column("t"), Column("c")], [{"t": 1.0, "c": 0.5}])
    end = b"</sheetData>" if path.suffix == ".xlsx" else b"</table:table>"
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            before, found, after = part.partition(end)
            with archive.open(name, "w") as stream:
                stream.write(before)
                for piece in pieces if found else ():
                    stream.write(piece.encode())
                stream.write(found + after)


def files():
    rows, wide = range(3, 600_003), ODS_CELL.format(1, ' table:number-columns-repeated="16000"')
    yield "repeated-columns.ods", (ODS_ROW.format("", wide) for _ in range(15_000))
    yield (
        "repeated-rows.ods",
        [ODS_ROW.format(' table:number-rows-repeated="600000"', ODS_CELL.format(1, ""))],
    )
    yield "600000-rows.ods", (ODS_ROW.format("", ODS_CELL.format(row, "") * 2) for row in rows)
    yield "one-huge-row.xlsx", ["<row>", *["<c><v>1</v></c>" * 10_000] * 1_200, "</row>"]
    yield (
        "600000-rows.xlsx",
        (f'<row r="{row}">' + f"<c><v>{row}</v></c>" * 4 + "</row>" for row in rows),
    )
    yield "one-huge-row.csv", ["t,c\n", *["1," * 10_000] * 2_000]
    yield "600000-rows.csv", (f"{row},0.5\n" for row in rows)


def main():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "spec.toml").write_text(SPEC)
        for name, pieces in files():
            path = Path(folder) / name
            if path.suffix == ".csv":
                with path.open("w") as stream:
                    stream.writelines(pieces)
            else:
                workbook(path, pieces)
            command = [sys.executable, "-m", "campaigns", "fit", "spec.toml", name]
            start = time.perf_counter()
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
            message = process.stderr.read().split(", which")[0]
            usage = os.wait4(process.pid, 0)[2]
            print(
                f"{path.stat().st_size / 1e6:6.2f} MB: {time.perf_counter() - start:4.1f} s "
                f"({usage.ru_utime + usage.ru_stime:.1f} s of CPU), "
                f"{usage.ru_maxrss / 1e3:4.0f} MB. {message}"
            )


if __name__ == "__main__":
    main()
