"""Coverage and width of a study's intervals: a row for each quantity, and a mark for each kind and estimator."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from simstudy.report.document.wording import Wording
from simstudy.report.plots.style import MAX_SERIES, legend, literal, panels, series
from simstudy.results.settings import settings_of

_MOST_QUANTITIES = 8
_SPREAD = 0.6  # of the distance between two sizes, over which their marks stand side by side
_LOG_SPAN = 30


def interval_figure(scenario: xr.Dataset, estimators: list[int], wording: Wording) -> tuple[Figure, str] | None:
    """None if there are none. Of estimators that share a posterior, and so its intervals, the first is shown."""
    if "coverage" not in scenario:
        return None
    scenario = scenario.drop_dims("replication", errors="ignore").sortby("n")
    rows = [
        (str(name), _figures(scenario.sel({dim: name}), prefix)[:, :, estimators])
        for prefix, dim in (("", "parameter"), ("target_", "target"))
        for name in (scenario[dim].values if f"{prefix}coverage" in scenario else ())
    ]
    if not (rows := [row for row in rows if not np.isnan(row[1]).all()]):
        return None
    is_cut, rows = len(rows) > _MOST_QUANTITIES, rows[-_MOST_QUANTITIES:]
    whole, pairs = np.stack([figures for _, figures in rows], axis=-1), dict[bytes, tuple[int, int]]()
    for kind, estimator in product(*map(range, whole.shape[1:3])):
        if not np.isnan(whole[:, kind, estimator]).all():
            pairs.setdefault(whole[:, kind, estimator].tobytes(), (kind, estimator))
    shown, sizes = list(pairs.values())[:MAX_SERIES], scenario["n"].values
    figure, axes = panels(2 * len(rows), 2, 1.6)
    for (name, figures), left, right in zip(rows, axes[::2], axes[1::2], strict=True):
        for ax, measure, (values, errors) in ((left, "Coverage", figures[:2]), (right, "Width", figures[2:])):
            for place, pair in enumerate(shown):
                x = np.arange(len(sizes)) + _SPREAD * ((place + 0.5) / len(shown) - 0.5)
                y = np.where(np.isfinite(values[pair]), values[pair], np.nan)
                ax.errorbar(x, y, 1.96 * errors[pair], **series(place, linestyle="none"), elinewidth=1)
            ax.set_xticks(range(len(sizes)), sizes)
            ax.set(xlabel="n", ylabel=literal(f"{measure}\n{wording(name, True)}"), xlim=(-0.5, len(sizes) - 0.5))
        left.axhline(settings_of(scenario).interval_level or np.nan, color="#444444", linestyle="--", linewidth=1)
        if (
            widths := figures[2][np.isfinite(figures[2]) & (figures[2] > 0)]
        ).size and widths.max() > _LOG_SPAN * widths.min():
            right.set_yscale("log")
        if count := sum(np.isinf(figures[2][pair]).sum() for pair in shown):
            right.set_title(f"infinite widths left out: {count}", fontsize=8, loc="right")
    kinds, names = scenario["interval"].values, scenario["estimator"].values[estimators]
    legend(
        figure, [f"{names[estimator]}: {wording(kinds[kind])}" for kind, estimator in shown], list(range(len(shown)))
    )
    more = " The tables have more than the figure has room for." if is_cut or len(pairs) > len(shown) else ""
    return figure, f"The dashed line is the nominal level, and bars are ±1.96 Monte Carlo standard errors.{more}"


def _figures(own: xr.Dataset, prefix: str) -> np.ndarray:
    """As [coverage, its error, width or its error; kind; estimator; n]."""
    names = (f"{prefix}{name}{suffix}" for name in ("coverage", "width") for suffix in ("", "_mcse"))
    return np.array([own[name].transpose("interval", "estimator", "n").values for name in names])
