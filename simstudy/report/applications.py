"""A manuscript's data sets: read before the simulation, and fitted after it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.analysis.comparison import Unfitted, fit_all
from simstudy.analysis.designed import from_test
from simstudy.analysis.fit_summary import FitSummary, summarise_fits
from simstudy.analysis.fitting import Fit, solution_of
from simstudy.data.observations import Data, composition, records_of, unit_counts
from simstudy.data.shipped import DATA_SETS
from simstudy.distribution.family import Family, family, spec_of
from simstudy.errors import InputError, choose, under
from simstudy.families.catalogue import sources
from simstudy.inference.goodness_of_fit import has_statistics
from simstudy.reader.options import NAMES
from simstudy.reader.reading import read_data
from simstudy.report.document import Document
from simstudy.report.fit_plots import fit_figures
from simstudy.report.fit_tables import STATISTICS, fit_tables, fit_wording
from simstudy.report.table import Cell, Table, number
from simstudy.report.wording import family_words
from simstudy.study.plan import Study
from simstudy.study.schema import Manuscript
from simstudy.text import listed, symbol

_CLOSE_AIC = 2.0


class Application(NamedTuple):
    name: str
    about: str
    data: Data
    fits: list[Fit | Unfitted]  # by MLE: the study's family, then its rivals


def read_applications(settings: Manuscript, study: Study, folders: Sequence[Path]) -> list[Application]:
    families, found = [study.experiment.fitted], []
    for index, spec in enumerate(settings.rivals):
        with under("manuscript", "rivals", index):
            is_file = isinstance(spec, str) and spec.lower().endswith((".yaml", ".yml"))
            families.append(family(_located(str(spec), folders) if is_file else spec))
    for index, spec in enumerate(settings.data):
        with under("manuscript", "data", index):
            found.append(_application(spec, list(dict.fromkeys(families)), folders))
    return found


def _located(name: str, folders: Sequence[Path]) -> Path | str:
    return next((folder / name for folder in folders if (folder / name).is_file()), name)


def _application(spec: Any, families: Sequence[Family], folders: Sequence[Path]) -> Application:
    keys = ("file", "name", "censoring", "sampling", *NAMES)
    given = {
        choose("key", key, keys): value
        for key, value in (spec if isinstance(spec, Mapping) else {"file": spec}).items()
    }
    if not isinstance(given.get("file"), str):
        raise InputError("expected a shipped data set or a file, or a mapping with `file`.")
    source = _located(given["file"], folders)
    data = read_data(source, **{key: given[key] for key in NAMES if key in given})
    data = from_test(data, given.get("censoring"), given.get("sampling"))
    shipped = DATA_SETS.get(source) if isinstance(source, str) else None
    about = (
        f"The data are the {shipped.description}; "
        f"{'' if shipped.credit.startswith('as ') else 'from '}{shipped.credit}. "
        if shipped
        else ""
    )
    name = given.get("name") or (shipped.title if shipped else Path(source).name)
    return Application(str(name), about, data, fit_all(data, families, "MLE"))


def add_applications(
    document: Document, study: Study, applications: Sequence[Application], bootstrap: int, jobs: int | None
) -> None:
    if not applications:
        return
    document.heading("Applications")
    rivals = [fit.family for fit in applications[0].fits[1:]]
    by_source: dict[str, list[str]] = {}
    for rival in rivals:
        source = "".join(f" ({source.replace(' (', ' ')}" for source in sources(spec_of(rival))[:1])
        by_source.setdefault(source, []).append(family_words(rival.name))
    named = "; ".join(f"the {listed(names)}{source}" for source, names in by_source.items())
    document.say(f"Each data set was also fitted with these rivals, by maximum likelihood: {named}." if rivals else "")
    outer = document.wording
    for index, (name, about, data, fits) in enumerate(applications, 1):
        summary = summarise_fits(
            fits, seed=study.experiment.sampler.seed, jobs=jobs, bootstrap=bootstrap, intervals=False
        )
        document.wording = fit_wording(summary.fits, (fit.family.name for fit in fits))
        document.heading(name, 2)
        document.say(f"{about}There are {composition(data)}.", " ".join(data.notes) * (not about))
        document.show_tables(_summary_table(data), "a summary")
        document.show_tables(_by_method(study, data), "the estimates by each method")
        document.say(_verdict(summary))
        document.show_tables(fit_tables(summary, in_brief=True), "the comparison, the estimates and the tests")
        figures = fit_figures(summary.fits, in_brief=True)
        document.show_figures(
            {f"data-{index}-{key}": figure for key, figure in figures.items()}, "the data and the fits"
        )
    document.wording = outer


def _summary_table(data: Data) -> list[Table]:
    counts, records = unit_counts(data), records_of(data)
    if counts["exact"] < len(data) or records.is_weighted:
        limits = np.concatenate([limit[np.isfinite(limit)] for limit in (records.lower, records.upper)])
        figures = {kind: count for kind, count in counts.items() if count}
        values: dict[str, Any] = figures | {"least time": limits.min(), "largest time": limits.max()}
    else:
        x = data.values
        values = dict(
            zip(
                ("least", "first quartile", "median", "third quartile", "largest"),
                np.quantile(x, np.linspace(0, 1, 5)),
                strict=True,
            )
        )
        z = (x - x.mean()) / (x.std() or np.nan)
        values |= {
            "mean": x.mean(),
            "standard deviation": x.std(ddof=1),
            "skewness": np.mean(z**3),
            "kurtosis": np.mean(z**4),
        }
    digits = int(np.clip(3 + np.log10(np.abs(data.values).max() / (np.ptp(data.values) or 1) + 1), 4, 15))
    row: list[Cell] = [
        number(len(data), "d"),
        *(number(v, "d" if isinstance(v, int) else f"#.{digits}g") for v in values.values()),
    ]
    return [Table("Summary of the data", ["n", *values], [[row]])]


def _by_method(study: Study, data: Data) -> list[Table]:
    rows: list[list[Cell]] = []
    notes, fitted = [], study.experiment.fitted
    for estimator in study.estimators:
        try:
            fit = Fit(data, fitted, estimator)
        except InputError as error:
            notes.append(f"{estimator.name}: {error}")
            continue
        solution = solution_of(fit)
        is_tested = solution.has_distribution and has_statistics(solution.samples)
        tests = fit.goodness_of_fit()["statistic"][:3] if is_tested else [np.nan] * 3
        estimates = (number(value, f"#.{solution.digits - 2}g") for value in solution.shown.values())
        rows.append(
            [fit.method, fit.status, *estimates, number(fit.loglik, ".2f"), *(number(value, ".4f") for value in tests)]
        )
        notes += [f"{fit.method}: {fit.message}"] * (fit.status in ("failed", "not_applicable", "diverged"))
    header = ["method", "status", *map(symbol, fitted.parameters), "log-likelihood", *list(STATISTICS.values())[:3]]
    wording = fit_wording([], [fitted.name], fitted.parameters, [e.name for e in study.estimators])
    return [Table(f"Estimates of the {fitted.name} distribution", header, [rows], notes, wording)]


def _verdict(summary: FitSummary) -> str:
    ranked = summary.tables["comparison"].dropna(subset="aic")
    if len(ranked) < 2:
        return ""
    gaps = ranked["aic"] - ranked["aic"].iloc[0]
    close = [family_words(name) for name in ranked["family"][1:][gaps[1:] < _CLOSE_AIC]]
    rest = (
        f"Within {_CLOSE_AIC:g} of it: the {listed(close)}." if close else f"The next is higher by {gaps.iloc[1]:.1f}."
    )
    return f"The {family_words(ranked['family'].iloc[0])} distribution has the lowest AIC (Akaike 1974). {rest}"
