"""Each rate constant against reciprocal temperature."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from campaigns.numbers import digits_for, number, with_unit
from campaigns.report.charts import common
from campaigns.report.page import Chart
from campaigns.report.style import BLUE, INK, WIDTH, legend, panels, shortened
from campaigns.report.subject import Subject
from estimation import Fit
from estimation.likelihood.weighting import noise_levels
from estimation.search.coordinates import ArrheniusPair
from simulators.model import Array

_NOMINAL_SPAN = 25.0  # kelvin either way, where the temperature is computed
_STEADY = 1.0  # kelvin: the range of a log that counts as one temperature
_WIDEST_POINT = 0.7  # relative half-width; past it, one linear step says little


def lines(subject: Subject) -> Iterator[Chart]:
    fit = subject.fit
    if not (fit and fit.converged):
        return
    every = [pair for pair in fit.descent.pairs if fit.values[pair.prefactor] > 0]
    if not (shown := every[: common.MOST_PANELS]):
        return
    single = len(shown) == 1
    figure, axes = panels(len(shown), 2 if len(shown) == 4 else 3, 3.3, 6.0 if single else WIDTH)
    marked = [_draw(subject, fit, pair, panel) for pair, panel in zip(shown, axes, strict=True)]
    caption = "Arrhenius plot: the fitted rate constant, with its 95% band."
    if any(marked):
        caption += (
            " Each point is the constant that the runs at one temperature give by themselves, to "
            "first order and with the other parameters held. A bend in them speaks against the law."
        )
    if subject.truth:
        legend(figure, [(common.key(BLUE), "fitted"), (common.key(INK, "--"), "truth")])
    yield Chart("arrhenius", figure, caption + common.first_of(shown, every, "constants"))


def _draw(subject: Subject, fit: Fit, pair: ArrheniusPair, axes: Axes) -> bool:
    """True if there are points."""
    a, e, names = pair.prefactor, pair.energy, fit.problem.names
    seen = _temperatures(subject, pair)
    ends = np.array([-_NOMINAL_SPAN, _NOMINAL_SPAN]) + (
        seen.mean() if seen.size else pair.reference_temperature
    )
    ends = np.array([seen.min(), seen.max()]) if seen.size and np.ptp(seen) else np.maximum(ends, 1)
    inverse = np.linspace(1 / ends[1], 1 / ends[0], 60)
    slope = pair.term.sign / pair.term.gas_constant

    def constant(
        at: Array, prefactor: float = fit.values[a], energy: float = fit.values[e]
    ) -> Array:
        return np.asarray(np.exp(np.log(prefactor) - slope * energy * at))

    gradients = np.zeros((len(inverse), len(fit.values)))
    gradients[:, a], gradients[:, e] = 1 / fit.values[a], -slope * inverse
    spread, k = np.exp(fit.multiples(gradients) * fit.std_errors(gradients)), constant(inverse)
    spread = np.where(np.isfinite(spread), np.minimum(spread, 100), np.nan)
    axes.fill_between(1000 * inverse, k / spread, k * spread, color=BLUE, alpha=0.22, linewidth=0)
    axes.plot(1000 * inverse, k, color=BLUE)
    if subject.truth.get(names[a], 0) > 0 and names[e] in subject.truth:
        true = constant(inverse, subject.truth[names[a]], subject.truth[names[e]])
        axes.plot(1000 * inverse, true, "--", color=INK, linewidth=1)
    at, ratios, widths = _apparent(subject, fit, pair)
    errors = constant(1 / at) * widths
    axes.errorbar(
        1000 / at, constant(1 / at) * ratios, errors, fmt="none", color=BLUE, linewidth=0.9
    )
    common.points(axes, 1000 / at, constant(1 / at) * ratios, BLUE)
    axes.set(yscale="log", xlabel="1000 K / T", ylabel=_label(subject, names[a], names[e]))
    energy = fit.parameters[names[e]]
    value = number(energy.estimate, digits_for(energy.estimate, energy.std_error))
    words = shortened(f"{names[e]} = {value} {energy.unit or ''}")
    axes.text(0.97, 0.95, words, ha="right", va="top", transform=axes.transAxes)
    _temperature_scale(axes, ends, pair.term.to_kelvin == (1, 0))
    return bool(len(at))


def _label(subject: Subject, prefactor: str, energy: str) -> str:
    """By its reaction, if it has one to itself."""
    constants = subject.fit_summary["rate_constants"].items()
    own = [
        (n, each) for n, each in constants if each["prefactor"] == prefactor and each["equation"]
    ]
    if len(own) != 1 or prefactor in own[0][0].partition("k*")[2]:
        return shortened(f"k from {prefactor} and {energy}")
    return with_unit(shortened(f"k of {own[0][0]}", 22), own[0][1]["k"]["unit"])


def _temperature_scale(axes: Axes, ends: Array, in_kelvin: bool) -> None:
    offset = 0.0 if in_kelvin else 273.15
    ticks = np.array(MaxNLocator(5).tick_values(*(ends - offset)))
    ticks = ticks[(ticks >= ends[0] - offset - 1e-6) & (ticks <= ends[1] - offset + 1e-6)]
    top = axes.secondary_xaxis("top")
    top.set_xticks(1000 / (ticks + offset), [f"{tick:g}" for tick in ticks])
    top.set_xlabel("T [K]" if in_kelvin else "T [°C]")


def _temperatures(subject: Subject, pair: ArrheniusPair) -> Array:
    """In kelvin: those that were set, or else measured."""
    layout, name = subject.setup.layout, pair.term.temperature
    table = layout.stack(subject.measured)[1]
    values = np.empty(0)
    if name in layout.slices:
        values = layout.reached(subject.measured, name)
    elif name in layout.responses:
        values = table[:, layout.responses.index(name)]
    kelvin: Array = pair.term.to_kelvin[0] * values + pair.term.to_kelvin[1]
    return kelvin[kelvin > 0]


def _apparent(subject: Subject, fit: Fit, pair: ArrheniusPair) -> tuple[Array, Array, Array]:
    """By temperature: that, k over the fitted k after a Gauss-Newton step in A, and its 95%."""
    layout, point, count = subject.setup.layout, fit.optimum.point, len(subject.setup.noise)
    runs, name = fit.problem.runs, pair.term.temperature
    if name not in layout.slices or fit.covariance is None:
        return np.empty(0), np.empty(0), np.empty(0)
    settings = runs.settings[runs.run_of_row, layout.slices[name]]
    drifts = [np.ptp(layout.reached([run], name)) for run in subject.measured]
    limits = [_STEADY / pair.term.to_kelvin[0] * (name in run.logs) for run in subject.measured]
    isothermal = np.less_equal(drifts, limits)[runs.run_of_row]
    sigmas = noise_levels(fit.problem, fit.noise, point.predicted)[:, :count]
    weights = np.where(fit.problem.quantified[:, :count] & (sigmas > 0), 1 / sigmas, 0.0)
    slopes = weights * point.sensitivities[:, :count, pair.prefactor] * fit.values[pair.prefactor]
    levels, group = np.unique(settings[isothermal, 0], return_inverse=True)
    information = np.bincount(group, (slopes**2).sum(axis=1)[isothermal])
    pull = np.bincount(
        group, (slopes * weights * point.residuals[:, :count]).sum(axis=1)[isothermal]
    )
    kelvin = pair.term.to_kelvin[0] * levels + pair.term.to_kelvin[1]
    gradients = np.zeros((len(kelvin), len(fit.values)))
    gradients[:, pair.prefactor] = 1 / fit.values[pair.prefactor]
    gradients[:, pair.energy] = -pair.term.sign / pair.term.gas_constant / kelvin
    ratios, widths = 1 + pull / information, fit.multiples(gradients) / np.sqrt(information)
    kept = (widths < _WIDEST_POINT) & (ratios > widths) & (kelvin > 0)
    return kelvin[kept], ratios[kept], widths[kept]
