"""The top of a report: what to do next, and how well each parameter is known."""

from collections.abc import Mapping, Sequence

from campaigns.files import shell_word
from campaigns.lab.reconcile import numbered
from campaigns.numbers import digits_for, interval, number, percent, with_unit
from campaigns.report import conditions
from campaigns.report.page import Block, Code, Marked, Table
from campaigns.report.subject import Subject, Summary
from campaigns.results.design import DesignResult
from campaigns.results.fit import FitResult
from campaigns.results.optimum import OptimumResult
from campaigns.results.recipe import recipe
from campaigns.results.simulation import SimulationResult
from campaigns.results.status import Status
from campaigns.results.words import addition_table, rate_constant_table, recipe_words
from campaigns.spec.rivals import MAIN
from simulators.errors import listed

_KINDS = {
    FitResult: "Fit",
    DesignResult: "Design",
    OptimumResult: "Best conditions",
    SimulationResult: "Simulation",
    Status: "Campaign",
}
_TONES = {"determined": "good", "undetermined": "bad"}


def title(subject: Subject) -> str:
    if isinstance(subject.result, Status):
        return subject.setup.spec.title or subject.result._folder.resolve().name
    return subject.setup.title


def facts(subject: Subject) -> list[str]:
    count, seed = len(subject.measured), subject.summary.get("seed")
    return [
        _KINDS[type(subject.result)] + ("" if seed is None else f" with seed {seed}"),
        subject.setup.kind,
        f"{count or 'no'} run{'s' * (count != 1)} measured",
    ]


def advice(subject: Subject) -> tuple[str, list[Block]]:
    result, summary, blocks = subject.result, subject.summary, list[Block]()
    if isinstance(result, FitResult):
        return _after_a_fit(subject)
    if isinstance(result, OptimumResult):
        headline = "The best conditions" if result.feasible else "No conditions keep every limit"
        if any(each.code == "unconfirmed-optimum" for each in result.findings):
            headline = "Next: confirm these conditions with a run"
        return headline, [*conditions.best(result), *_cautions(subject)]
    if isinstance(result, SimulationResult):
        count = len(subject.measured)
        headline = f"The simulated campaign stops after {count} run{'s' * (count > 1)}"
        blocks += [result.stop.reason, "Other seeds will differ. To see by how much:"]
        blocks.append(Code("seqdoe study SPEC --replicates 100"))
        if broken := summary["violations"]:
            blocks.append(
                Marked(f"{broken} designed run(s) broke a limit of the true model.", "bad")
            )
        return headline, blocks + _cautions(subject)
    folder = shell_word(result._folder) if isinstance(result, Status) else None
    if result.stop:
        blocks.append(f"{result.stop.reason} (Rule: {result.stop.rule}.)")
    if subject.planned:
        headline = _make(subject) if not result.stop else "Stop, or finish what is pending"
        blocks += [_planned(subject), *_instructions(subject), *_assessment(summary)]
        if folder:
            blocks.append(Code(f"seqdoe tell {folder} run={subject.planned[0].number} ..."))
    elif result.stop and result.stop.tested is False:
        headline = "Next: check the model, then stop"
        blocks.insert(0, Code(f"seqdoe ask {folder or 'DIR'} --check"))
    elif result.stop:
        headline = "Stop here"
        blocks += ["To go on regardless:", Code(f"seqdoe ask {folder or 'DIR'} --continue")]
    elif isinstance(result, Status) and result._assessment.failure:
        headline = "Next: find out why the fit fails"
        blocks += ["Check the runs below and the guesses. To set a wrong run aside:"]
        blocks.append(Code(f"seqdoe exclude {folder} RUN"))
    elif folder:
        headline = "Next: ask for a run"
        blocks += ["No run is pending, and no rule says stop.", Code(f"seqdoe ask {folder}")]
    else:
        headline = "No further run is needed"
    return headline, blocks + _cautions(subject)


def parameters(subject: Subject) -> list[Block]:
    fit, ahead = subject.fit_summary, subject.summary.get("forecast") or {}
    forecast = {n: percent(e["relative_half_width"]) for n, e in ahead.items() if e["std_error"]}
    after = "± after these runs" if subject.planned else "± expected"
    blocks: list[Block] = []
    if fit and fit["converged"]:
        truth = {name: number(value, 6) for name, value in subject.truth.items()}
        targets = {name: percent(t) for name, t in subject.setup.whole.spec.stop.precision.items()}
        more = {"target ±": targets, after: forecast if subject.planned else {}, "truth": truth}
        if fit["rate_constants"]:
            headers, cells, left = rate_constant_table(fit["rate_constants"])
            blocks.append(Table(headers, cells, left=left))
        blocks.append(estimates(fit["parameters"] | fit["derived"], more))
    else:
        tried = {name: number(e["estimate"]) for name, e in fit.get("parameters", {}).items()}
        rows = [
            [
                p.name,
                number(p.guess, 6),
                tried.get(p.name, ""),
                forecast.get(p.name, ""),
                p.unit or "",
            ]
            for p in subject.setup.parameters
        ]
        blocks.append("There are no estimates yet.")
        blocks.append(Table(["parameter", "guess", "last tried", after, "unit"], rows, left=(0, 4)))
    if models := subject.summary.get("model_probabilities"):
        rows = [[name, number(probability, 3)] for name, probability in models.items()]
        blocks.append(Table(["model", "probability"], rows, "If one of these models is right."))
    if (name := subject.setup.model_name) != MAIN:
        blocks.append(
            Marked(f"The rival '{name}' has won, and this page is by that model.", "note")
        )
    return blocks


def estimates(
    quantities: Summary, more: Mapping[str, Mapping[str, str]], heading: str = "parameter"
) -> Table:
    rows: list[list[str | Marked]] = []
    for name, each in quantities.items():
        value, ends, status = each["estimate"], each["interval"], each["status"]
        digits = digits_for(value, each["std_error"])
        bounded = ends and value and None not in ends
        width = percent((ends[1] - ends[0]) / 2 / abs(value) if bounded else None)
        rows.append(
            [
                name,
                number(value, digits),
                each["unit"] or "",
                number(each["std_error"], 2),
                interval(ends, digits),
                "" if name.startswith(("ln ", "ln(")) else width,  # it would depend on the units
                *(column.get(name, "") for column in more.values()),
                Marked(status, _TONES.get(status, "warning")),
            ]
        )
    headers = [heading, "estimate", "unit", "std error", "95% interval", "±", *more, ""]
    return Table(headers, rows, left=(0, 2, len(headers) - 1))


def warnings(subject: Subject) -> list[Block]:
    return [Marked(each.labelled) for each in subject.findings]


def _cautions(subject: Subject) -> list[Block]:
    blocks: list[Block] = []
    if subject.fit and not subject.fit.converged:
        blocks.append(Marked("The fit did not converge, so there are no estimates.", "bad"))
    if count := len(subject.findings):
        blocks.append(Marked(f"Read the {f'{count} warnings' if count > 1 else 'warning'} below."))
    return blocks


def _after_a_fit(subject: Subject) -> tuple[str, list[Block]]:
    summary, cautions = subject.summary, _cautions(subject)
    design = Code("seqdoe design SPEC --data DATA")
    if not summary["converged"]:
        return "Next: check the guesses, the units and the model", cautions
    if lacking := summary["undetermined"]:
        text = f"The data do not determine {_some(lacking)} well. To find the runs that would:"
        return "Next: measure more, or simplify the model", [text, design, *cautions]
    text = "To narrow the intervals with the fewest further runs:"
    if cautions:
        return "Next: check the fit before using it", [*cautions, text, design]
    return "Every parameter is determined", [f"No check speaks against the model. {text}", design]


def _some(names: Sequence[str]) -> str:
    return listed([*names[:6], *([f"{len(names) - 6} more"] if len(names) > 6 else [])])


def _make(subject: Subject) -> str:
    count = len(subject.planned)
    if "weights" in subject.summary:
        return "Next: share the runs in these proportions"
    if "efficiency" in subject.summary:
        return f"These runs are {percent(subject.summary['efficiency'])} as efficient as the best"
    if isinstance(subject.result, Status):
        return f"Next: make {numbered([run.number or 0 for run in subject.planned])}"
    return f"Next: make {f'these {count} runs' if count > 1 else 'this run'}"


def _planned(subject: Subject) -> Table:
    summary, layout = subject.summary, subject.setup.layout
    more = {h: summary[k] for k, h in (("weights", "share"), ("cost", "cost")) if k in summary}
    if (predicted := summary.get("predicted")) and not layout.axis:
        for name, unit in layout.response_units.items():
            more[f"predicted {with_unit(name, unit)}"] = [each[name] for each in predicted]
    if any(checks := summary.get("checks") or summary.get("pending_checks") or ()):
        more["purpose"] = ["check" if each else "design" for each in checks]
    labels = [run.label or str(count) for count, run in enumerate(subject.planned, 1)]
    return _conditions(summary, [layout.conditions(run) for run in subject.planned], labels, more)


def planned_recipe(subject: Subject) -> Summary:
    setup = subject.setup
    return {"units": setup.layout.units, **recipe(setup, subject.planned, subject.values())}


def _instructions(subject: Subject) -> list[Block]:
    """For the planned runs, beside their settings."""
    summary = planned_recipe(subject)
    labels = [run.label or str(count) for count, run in enumerate(subject.planned, 1)]
    headers, rows, left = addition_table(summary, labels)
    return [*([Table(headers, rows, left=left)] if rows else []), *recipe_words(summary)]


def _conditions(
    summary: Summary, runs: Sequence[Summary], labels: Sequence[str], more: Summary
) -> Table:
    rows = [
        [label, *(number(v, 8) for v in run.values()), *(number(c[i], 3) for c in more.values())]
        for i, (label, run) in enumerate(zip(labels, runs, strict=True))
    ]
    headers = ["run", *(with_unit(name, summary["units"][name]) for name in runs[0]), *more]
    lists = [i for i, value in enumerate(runs[0].values(), 1) if isinstance(value, list)]
    return Table(headers, rows, left=(0, *lists))


def _assessment(summary: Summary) -> list[Block]:
    blocks: list[Block] = []
    if count := summary.get("runs_needed"):
        blocks.append(f"The target precision takes about {count} more run(s).")
    if (bound := summary.get("efficiency_bound")) is not None:
        blocks.append(
            f"A search of the region bounds the efficiency at {int(bound * 1e4) / 100:g}% or more."
        )
    for key, words in (("optimum", "The best design of this size"), ("exact", "As whole runs")):
        if other := summary.get(key):
            share = (
                f", {percent(other['efficiency'])} as efficient" if "efficiency" in other else ""
            )
            labels = [str(count + 1) for count in range(len(other["runs"]))]
            blocks += [f"{words}{share}:", _conditions(summary, other["runs"], labels, {})]
    return blocks
