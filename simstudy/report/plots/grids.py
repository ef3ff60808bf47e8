"""Figures for a grid of true values: a measure along a parameter, and a map of the winners."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from simstudy.report.plots.style import MAX_SERIES, legend, literal, panels, series
from simstudy.report.tables.studies import lines, marks, wording_of
from simstudy.results.designs import design_names, values_labels
from simstudy.text import symbol

_LOG_SPAN = 15  # a parameter or a measure that varies by this factor gets a log scale
_MOST_MAPS, _MOST_LEVELS = 6, 12


def estimator_groups(result: xr.Dataset) -> dict[str, list[int]]:
    """By a file name's suffix: as many as one figure can tell apart."""
    used = result["used"].sum([dim for dim in result["used"].dims if dim != "estimator"])
    present = np.flatnonzero(used.values) if used.any() else np.zeros(1, dtype=int)
    groups = np.array_split(present, -(-len(present) // MAX_SERIES))
    return {f"-{i}" if i > 1 else "": group.tolist() for i, group in enumerate(groups, 1)}


def grid_figures(result: xr.Dataset, ranks: xr.Dataset) -> Iterator[tuple[str, tuple[Figure, str]]]:
    """For the first design."""
    designs = design_names(result)
    rows = np.flatnonzero(result["design"].values == designs[0])
    result, ranks, wording = result.isel(scenario=rows), ranks.isel(scenario=rows), wording_of(result)
    pairs = [[pair.split("=") for pair in label.split(", ") if "=" in pair] for label in values_labels(result)]
    truths = pd.DataFrame([{name: float(value) for name, value in row} for row in pairs])
    varied = [name for name in truths if truths[name].nunique() > 1]
    under = f" The design is {wording(designs[0])}." if len(designs) > 1 else ""
    for number, name in enumerate(varied, 1):
        others = truths.drop(columns=name)
        line = truths[(others == others.iloc[0]).all(axis=1)].sort_values(name)
        n = result["n"].values.max()
        held = "".join(f"{symbol(str(other))} = {value:g}, " for other, value in others.iloc[0].items())
        for suffix, chosen in estimator_groups(result).items() if len(line) > 1 else ():
            figure = _along(
                result.isel(scenario=line.index.to_numpy()).sel(n=n), str(name), line[name].to_numpy(), chosen
            )
            yield (
                f"along-{number}{suffix}",
                (figure, f"The measures against the true {symbol(str(name))}, at {held}n = {n}.{under}"),
            )
    if 0 < len(varied) <= 2 and max(truths[name].nunique() for name in varied) <= _MOST_LEVELS:
        caption = f"The estimator with the best partial rank at each true value. A plus sign marks a tie.{under}"
        yield "winners", (_winners(ranks, truths[varied]), caption)


def _along(result: xr.Dataset, name: str, x: np.ndarray, chosen: list[int]) -> Figure:
    shown = [(measure, *line) for measure in ("rmse", "dabs", "dmax") for line in lines(result, measure)]
    shown = [item for item in shown if result[item[0]].sel(item[2]).notnull().any()] or shown[-1:]
    figure, axes = panels(len(shown), 2, 1.9)
    for ax, (measure, label, at) in zip(axes, shown, strict=True):
        stable = result[measure].where(~result[own]) if (own := marks(result, measure)) else result[measure]
        values = stable.sel(at).transpose("estimator", "scenario").values
        for index in chosen:
            ax.plot(x, values[index], **series(index))
        ax.set(xlabel=symbol(name), ylabel=literal(wording_of(result)(label, True)))
        if x[0] > 0 and x[-1] > _LOG_SPAN * x[0]:
            ax.set_xscale("log")
            ax.set_xticks(x[:: -(-len(x) // 7)], [f"{value:g}" for value in x[:: -(-len(x) // 7)]])
            ax.minorticks_off()
        if (known := values[values > 0]).size and known.max() > _LOG_SPAN * known.min():
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter(NullFormatter())
    legend(figure, result["estimator"].values[chosen].tolist(), chosen)
    return figure


def _winners(ranks: xr.Dataset, truths: pd.DataFrame) -> Figure:
    partial = ranks["partial_rank"].transpose("scenario", "n", "estimator").fillna(np.inf).values
    cells = truths.merge(pd.DataFrame({"size": ranks["n"].values}), how="cross").set_axis([*truths, " n"], axis=1)
    best = partial.min(axis=-1, keepdims=True)
    cells[" winner"] = np.where(np.isfinite(best[..., 0]), partial.argmin(axis=-1), -1).ravel()
    cells[" tie"] = ((partial == best).sum(axis=-1) > 1).ravel()
    across, down = cells.columns[:2]
    maps = list(cells.groupby(" n"))[-_MOST_MAPS:] if len(truths.columns) == 2 else [(None, cells)]
    figure, axes = panels(len(maps), 1 + (cells[across].nunique() <= 5), 0.5 + 0.3 * cells[down].nunique())
    for ax, (n, part) in zip(axes, maps, strict=True):
        levels = [np.unique(part[name]) for name in (across, down)]
        for _, cell in part[part[" winner"] >= 0].iterrows():
            x, y = (
                float(np.searchsorted(values, cell[name])) for values, name in zip(levels, (across, down), strict=True)
            )
            ax.bar(x, 0.94, 0.97, y - 0.47, color=series(int(cell[" winner"]))["color"], alpha=0.25)
            name = ranks["estimator"].values[int(cell[" winner"])]
            ax.text(x, y, literal(f"{name}+" if cell[" tie"] else name), ha="center", va="center", fontsize=8)
        for axis, values, name in zip((ax.xaxis, ax.yaxis), levels, (across, down), strict=True):
            axis.set_ticks(range(len(values)), [f"{value:g}" for value in values])
            axis.set_label_text(symbol(name.strip()))
        ax.grid(False)
        ax.set_title("" if n is None else f"n = {n}", fontsize=9)
    return figure
