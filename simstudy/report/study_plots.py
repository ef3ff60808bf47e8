"""A study's figures."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from simstudy.report.study_tables import lines, marks
from simstudy.report.style import legend, literal, panels, series

MAX_SCENARIOS = 12
_MAX_HEAT_ROWS = 100
_QUARTILE_REACH = 6  # interquartile ranges shown beyond the quartiles, since some estimates run off


def study_figures(result: xr.Dataset, ranks: xr.Dataset) -> dict[str, Figure]:
    """By file name. The first `MAX_SCENARIOS` scenarios get figures of their own."""
    figures = {"ranks": _overall(ranks), "rank-map": _heat_map(ranks)}
    for index in range(min(result.sizes["scenario"], MAX_SCENARIOS)):
        scenario = result.isel(scenario=index)
        figures[f"measures-{index + 1}"] = _measures(scenario)
        if "estimate" in result:
            figures[f"estimates-{index + 1}"] = _distributions(scenario)
    return figures


def _overall(ranks: xr.Dataset) -> Figure:
    values = ranks["overall_rank"].values
    order = [i for i in np.argsort(values, kind="stable") if not np.isnan(values[i])]
    interval = f", with {ranks.attrs['level']:.0%} intervals" if "level" in ranks.attrs else ""
    figure, (ax,) = panels(1, 1, f"Overall ranks{interval}", (6.0, 0.6 + 0.24 * len(order)))
    for row, i in enumerate(order):
        if interval:
            ends = [ranks["overall_rank_lower"][i], ranks["overall_rank_upper"][i]]
            ax.plot(ends, [row, row], **series(i, linestyle="-", linewidth=2, marker="|", markersize=7))
        ax.plot(values[i], row, **series(i, markersize=7))
    ax.set_yticks(range(len(order)), [literal(ranks["estimator"].values[i]) for i in order])
    ax.set(xlabel="rank (1 is best)", xlim=(0.5, len(order) + 0.6), ylim=(len(order) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    return figure


def _heat_map(ranks: xr.Dataset) -> Figure:
    partial = (
        ranks["partial_rank"]
        .sortby(ranks["overall_rank"])
        .stack(cell=("scenario", "n"))
        .transpose("cell", "estimator")[:_MAX_HEAT_ROWS]
    )
    rows, count = partial.shape
    figure, (ax,) = panels(1, 1, "Partial ranks (1 is best)", (3.2 + 0.5 * count, 0.5 + 0.26 * rows))
    ax.grid(False)
    ax.imshow(partial.values, cmap="cividis_r", aspect="auto", vmin=1, vmax=max(count, 2))
    for (row, column), value in np.ndenumerate(partial.values):
        if not np.isnan(value):
            ax.text(
                column,
                row,
                f"{value:g}",
                ha="center",
                va="center",
                fontsize=8,
                color="white" if value > (count + 1) / 2 else "black",
            )
    names = list(map(literal, partial["estimator"].values))
    slanted = max(map(len, names)) > 4
    ax.set_xticks(range(count), names, rotation=35 * slanted, ha="right" if slanted else "center")
    ax.set_yticks(range(rows), [literal(f"{scenario}, n={n}") for scenario, n in partial["cell"].values])
    return figure


def _measures(scenario: xr.Dataset) -> Figure:
    scenario = scenario.drop_dims("replication", errors="ignore").sortby("n")
    names = [
        name
        for name in ("bias", "rmse", "dabs", "dmax", "target_bias", "target_rmse", "coverage", "width")
        if name in scenario
    ]
    pairs = [[(name, *line) for line in lines(scenario[name])] for name in names]
    shown = [
        item for a, b in zip(pairs[::2], pairs[1::2], strict=True) for pair in zip(a, b, strict=True) for item in pair
    ]
    shown = [item for item in shown if scenario[item[0]].sel(item[2]).notnull().any()] or shown[:1]
    figure, axes = panels(
        len(shown), 2, f"{scenario['scenario'].item()} (bands: ±1.96 Monte Carlo standard errors)", (4.4, 2.7)
    )
    n, present = scenario["n"].values, np.flatnonzero(scenario["used"].sum("n").values).tolist() or [0]
    for ax, (name, label, at) in zip(axes, shown, strict=True):
        values, errors = (
            scenario[variable].sel(at).transpose("estimator", "n").values for variable in (name, f"{name}_mcse")
        )
        # One such value would flatten every other curve.
        if (marked := marks(scenario, name).sel(at).transpose("estimator", "n").values).any():
            values = np.where(marked, np.nan, values)
            ax.set_title(f"{marked.sum()} unstable value(s) left out", fontsize=8, loc="right")
        for i in present:
            ax.plot(n, values[i], **series(i))
            with np.errstate(invalid="ignore"):
                ax.fill_between(
                    n,
                    values[i] - 1.96 * errors[i],
                    values[i] + 1.96 * errors[i],
                    color=series(i)["color"],
                    alpha=0.15,
                    linewidth=0,
                )
        if name.endswith("bias"):
            ax.axhline(0, color="#999999", linewidth=0.8, zorder=0)
        ax.set(xscale="log", xlabel="n", ylabel=literal(label))
        ax.set_xticks(n[:: -(-len(n) // 6)], n[:: -(-len(n) // 6)])
        ax.xaxis.set_minor_locator(NullLocator())
    legend(figure, [scenario["estimator"].values[i] for i in present], present)
    return figure


def _distributions(scenario: xr.Dataset) -> Figure:
    """Histograms, since estimates pile up on bounds and split between optima."""
    sizes = sorted({scenario["n"].values.min(), scenario["n"].values.max()})
    parameters, names = scenario["parameter"].values.tolist(), scenario["estimator"].values.tolist()
    title = f"Estimates at {scenario['scenario'].item()} (far tails left out; dashed: the truth)"
    figure, axes = panels(len(sizes) * len(parameters), len(sizes), title, (4.4, 0.8 + 0.22 * len(names)))
    for column, n in enumerate(sizes):
        estimates = scenario["estimate"].sel(n=n)[:, :50_000].values
        for row, parameter in enumerate(parameters):
            ax, values = axes[row * len(sizes) + column], estimates[..., row]
            if (known := values[np.isfinite(values)]).size:
                low, first, third, high = np.quantile(known, [0.005, 0.25, 0.75, 0.995])
                reach = _QUARTILE_REACH * (third - first) or np.inf
                edges = np.histogram_bin_edges([max(low, first - reach), min(high, third + reach)], 70)
                for i, sample in enumerate(values):
                    counts = np.histogram(sample[np.isfinite(sample)], edges)[0]
                    ax.stairs(
                        i - 0.85 * counts / max(counts.max(), 1),
                        edges,
                        baseline=i,
                        fill=True,
                        color=series(i)["color"],
                        alpha=0.75,
                    )
            ax.axvline(scenario["truth"].sel(parameter=parameter).item(), color="#444444", linestyle="--", linewidth=1)
            ax.set_yticks(range(len(names)), list(map(literal, names)))
            ax.set(xlabel=literal(f"{parameter}, n = {n}"), ylim=(len(names) - 0.8, -1))
    return figure
