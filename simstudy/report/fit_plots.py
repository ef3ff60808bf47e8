"""Fitted distributions beside the data, and a family's shapes."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.fitting import Fit, solution_of
from simstudy.data import empirical
from simstudy.data.samples import Samples
from simstudy.distribution.properties import Distribution
from simstudy.errors import InputError
from simstudy.report.style import DATA_COLOUR, MAX_SERIES, cap_height, curve, legend, literal, panels, series

_MAX_POINTS = 2000
_FUNCTIONS = {"density": "pdf", "cdf": "cdf", "survival": "sf", "hazard": "hazard"}


def family_figure(members: Mapping[str, Distribution]) -> Figure:
    if len(members) > MAX_SERIES:
        raise InputError(f"a plot can tell {MAX_SERIES} parameter sets apart, not {len(members)}. Give fewer.")
    ends = np.array([member.quantile([0.001, 0.75, 0.995]) for member in members.values()])
    low = ends[:, 0].min()
    x = np.linspace(low, min(ends[:, 2].max(), low + 4 * (ends[:, 1].max() - low)), 400)
    figure, axes = panels(3, 3)
    for ax, kind in zip(axes, ("density", "cdf", "hazard"), strict=True):
        _draw_function(ax, kind, x, list(members.values()))
    legend(figure, list(members))
    return figure


def _draw_function(ax: Axes, kind: str, x: np.ndarray, members: Sequence[Distribution], at_least: float = 0.0) -> None:
    curves = [getattr(member, _FUNCTIONS[kind])(x) for member in members]
    for index, y in enumerate(curves):
        ax.plot(x, y, **curve(index))
    cap_height(ax, curves, at_least)
    ax.set(xlabel="x", ylabel=kind)


def fit_figures(fits: Sequence[Fit], level: float = 0.95) -> dict[str, Figure]:
    """By file name. With too many fits to tell apart, each family's first method is drawn."""
    fits = [fit for fit in fits if solution_of(fit).has_distribution]
    if len(fits) > MAX_SERIES:
        fits = list({id(fit.family): fit for fit in reversed(fits)}.values())[::-1][:MAX_SERIES]
    if not fits:
        return {}
    sample, members = solution_of(fits[0]).samples, [fit.distribution for fit in fits]
    several = len({fit.method for fit in fits}) > 1
    figures = {}
    for kind in ("density", "cdf", "survival", "hazard", "q-q", "p-p"):
        if kind != "density" or not sample.kinds:
            figures[kind], (ax,) = panels(1, 1, size=(6.0, 3.6))
            (_draw_with_data if kind in _FUNCTIONS else _draw_probability_plot)(ax, kind, sample, members)
            legend(figures[kind], [fit.family.name + f" ({fit.method})" * several for fit in fits])
    if not sample.kinds and sample.times.min() >= 0:
        figures["total-time-on-test"] = _total_time_on_test(sample)
    finite = [fit for fit in fits if solution_of(fit).has_estimate]
    for index, fit in enumerate((fit for fit in finite if solution_of(fit).estimator.is_likelihood), 1):
        figures[f"profile-{index}"] = _profiles(fit, level)
    for index, fit in enumerate((fit for fit in finite if solution_of(fit).posterior), 1):
        figures[f"posterior-{index}"] = _posteriors(fit, level)
    return figures


def _posteriors(fit: Fit, level: float) -> Figure:
    title = f"Posterior of {fit.family.name} (shaded: the {100 * level:g}% interval; dashed: the estimate)"
    figure, axes = panels(len(fit.params), 3, title, (3.2, 2.6))
    posterior, shown, inner = solution_of(fit).posterior, fit.confint(0.998), fit.confint(level)
    assert posterior is not None
    for ax, name, points in zip(axes, fit.params, posterior.points, strict=True):
        ends = shown.loc[name] if shown.loc[name].notna().all() else inner.loc[name].fillna(fit.params[name])
        masses, edges = np.histogram(points, 40, tuple(ends), weights=posterior.weights)
        x, y = (edges[1:] + edges[:-1]) / 2, masses / np.diff(edges)
        ax.plot(x, y, color="black")
        inside = np.linspace(inner["lower"][name], inner["upper"][name], 100)
        ax.fill_between(inside, np.interp(inside, x, y), color="#dddddd")
        ax.axvline(fit.params[name], color=DATA_COLOUR, linestyle="--")
        ax.set(xlabel=literal(name), ylim=(0, None))
    axes[0].set_ylabel("density")
    return figure


def _thinned(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _MAX_POINTS).astype(int))


def _watched_share(sample: Samples, member: Distribution) -> float:
    """With late entry the data say nothing of earlier failures, so their curve starts from the first fit's."""
    return 1.0 if sample.entry is None else float(member.sf(sample.entry.min()))


def _draw_with_data(ax: Axes, kind: str, sample: Samples, members: Sequence[Distribution]) -> None:
    times = sample.times[0]
    limits = np.concatenate([limit[np.isfinite(limit)] for limit in sample.limits])
    margin = np.ptp(limits) / 20 or abs(limits[0]) or 1.0
    low = max(limits.min() - margin, min(member.support[0] for member in members) + margin / 100)
    height = 0.0
    if kind == "density":
        bins = int(np.clip(2 * len(times) ** (1 / 3), 6, 60))
        style: dict[str, Any] = {"density": True, "color": "#dddddd", "edgecolor": "white"}
        height = np.max(ax.hist(times, bins, weights=sample.weights[0], **style)[0])
    elif kind != "hazard":
        curve, share = empirical.survival_curve(sample), _watched_share(sample, members[0])
        shown = _thinned(len(curve.stop))
        first = min(low, curve.start[0]) if sample.entry is None else max(low, sample.entry.min())
        x = np.concatenate([[first], np.column_stack([curve.start, curve.stop])[shown].ravel(), [limits.max()]])
        y = share * np.concatenate([[1], np.column_stack([curve.before, curve.after])[shown].ravel(), curve.after[-1:]])
        y = y if kind == "survival" else 1 - y
        censored = times[~sample.has_ended[0]]
        name = empirical.curve_name(sample) + " (+ censored)" * bool(censored.size)
        ax.plot(x, y, color=DATA_COLOUR, linewidth=1.8, label=name)
        censored = censored[_thinned(len(censored))] if censored.size else censored
        ax.plot(censored, np.interp(censored, x, y), "+", color=DATA_COLOUR, markersize=9)
        ax.legend(frameon=False, fontsize=9)
    _draw_function(ax, kind, np.linspace(low, limits.max() + margin, 400), members, height)


def _draw_probability_plot(ax: Axes, kind: str, sample: Samples, members: Sequence[Distribution]) -> None:
    x, p = empirical.plotting_positions(sample)
    if not len(x):
        return
    x, p = x[_thinned(len(x))], 1 - (1 - p[_thinned(len(x))]) * _watched_share(sample, members[0])
    observed = x if kind == "q-q" else p
    ax.axline((observed[0],) * 2, slope=1, color=DATA_COLOUR, linewidth=1)
    for index, member in enumerate(members):
        fitted = member.quantile(p) if kind == "q-q" else member.cdf(x)
        ax.plot(fitted, observed, **series(index, linestyle="none", markersize=4, fillstyle="none"))
    noun = "quantile" if kind == "q-q" else "probability"
    ax.set(xlabel=f"fitted {noun}", ylabel=f"observed {noun}")


def _total_time_on_test(sample: Samples) -> Figure:
    figure, (ax,) = panels(1, 1, "Concave: the hazard rises. Convex: it falls.", (6.0, 3.6))
    shares, totals = empirical.total_time_on_test(sample)
    shown = _thinned(len(shares))
    ax.plot([0, 1], [0, 1], color=DATA_COLOUR, linewidth=1)
    ax.plot(shares[shown], totals[shown], color="black")
    ax.set(xlabel="i / n", ylabel="scaled total time on test")
    return figure


def _profiles(fit: Fit, level: float) -> Figure:
    figure, axes = panels(
        len(fit.params), 4, f"Profile likelihood of {fit.family.name} (dashed: the {100 * level:g}% limit)", (3.2, 2.6)
    )
    limit = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    for ax, (name, estimate) in zip(axes, fit.params.items(), strict=True):
        values, drops = solution_of(fit).profile(fit.family.parameters.index(name)).curve(level)
        ax.plot(values, -drops, color="black")
        ax.plot(estimate, 0, "o", color="black")
        ax.axhline(-limit, color=DATA_COLOUR, linestyle="--")
        ax.set(xlabel=literal(name), ylim=(-2.2 * limit, 0.15 * limit))
        if values.min() > 0 and values.max() > 100 * values.min():
            ax.set_xscale("log")
    axes[0].set_ylabel("log-likelihood below its maximum")
    return figure
