"""A finished study, as tables, JSON and figures."""

import copy
import csv
import io
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaigns.files import user_path, write_whole
from campaigns.studies.arms import setting_text
from campaigns.studies.display import remarks, tables
from campaigns.studies.store import FILE
from simulators.errors import InputError
from simulators.findings import Finding, WithFindings, gravest_first

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from campaigns.report.page import Page

Row = dict[str, Any]

_STATISTICS, _REPLICATES, _JSON = "statistics.csv", "replicates.csv", "study.json"


@dataclass(repr=False)
class StudyResult(WithFindings):
    """Statistics over many simulated campaigns. `notices` says what was resumed or written."""

    _summary: dict[str, Any]
    _records: Sequence[Sequence[str]]  # by arm; JSON text takes a quarter of the room of dicts
    _drawn: Sequence[Sequence[Row]]
    notices: list[str] = field(default_factory=list)

    @property
    def statistics(self) -> "pd.DataFrame":
        """One row per statistic, with its 95% Monte Carlo interval from `low` to `high`.

        `at` is "stop" for where the campaigns stopped, "run" for the state after that `run`, or
        the name of a stop rule for where it alone would have stopped them.
        """
        import pandas as pd

        return pd.DataFrame(self._statistic_rows()).astype({"run": "Int64"})

    @property
    def replicates(self) -> "pd.DataFrame":
        """One row per campaign and parameter, where the campaign stopped."""
        import pandas as pd

        return pd.DataFrame(self._replicate_rows())

    @property
    def ranking(self) -> "pd.DataFrame":
        """For each measure the arms from the best, and those that each cannot be told from."""
        import pandas as pd

        rows = [
            {"measure": measure, **self._named(entry["arm"]), **entry}
            | {"median": entry["median"]["value"]}
            for measure, entries in self._summary["ranking"].items()
            for entry in entries
        ]
        return pd.DataFrame(rows)

    @property
    def findings(self) -> list[Finding]:
        """Those about the study as a whole. Each arm's are in its summary, in `to_dict()`."""
        return gravest_first(self._summary["findings"])

    def figures(self) -> "dict[str, Figure]":
        """Returns Matplotlib figures by name."""
        return self._page().figures

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes one HTML page to `path`, with the tables and the figures."""
        self._page().write(path)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes statistics.csv, replicates.csv and study.json into `folder`."""
        place = user_path(folder)
        check_folder(place)
        write_whole(place / _JSON, self._json())
        write_whole(place / _STATISTICS, _csv(self._statistic_rows()))
        write_whole(place / _REPLICATES, _csv(self._replicate_rows()))

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe study --json` prints."""
        summary = copy.deepcopy(self._overview())
        for arm, records in zip(summary["arms"], self._records, strict=True):
            arm["replicates"] = [json.loads(each) for each in records]
        return summary

    def __repr__(self) -> str:
        import pandas as pd

        texts = [
            f"{each.heading}\n{pd.DataFrame(each.rows, None, each.headers).to_string(index=False)}"
            for each in tables.of_study(self._summary)
        ]
        return "\n\n".join([*texts, *(each.message for each in remarks.troubles(self._summary))])

    def _overview(self) -> dict[str, Any]:
        return self._summary | {"notices": self.notices}

    def _page(self) -> "Page":
        from campaigns.studies.display.report import page_of

        return page_of(self._summary, self._drawn)

    def _json(self) -> bytes:
        """`to_dict`, without ever holding every replicate as a dict."""
        arms = ", ".join(
            f'{json.dumps(arm)[:-1]}, "replicates": [{", ".join(records)}]}}'
            for arm, records in zip(self._summary["arms"], self._records, strict=True)
        )
        rest = {key: each for key, each in self._overview().items() if key != "arms"}
        return f'{json.dumps(rest)[:-1]}, "arms": [{arms}]}}\n'.encode()

    def _named(self, arm: int) -> Row:
        settings = self._summary["arms"][arm]["settings"].items()
        texts = {k: setting_text(v) if isinstance(v, list | dict) else v for k, v in settings}
        return {"arm": arm, **texts}

    def _statistic_rows(self) -> Iterator[Row]:
        for index, arm in enumerate(self._summary["arms"]):
            summary, named = arm["summary"], self._named(index)
            points = [("stop", summary), *summary["stop_rules"].items()]
            for at, point in [*points, *(("run", each) for each in summary["by_run"])]:
                where = named | {"at": at, "run": point.get("run")}
                failed = {"value": point["failed"], "low": None, "high": None}
                whole = point | {"failed": failed | {"count": point["replicates"]}}
                groups = [(None, whole), *(e for key in tables.GROUPS for e in point[key].items())]
                groups.append(("decision", point.get("decision", {})))
                for of, group in groups:
                    for statistic, each in group.items():
                        if isinstance(each, Mapping) and each.get("count") and "value" in each:
                            yield where | {"statistic": statistic, "of": of} | dict(each)

    def _replicate_rows(self) -> Iterator[Row]:
        kept = ("replicate", "seed", "run_count", "stopped_by", "violations", "failed", "failure")
        for index, arm in enumerate(self._summary["arms"]):
            named = self._named(index)
            for record in map(json.loads, self._records[index]):
                estimates = (record["parameters"] or {}) | record["derived"]
                for name, overall in arm["summary"]["parameters"].items():
                    own = estimates.get(name, {})
                    low, high = own.get("interval") or (None, None)
                    yield (
                        named
                        | {key: record[key] for key in kept}
                        | {"parameter": name, "truth": overall["truth"]}
                        | {key: own.get(key) for key in ("estimate", "std_error", "status")}
                        | {"low": low, "high": high}
                    )


def check_folder(folder: Path) -> None:
    """Makes it if need be. Only an earlier study's files are ever replaced."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = [name for name in (_JSON, _STATISTICS, _REPLICATES) if (folder / name).exists()]
        if taken and not (folder / FILE).exists() and not _is_a_study(folder / _JSON):
            raise InputError(f"{folder / taken[0]} exists, and is not a study's. Use a new folder.")
    except OSError as error:
        raise InputError(f"{folder} cannot hold a study ({error.strerror}). Use another.") from None


def _is_a_study(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return b'"replicate_count"' in stream.read(1 << 16)


def _csv(rows: Iterator[Row]) -> bytes:
    stream = io.StringIO()
    first = next(rows, {})
    writer = csv.DictWriter(stream, list(first), lineterminator="\n")
    writer.writeheader()
    writer.writerow(first)
    writer.writerows(rows)
    return stream.getvalue().encode()
