"""A study's figures."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from simstudy.progress import stage
from simstudy.report.document.document import Captioned
from simstudy.report.document.wording import Wording
from simstudy.report.plots.grids import estimator_groups, grid_figures
from simstudy.report.plots.intervals import interval_figure
from simstudy.report.plots.style import legend, literal, panels, series
from simstudy.report.tables.studies import lines, marks, wording_of
from simstudy.results.findings import Findings
from simstudy.text import symbol

MAX_SCENARIOS = 12
_MAX_HEAT_ROWS = 44
_QUARTILE_REACH = 6  # interquartile ranges shown beyond the quartiles, since some estimates run off


@stage("Drawing")
def study_figures(findings: Findings, scenarios: int = MAX_SCENARIOS, histograms: bool = True) -> Captioned:
    """The first `scenarios` get figures of their own."""
    result, ranks, wording = findings.result, findings.ranks, wording_of(findings.result)
    interval = (
        f", with {ranks.attrs['level']:.0%} intervals from resampling the replications"
        if "level" in ranks.attrs
        else ""
    )
    figures = {
        "ranks": (_overall(ranks), f"Overall ranks{interval}."),
        "rank-map": (_heat_map(ranks, wording), "Partial ranks by scenario and sample size; 1 is best."),
    }
    for index in range(min(result.sizes["scenario"], scenarios)):
        scenario = result.isel(scenario=index)
        label = wording(scenario["scenario"].item(), True)
        for suffix, chosen in estimator_groups(scenario).items():
            caption = f"The measures against n at {label}. Bands are ±1.96 Monte Carlo standard errors."
            figures[f"measures-{index + 1}{suffix}"] = _measures(scenario, chosen, wording), caption
            if drawn := interval_figure(scenario, chosen, wording):
                caption = f"Coverage and mean width of the intervals at {label}. {drawn[1]}"
                figures[f"intervals-{index + 1}{suffix}"] = drawn[0], caption
        if "estimate" in result and histograms:
            caption = f"Estimates at {label}. The dashed line is the truth, and far tails are left out."
            figures[f"estimates-{index + 1}"] = _distributions(scenario), caption
    return figures | dict(grid_figures(result, ranks))


def _overall(ranks: xr.Dataset) -> Figure:
    values = ranks["overall_rank"].values
    order = [i for i in np.argsort(values, kind="stable") if not np.isnan(values[i])]
    figure, (ax,) = panels(1, 1, 0.3 + 0.2 * len(order), 5.0)
    for row, i in enumerate(order):
        if "level" in ranks.attrs:
            ends = [ranks["overall_rank_lower"][i], ranks["overall_rank_upper"][i]]
            ax.plot(ends, [row, row], **series(i, linestyle="-", linewidth=2, marker="|", markersize=7))
        ax.plot(values[i], row, **series(i, markersize=7))
    ax.set_yticks(range(len(order)), [literal(ranks["estimator"].values[i]) for i in order])
    ax.set(xlabel="rank (1 is best)", xlim=(0.5, len(order) + 0.6), ylim=(len(order) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    return figure


def _heat_map(ranks: xr.Dataset, wording: Wording) -> Figure:
    partial = (
        ranks["partial_rank"]
        .sortby(ranks["overall_rank"])
        .stack(cell=("scenario", "n"))
        .transpose("cell", "estimator")[:_MAX_HEAT_ROWS]
    )
    rows, count = partial.shape
    names = list(map(literal, partial["estimator"].values))
    slanted = (longest := max(map(len, names))) * count > 45
    figure, (ax,) = panels(1, 1, 0.3 + 0.19 * rows + 0.07 * longest * slanted)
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
    ax.set_xticks(range(count), names, rotation=90 * slanted)
    ax.set_yticks(
        range(rows),
        [
            literal(textwrap.shorten(wording(scenario, True), 50, placeholder="...") + f", n = {n}")
            for scenario, n in partial["cell"].values
        ],
    )
    return figure


def _measures(scenario: xr.Dataset, present: list[int], wording: Wording) -> Figure:
    scenario = scenario.drop_dims("replication", errors="ignore").sortby("n")
    names = [name for name in ("bias", "rmse", "dabs", "dmax", "target_bias", "target_rmse") if name in scenario]
    pairs = [[(name, *line) for line in lines(scenario, name)] for name in names]
    shown = [
        item for a, b in zip(pairs[::2], pairs[1::2], strict=True) for pair in zip(a, b, strict=True) for item in pair
    ]
    shown = [item for item in shown if scenario[item[0]].sel(item[2]).notnull().any()] or shown[:1]
    figure, axes = panels(len(shown), 2 + (len(shown) > 10), 1.8)
    n = scenario["n"].values
    for ax, (name, label, at) in zip(axes, shown, strict=True):
        values, errors = (
            scenario[variable].sel(at).transpose("estimator", "n").values for variable in (name, f"{name}_mcse")
        )
        # One such value would flatten every other curve.
        if (own := marks(scenario, name)) and (
            marked := scenario[own].sel(at).transpose("estimator", "n").values
        ).any():
            values = np.where(marked, np.nan, values)
            ax.set_title(f"unstable values left out: {marked.sum()}", fontsize=8, loc="right")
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
        ax.set(xscale="log", xlabel="n", ylabel=literal(wording(label, True).replace("(", "\n(", len(label) > 18)))
        ax.set_xticks(n[:: -(-len(n) // 6)], n[:: -(-len(n) // 6)])
        ax.xaxis.set_minor_locator(NullLocator())
    legend(figure, [scenario["estimator"].values[i] for i in present], present)
    return figure


def _distributions(scenario: xr.Dataset) -> Figure:
    """Histograms, since estimates pile up on bounds and split between optima."""
    sizes = sorted({scenario["n"].values.min(), scenario["n"].values.max()})
    parameters, names = scenario["parameter"].values.tolist(), scenario["estimator"].values.tolist()
    figure, axes = panels(len(sizes) * len(parameters), len(sizes), 0.6 + 0.17 * len(names))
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
            ax.set(xlabel=literal(f"{symbol(parameter)}, n = {n}"), ylim=(len(names) - 0.8, -1))
    return figure
