"""One data set in random layouts, encodings and units: each reads the same, or names its cause."""

import csv
import datetime
import io
import os
from random import Random

import numpy as np
import openpyxl
import pytest

from campaigns import InputError
from campaigns.engine.setup import Setup
from campaigns.spec.source import SpecSource
from campaigns.tables.formats.opendocument import ods_bytes

SPEC = {
    "parameters": {"k": 1},
    "factors": {"T": {"unit": "degC"}, "p": {"unit": "bar"}},
    "axis": {"name": "t", "unit": "min"},
    "responses": {"c": {"equation": "exp(-k*t*T*p)", "unit": "mol/L", "sigma": "c_sd"}},
}
# T, p, and for each sample t, c and its standard deviation. Two are replicates.
RUNS = [
    (40.5, 1.5, [(0, 1.002, 0.01), (5, 0.887, 0.02), (20, 0.612, 0.01), (90, 0.125, 0.03)]),
    (50, 2, [(0, 0.998, 0.01), (5, 0.783, 0.01), (20, None, None), (90, 0.031, 0.02)]),
    (50, 2, [(0, 1.004, 0.02), (5, 0.771, 0.01), (20, 0.365, 0.01), (90, 0.027, 0.01)]),
    (60, 2, [(0, 0.995, 0.01), (5, 0.615, 0.01), (20, ("<", 0.15), None)]),
]
UNITS = {
    "T": [("°C", 1, 0), ("K", 1, 273.15), ("°F", 1.8, 32)],
    "p": [("bar", 1, 0), ("kPa", 100, 0), ("MPa", 0.1, 0)],
    "t": [("min", 1, 0), ("s", 60, 0), ("h", 1 / 60, 0)],
    "c": [("mol/L", 1, 0), ("mM", 1000, 0), ("µmol/mL", 1000, 0)],
}
LAYOUTS = ["labelled", "stacked", "first row", "blocks", "wide", "side by side", "sheets", "files"]
COUNT = int(os.environ.get("SEQDOE_LAYOUTS", 240))


class Writer:
    """`keys` are those of [data] that the file needs, each with words of the refusal without it."""

    def __init__(self, seed):
        random = self.random = Random(seed)
        pick = self.pick = random.choice
        self.layout = pick(LAYOUTS)
        self.suffix = pick(["xlsx", "ods"] + ["csv"] * (4 * (self.layout != "sheets")))
        self.delimiter = pick(",;\t|")
        self.mark = pick(".,") if self.suffix == "csv" else "."
        self.units = {name: pick(choices) for name, choices in UNITS.items()}
        self.units["c_sd"] = self.units["c"]
        self.time = pick(["number"] * 3 + ["h:mm:ss", "clock", "date"])
        self.style = pick(["{} [{}]", "{} ({})", "{} / {}", "row"])
        self.gap, self.remarks = pick([[], [[]]]), random.random() < 0.3
        self.order = (
            random.sample(["t", "c", "c_sd"], 3) if random.random() < 0.3 else ["t", "c", "c_sd"]
        )
        self.keys = {}
        if self.time in ("clock", "date"):
            self.keys["time_zero"] = ("first row", "clock time")

    def value(self, name, value, run=0):
        if value is None:
            return self.pick(["", "n.d."])
        if isinstance(value, tuple):
            return f"{value[0]}{self.value(name, value[1])}"
        if name == "t" and self.time != "number":
            hour = 0 if self.time == "h:mm:ss" else 23 if self.layout != "stacked" else 9
            moment = datetime.datetime(2026, 3, 30, hour) + datetime.timedelta(minutes=value)
            if self.time == "date":
                return moment if self.suffix == "xlsx" else f"{moment:%d.%m.%Y %H:%M}"
            return moment.time() if self.suffix == "xlsx" else f"{moment:%H:%M:%S}"
        _, factor, offset = self.units[name]
        number = float(f"{value * factor + offset:.12g}")
        return f"{number:.12g}".replace(".", self.mark) if self.suffix == "csv" else number

    def title(self, name, style=None):
        style = style or self.style
        if name not in self.units or style == "row" or (name == "t" and self.time != "number"):
            return name
        return style.format(name, self.units[name][0])

    def header(self, names):
        rows = [[self.title(name) for name in names]]
        if self.style == "row":
            rows.append(
                [
                    self.title(name, "{1}") if self.title(name, "{1}") != name else ""
                    for name in names
                ]
            )
        elif self.random.random() < 0.15:
            rows.append([self.pick(["INPUT", "OUTPUT"]) for _ in names])
        return rows

    def samples(self, run):
        rows = []
        for sample in RUNS[run][2]:
            cells = dict(zip(["t", "c", "c_sd"], sample, strict=True))
            rows.append([self.value(name, cells[name], run) for name in self.order])
        if self.remarks and self.order[-1] != "t":
            rows[0][-1] = f"{rows[0][-1]}  # second vial"
        return rows

    def settings(self, run):
        return [self.value(name, value) for name, value in zip("Tp", RUNS[run], strict=False)]

    def conditions(self, run, form):
        values = dict(zip("Tp", self.settings(run), strict=True))
        titles = {name: self.title(name, "{} [{}]") for name in values}
        texts = [f"{name} = {value} {self.units[name][0]}" for name, value in values.items()]
        return {
            "pairs": [[titles[name], value] for name, value in values.items()],
            "triples": [[f"{name}:", value, self.units[name][0]] for name, value in values.items()],
            "one line": [
                [cell for name, value in values.items() for cell in (titles[name], value)]
            ],
            "two rows": [list(titles.values()), list(values.values())],
            "remarks": [[f"# {text}"] for text in texts],
            "text": [[f"Experiment ({'; '.join(texts)})"]],
        }[form]

    def long(self, runs):
        labelled = self.layout == "labelled" or (self.layout == "first row" and self.pick([0, 1]))
        rows = self.header(["run"] * labelled + ["T", "p", *self.order])
        for run in runs:
            shared = [f"R{run}"] * labelled + self.settings(run)
            for count, sample in enumerate(self.samples(run)):
                blank = self.layout == "first row" and count
                rows.append([""] * len(shared) + sample if blank else shared + sample)
            rows += self.gap
        return rows

    def wide(self):
        own = self.order if self.layout == "side by side" else ["c", "c_sd"]
        shared = [] if self.layout == "side by side" else ["t"]
        lines = [[self.title(name, "{} [{}]")] for name in "Tp"]
        for run in range(len(RUNS)):
            for line, value in zip(lines, self.settings(run), strict=True):
                line += [value, *[""] * (len(own) - 1)]
        rows = [[""] * (not shared) + row for row in self.header(shared + own * len(RUNS))]
        samples = [
            [dict(zip(self.order, row, strict=True)) for row in self.samples(run)]
            for run in range(len(RUNS))
        ]
        for count, first in enumerate(samples[0]):
            cells = [
                each[count][name] if count < len(each) else "" for each in samples for name in own
            ]
            rows.append([first["t"] if shared else "", *cells])
        return lines + rows

    def tables(self):
        form = self.pick(["pairs", "triples", "one line", "two rows", "remarks", "text"])
        runs = range(len(RUNS))
        blocks = [
            self.conditions(run, form) + self.header(self.order) + self.samples(run) for run in runs
        ]
        if self.layout in ("sheets", "files"):
            return self.pick([blocks, [self.long([run]) for run in runs]])
        if self.layout == "blocks":
            return [[row for block in blocks for row in block + self.gap]]
        return [self.wide() if self.layout in ("wide", "side by side") else self.long(runs)]

    def write(self, folder):
        above = self.pick([[], [["Kinetics, week 14"], []], [["Operator", "Jo"], ["Rig", 2]]])
        below = self.pick(
            [
                [],
                [["End of export"]],
                [
                    [],
                    ["Results"],
                    ["slope", "intercept", "r2", "n", "a", "b", "x"],
                    [1, 2, 3, 4, 5, 6, 7],
                ],
            ]
        )
        tables = [above + rows + below for rows in self.tables()]
        if self.layout == "sheets":
            self.keys["sheet"] = ("*", 'sheet = "*"')
            self.suffix = "xlsx"
        books = [tables] if self.layout == "sheets" else [[table] for table in tables]
        paths = [folder / f"data{number}.{self.suffix}" for number in range(len(books))]
        for path, book in zip(paths, books, strict=True):
            path.write_bytes(self.content(book))
        return paths

    def content(self, tables):
        if self.suffix == "csv":
            text = io.StringIO()
            csv.writer(text, delimiter=self.delimiter).writerows(tables[0])
            return text.getvalue().encode(self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        if self.suffix == "ods":
            return ods_bytes([[None if cell == "" else cell for cell in row] for row in tables[0]])
        book, stream = openpyxl.Workbook(write_only=True), io.BytesIO()
        for rows in tables:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append([None if cell == "" else cell for cell in row])
        book.save(stream)
        return stream.getvalue()


def read(paths, keys):
    return Setup(SpecSource.open({**SPEC, "data": keys})).reader.read(paths)


def as_numbers(runs):
    """A row for each measurement: its run's index, T, p, t, c, its side and standard deviation."""
    rows = [
        [index, *run.settings, position, *cells]
        for index, run in enumerate(runs)
        for position, cells in zip(run.positions, run.cells[:, :, 0].T, strict=True)
    ]
    return np.array([row for row in rows if not np.isnan(row[4])])


EXPECTED = np.array(
    [
        [index, T, p, t, *((c[1], -1, np.nan) if isinstance(c, tuple) else (c, 0, sd))]
        for index, (T, p, samples) in enumerate(RUNS)
        for t, c, sd in samples
        if c is not None
    ]
)


def outcome(seed, folder):
    writer = Writer(seed)
    paths = writer.write(folder)
    keys = {key: value for key, (value, _) in writer.keys.items()}
    for key, (_, cause) in writer.keys.items():
        try:
            said = [each.message for each in read(paths, {**keys, key: None}).findings]
        except InputError as error:
            said = [str(error)]
        assert cause in " ".join(said)
    try:
        data = read(paths, keys)
    except InputError as error:
        # Replicates on one clock, with nothing between them to say where the next begins.
        assert writer.time in ("clock", "date") and writer.layout in ("stacked", "first row"), error
        assert "run column" in str(error)
        return "refused"
    np.testing.assert_allclose(as_numbers(data.runs), EXPECTED, rtol=1e-9, atol=1e-9)
    return "read"


@pytest.mark.parametrize("part", range(4))
def test_each_reads_the_same_or_is_refused_by_its_cause(tmp_path, part):
    outcomes = []
    for seed in range(part, COUNT, 4):
        try:
            outcomes.append(outcome(seed, tmp_path))
        except AssertionError as error:
            error.add_note(f"The seed is {seed}.")
            raise
    assert outcomes.count("read") > 0.9 * len(outcomes)
