"""Fitted distributions beside the data, and a family's shapes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.fitting import Fit, solution_of
from simstudy.data import empirical
from simstudy.data.samples import Incomplete, Samples
from simstudy.distribution.properties import Distribution
from simstudy.errors import InputError
from simstudy.inference.profile import Profile
from simstudy.report.document import Captioned
from simstudy.report.probability_paper import probability_figure
from simstudy.report.style import DATA_COLOUR, MAX_SERIES, cap_height, curve, legend, panels, series
from simstudy.report.wording import Wording, family_words
from simstudy.text import listed, symbol

_LATE = 1e50  # by when all have failed that ever will
_MAX_POINTS = 2000
_HAS_HISTOGRAM = {Incomplete.RANKED, Incomplete.WEIGHTED}
_CAPTIONS = {
    "density": "the fitted densities over the histogram",
    "cdf": "the fitted cdfs beside the data's",
    "survival": "the fitted survival functions beside the data's",
    "hazard": "the fitted hazards",
    "q-q": "observed against fitted quantiles",
    "p-p": "observed against fitted probabilities",
}
_FUNCTIONS = {"density": "pdf", "cdf": "cdf", "survival": "sf", "hazard": "hazard"}


def family_figure(members: Mapping[str, Distribution]) -> Figure:
    if len(members) > MAX_SERIES:
        raise InputError(f"a plot can tell {MAX_SERIES} parameter sets apart, not {len(members)}. Give fewer.")
    p = np.array([0.001, 0.75, 0.995])
    ends = np.array([member.quantile(p * member.cdf(_LATE)) for member in members.values()])
    low = ends[:, 0].min()
    x = np.linspace(low, min(ends[:, 2].max(), low + 4 * (ends[:, 1].max() - low)), 400)
    figure, axes = panels(3, 3, 2.1)
    for ax, kind in zip(axes, ("density", "cdf", "hazard"), strict=True):
        _draw_function(ax, kind, x, list(members.values()))
    legend(figure, [Wording.of(m.params, [str(m).partition("(")[0]])(label) for label, m in members.items()])
    return figure


def _draw_function(ax: Axes, kind: str, x: np.ndarray, members: Sequence[Distribution], at_least: float = 0.0) -> None:
    curves = [getattr(member, _FUNCTIONS[kind])(x) for member in members]
    for index, y in enumerate(curves):
        ax.plot(x, y, **curve(index))
    cap_height(ax, curves, at_least)
    ax.set(xlabel="x", ylabel=kind)


def fit_figures(fits: Sequence[Fit], level: float = 0.95, in_brief: bool = False) -> Captioned:
    """With too many fits to tell apart, each family's first method is drawn. `in_brief` joins four plots in one."""
    fits = [fit for fit in fits if solution_of(fit).has_distribution]
    if len(fits) > MAX_SERIES:
        fits = list({id(fit.family): fit for fit in reversed(fits)}.values())[::-1][:MAX_SERIES]
    if not fits:
        return {}
    sample, members = solution_of(fits[0]).samples, [fit.distribution for fit in fits]
    several = len({fit.method for fit in fits}) > 1
    labels = [family_words(fit.family.name) + f" ({fit.method})" * several for fit in fits]
    kinds = [kind for kind in _CAPTIONS if kind != "density" or sample.kinds <= _HAS_HISTOGRAM]
    figures = {}
    for group in [[kind for kind in kinds if kind not in ("cdf", "p-p")]] if in_brief else ([kind] for kind in kinds):
        figure, axes = panels(len(group), 2, 2.2) if in_brief else panels(1, 1, 3.0, 5.5)
        for ax, kind in zip(axes, group, strict=True):
            (_draw_with_data if kind in _FUNCTIONS else _draw_probability_plot)(ax, kind, sample, members)
        legend(figure, labels)
        caption = listed([_CAPTIONS[kind] for kind in group])
        figures["fits" if in_brief else group[0]] = figure, f"{caption[0].upper()}{caption[1:]}."
    if len(np.unique((positions := _positions(sample, members[0]))[0])) > 1:
        figures["probability-paper"] = probability_figure(fits, *positions, level)
        legend(figures["probability-paper"][0], labels)
    if not sample.kinds and sample.times.min() >= 0:
        caption = (
            "The scaled total time on test, which is concave if the hazard rises and convex if it falls (Aarset 1987)."
        )
        figures["total-time-on-test"] = _total_time_on_test(sample), caption
    finite = [fit for fit in fits[: 1 if in_brief else None] if solution_of(fit).has_estimate]
    for index, fit in enumerate((fit for fit in finite if solution_of(fit).estimator.is_likelihood), 1):
        caption = (
            f"Profile likelihoods of the {family_words(fit.family.name)} fit. The dashed line is the "
            f"{100 * level:g}% limit."
        )
        figures[f"profile-{index}"] = _profiles(fit, level), caption
    for index, fit in enumerate((fit for fit in finite if solution_of(fit).posterior), 1):
        caption = (
            f"Posterior of the {family_words(fit.family.name)} fit, with the {100 * level:g}% interval and "
            f"the estimate."
        )
        figures[f"posterior-{index}"] = _posteriors(fit, level), caption
    return figures


def _posteriors(fit: Fit, level: float) -> Figure:
    figure, axes = panels(len(fit.params), 3, 1.9)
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
        ax.set(xlabel=symbol(name), ylim=(0, None))
    axes[0].set_ylabel("density")
    return figure


def _thinned(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _MAX_POINTS).astype(int))


def _unconditional(survival: np.ndarray, sample: Samples, member: Distribution) -> np.ndarray:
    """Truncated data say nothing of the shares outside their window, so those are the first fit's."""
    entry, ceiling = sample.window[0].min(), sample.window[1].max()
    top, bottom = member.sf(entry) if entry > -np.inf else 1.0, member.sf(ceiling) if ceiling < np.inf else 0.0
    return bottom + (top - bottom) * survival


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
        curve = empirical.survival_curve(sample)
        shown = _thinned(len(curve.stop))
        first = min(low, curve.start[0]) if sample.entry is None else max(low, sample.entry.min())
        x = np.concatenate([[first], np.column_stack([curve.start, curve.stop])[shown].ravel(), [limits.max()]])
        y = np.concatenate([[1], np.column_stack([curve.before, curve.after])[shown].ravel(), curve.after[-1:]])
        y = _unconditional(y, sample, members[0])
        y = y if kind == "survival" else 1 - y
        censored = times[~sample.has_ended[0]]
        name = empirical.curve_name(sample) + " (+ censored)" * bool(censored.size)
        ax.plot(x, y, color=DATA_COLOUR, linewidth=1.8, label=name)
        censored = censored[_thinned(len(censored))] if censored.size else censored
        ax.plot(censored, np.interp(censored, x, y), "+", color=DATA_COLOUR, markersize=9)
        ax.legend(frameon=False, fontsize=8)
    _draw_function(ax, kind, np.linspace(low, limits.max() + margin, 400), members, height)


def _positions(sample: Samples, member: Distribution) -> tuple[np.ndarray, np.ndarray]:
    x, p = empirical.plotting_positions(sample)
    shown = _thinned(len(x)) if len(x) else np.zeros(0, dtype=int)
    x, p = x[shown], 1 - _unconditional(1 - p[shown], sample, member)
    is_inside = (p > 0) & (p < 1)  # a truncated curve can reach an end before its last value
    return x[is_inside], p[is_inside]


def _draw_probability_plot(ax: Axes, kind: str, sample: Samples, members: Sequence[Distribution]) -> None:
    x, p = _positions(sample, members[0])
    if not len(x):
        return
    observed = x if kind == "q-q" else p
    ax.axline((observed[0],) * 2, slope=1, color=DATA_COLOUR, linewidth=1)
    for index, member in enumerate(members):
        fitted = member.quantile(p) if kind == "q-q" else member.cdf(x)
        ax.plot(fitted, observed, **series(index, linestyle="none", markersize=4, fillstyle="none"))
    noun = "quantile" if kind == "q-q" else "probability"
    ax.set(xlabel=f"fitted {noun}", ylabel=f"observed {noun}")


def _total_time_on_test(sample: Samples) -> Figure:
    figure, (ax,) = panels(1, 1, 2.1, 3.4)
    shares, totals = empirical.total_time_on_test(sample)
    shown = _thinned(len(shares))
    ax.plot([0, 1], [0, 1], color=DATA_COLOUR, linewidth=1)
    ax.plot(shares[shown], totals[shown], color="black")
    ax.set(xlabel="i / n", ylabel="scaled total time on test")
    return figure


def _profiles(fit: Fit, level: float) -> Figure:
    figure, axes = panels(len(fit.params), 3, 1.7)
    for ax, (name, estimate) in zip(axes, fit.params.items(), strict=True):
        index = fit.family.parameters.index(name)
        with np.errstate(all="ignore"):
            profile = Profile(solution_of(fit), index, level)
            ((values,), (drops,)), (limit,) = profile.curves(), profile.cutoff
        ax.plot(values, -drops, color="black")
        ax.plot(estimate, 0, "o", color="black")
        ax.axhline(-limit, color=DATA_COLOUR, linestyle="--")
        ax.set(xlabel=symbol(name), ylim=(-2.2 * limit, 0.15 * limit))
        if values.min() > 0 and values.max() > 100 * values.min():
            ax.set_xscale("log")
    axes[0].set_ylabel("relative log-likelihood")
    return figure
