"""Tables, figures and reports of a study or of fits.

Each function takes a study (a Dataset or a path) or fits (one or a list). For a study the options
are those of `rank`. For fits they are `bootstrap`, `parametric`, `profile`, `targets`, `level`,
`seed` and `jobs`. Imports are late, so that a study's tables need neither sympy nor matplotlib.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from simstudy.errors import InputError, choose
from simstudy.report.formats import FORMATS, render
from simstudy.report.study_tables import study_tables
from simstudy.results.loading import as_result
from simstudy.results.ranks import rank
from simstudy.results.summaries import as_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.analysis.fit_summary import FitSummary

_RESAMPLES = 500


def _is_study(subject: Any) -> bool:
    return isinstance(subject, xr.Dataset | str | PathLike)


def _ranked(subject: Any, options: dict[str, Any], with_intervals: bool = False) -> tuple[xr.Dataset, xr.Dataset]:
    result = as_grid(as_result(subject))
    if with_intervals and "estimate" in result:
        options.setdefault("resamples", _RESAMPLES)
    return result, rank(result, **options)


def _summarised(subject: Any, options: dict[str, Any]) -> "FitSummary":
    from simstudy.analysis.comparison import Unfitted
    from simstudy.analysis.fit_summary import FitSummary, summarise_fits
    from simstudy.analysis.fitting import Fit

    if isinstance(subject, FitSummary):
        return subject
    fits = subject if isinstance(subject, list | tuple) else [subject]
    if not fits or not all(isinstance(fit, Fit | Unfitted) for fit in fits):
        raise InputError("expected a study's result, or one or more results of simstudy.fit.")
    return summarise_fits(fits, **options)


def tables(subject: Any, format: str = "text", **options: Any) -> str:
    """The tables as "text", "markdown", "latex" or "csv"; for fits also "json"."""
    if _is_study(subject):
        return render(study_tables(*_ranked(subject, options)), choose("format", format, FORMATS))
    from simstudy.report.fit_tables import fit_json, fit_tables

    form, summary = choose("format", format, (*FORMATS, "json")), _summarised(subject, options)
    return fit_json(summary) if form == "json" else render(fit_tables(summary), form)


def plot(subject: Any, **options: Any) -> "dict[str, Figure]":
    """Matplotlib figures by name. Distributions from `Family.at` give their density, cdf and hazard."""
    if _is_study(subject):
        from simstudy.report.study_plots import study_figures

        return study_figures(*_ranked(subject, options, with_intervals=True))
    from simstudy.distribution.properties import Distribution
    from simstudy.report.fit_plots import family_figure, fit_figures

    members = subject if isinstance(subject, list | tuple) else [subject]
    if members and all(isinstance(member, Distribution) for member in members):
        return {"shapes": family_figure({str(member): member for member in members})}
    summary = _summarised(subject, options)
    return fit_figures(summary.fits, summary.level)


def write_report(subject: Any, out: str | PathLike[str], **options: Any) -> Path:
    """Write index.html, tables.tex, tables.csv and figures/ in the folder `out`. Gives the page's path."""
    from simstudy.report.page import write_page
    from simstudy.report.sections import fit_sections, study_sections

    if _is_study(subject):
        result, ranks = _ranked(subject, options, with_intervals=True)
        return write_page(
            Path(out), f"Simulation study of {result.attrs['distribution']}", study_sections(result, ranks)
        )
    summary = _summarised(subject, {"profile": True} | options)
    return write_page(Path(out), f"Fits to {Path(summary.fits[0].data.source).name}", fit_sections(summary))
