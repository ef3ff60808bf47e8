"""Tables, figures and reports of a study or of fits.

Imports are late, so that a study's tables need neither sympy nor matplotlib.
"""

import textwrap
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import xarray as xr

from simstudy.errors import InputError, choose
from simstudy.report.formats import FORMATS, render
from simstudy.report.study_tables import study_tables
from simstudy.results.loading import ResultLike, as_result
from simstudy.results.ranks import Ties, rank
from simstudy.results.summaries import as_grid, on_common
from simstudy.text import user_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.analysis.fit_summary import FitSummary
    from simstudy.analysis.fitting import Fit
    from simstudy.distribution.properties import Distribution
    from simstudy.inference.targets import TargetsLike
    from simstudy.report.document import Captioned

Subject: TypeAlias = "ResultLike | Fit | Sequence[Fit]"
_RESAMPLES = 500
_FOR_STUDIES = ("by", "ties", "common", "resamples")
_FOR_FITS = ("bootstrap", "parametric", "profile", "targets", "jobs")


class _Options(NamedTuple):
    by: str | Sequence[str] | None
    ties: Ties | None
    common: bool | None
    resamples: int | None
    bootstrap: int | None
    parametric: bool | None
    profile: bool | None
    targets: "TargetsLike | None"
    level: float
    seed: int
    jobs: int | None

    def without(self, foreign: Sequence[str], subject: str) -> dict[str, Any]:
        given = {name: value for name, value in self._asdict().items() if value is not None}
        if stray := [name for name in foreign if name in given]:
            raise InputError(f"`{stray[0]}` does not apply to {subject}. Leave it out.")
        return given


def _ranked(subject: ResultLike, options: _Options, with_intervals: bool = False) -> tuple[xr.Dataset, xr.Dataset]:
    result = as_grid(as_result(subject))
    defaults: dict[str, Any] = {"resamples": _RESAMPLES} if with_intervals and "estimate" in result else {}
    given = defaults | options.without(_FOR_FITS, "a study")
    result = on_common(result) if given.pop("common", False) else result
    return result, rank(result, **given)


def _summarised(subject: object, options: _Options, profile: bool = False) -> "FitSummary":
    from simstudy.analysis.fit_summary import summarise_fits
    from simstudy.analysis.fitting import Fit

    fits: Any = subject if isinstance(subject, list | tuple) else [subject]
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("expected a study's result, or one or more results of simstudy.fit.")
    defaults: dict[str, Any] = {"profile": profile}
    return summarise_fits(fits, **defaults | options.without(_FOR_STUDIES, "fits"))


def tables(
    subject: Subject,
    format: Literal["text", "markdown", "latex", "csv", "json"] = "text",
    *,
    by: str | Sequence[str] | None = None,
    ties: Ties | None = None,
    common: bool | None = None,
    resamples: int | None = None,
    bootstrap: int | None = None,
    parametric: bool | None = None,
    profile: bool | None = None,
    targets: "TargetsLike | None" = None,
    level: float = 0.95,
    seed: int = 0,
    jobs: int | None = None,
) -> str:
    """The tables of a study or of fits, as text.

    Parameters
    ----------
    subject
        A study's result or its path, or one or more fits.
    format
        "json" is for fits only.
    by, ties, common, resamples
        For a study, as in `rank`.
    bootstrap, parametric, targets, jobs
        For fits, as in `Fit.bootstrap`; `bootstrap` is the number of samples.
    profile
        For fits, whether to add profile-likelihood intervals.
    level
        The intervals' level.
    seed
        The seed of the resampling or the bootstrap.

    Examples
    --------
    >>> import simstudy
    >>> fit = simstudy.fit("kevlar", "weibull")
    >>> simstudy.tables(fit, "markdown").splitlines()[0]
    '**Comparison**'
    """
    options = _Options(by, ties, common, resamples, bootstrap, parametric, profile, targets, level, seed, jobs)
    if isinstance(subject, xr.Dataset | str | PathLike):
        return render(study_tables(*_ranked(subject, options)), choose("format", format, FORMATS))
    from simstudy.report.fit_tables import FIT_FORMATS, render_fits

    form = choose("format", format, FIT_FORMATS)
    return render_fits(_summarised(subject, options), form)


def plot(
    subject: "Subject | Distribution | Sequence[Distribution]",
    *,
    by: str | Sequence[str] | None = None,
    ties: Ties | None = None,
    common: bool | None = None,
    resamples: int | None = None,
    bootstrap: int | None = None,
    parametric: bool | None = None,
    profile: bool | None = None,
    targets: "TargetsLike | None" = None,
    level: float = 0.95,
    seed: int = 0,
    jobs: int | None = None,
) -> "dict[str, Figure]":
    """The figures of a study, of fits or of distributions.

    Parameters
    ----------
    subject
        A study's result or its path, or one or more fits. Distributions give their density, cdf and hazard.
    by, ties, common, resamples
        For a study, as in `rank`.
    bootstrap, parametric, targets, jobs
        For fits, as in `Fit.bootstrap`; `bootstrap` is the number of samples.
    profile
        For fits, whether to add profile-likelihood intervals.
    level
        The intervals' level.
    seed
        The seed of the resampling or the bootstrap.

    Returns
    -------
    dict
        Matplotlib figures by name.

    Examples
    --------
    >>> import simstudy
    >>> d = simstudy.family("weibull").at(shape=2, scale=3)
    >>> list(simstudy.plot(d))
    ['shapes']
    """
    options = _Options(by, ties, common, resamples, bootstrap, parametric, profile, targets, level, seed, jobs)
    if isinstance(subject, xr.Dataset | str | PathLike):
        from simstudy.report.study_plots import study_figures

        return _titled(study_figures(*_ranked(subject, options, with_intervals=True)))
    from simstudy.distribution.properties import Distribution
    from simstudy.report.fit_plots import family_figure, fit_figures

    items = subject if isinstance(subject, list | tuple) else [subject]
    if items and len(members := [item for item in items if isinstance(item, Distribution)]) == len(items):
        return {"shapes": family_figure({str(member): member for member in members})}
    return _titled(fit_figures(_summarised(subject, options).fits, level))


def _titled(figures: "Captioned") -> "dict[str, Figure]":
    """Outside a document, a figure carries its own caption."""
    from simstudy.report.style import literal

    for figure, caption in figures.values():
        figure.suptitle(literal(textwrap.fill(caption, int(14 * figure.get_figwidth()))), fontsize=9)
    return {name: figure for name, (figure, _) in figures.items()}


def write_report(
    subject: Subject,
    out: str | PathLike[str],
    *,
    by: str | Sequence[str] | None = None,
    ties: Ties | None = None,
    common: bool | None = None,
    resamples: int | None = None,
    bootstrap: int | None = None,
    parametric: bool | None = None,
    profile: bool | None = None,
    targets: "TargetsLike | None" = None,
    level: float = 0.95,
    seed: int = 0,
    jobs: int | None = None,
) -> Path:
    """Write index.html, report.docx and .tex, tables.tex, .csv and .xlsx, and figures/ in a folder.

    Parameters
    ----------
    subject
        A study's result or its path, or one or more fits.
    out
        The folder.
    by, ties, common, resamples
        For a study, as in `rank`.
    bootstrap, parametric, targets, jobs
        For fits, as in `Fit.bootstrap`; `bootstrap` is the number of samples.
    profile
        For fits, whether to add profile-likelihood intervals.
    level
        The intervals' level.
    seed
        The seed of the resampling or the bootstrap.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> import simstudy
    >>> import tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> fit = simstudy.fit("kevlar", "weibull")
    >>> simstudy.write_report(fit, folder.name).name
    'index.html'
    >>> folder.cleanup()
    """
    from simstudy.report.sections import write_fit_report, write_study_report

    options = _Options(by, ties, common, resamples, bootstrap, parametric, profile, targets, level, seed, jobs)
    if isinstance(subject, xr.Dataset | str | PathLike):
        return write_study_report(user_path(out), *_ranked(subject, options, with_intervals=True))
    return write_fit_report(user_path(out), _summarised(subject, options, profile=True))
