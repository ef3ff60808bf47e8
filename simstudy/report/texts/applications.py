"""A manuscript's section on its data sets."""

from collections.abc import Mapping, Sequence

import numpy as np

from simstudy.analysis.applications import Analysed, MethodFit
from simstudy.analysis.curves import Curves
from simstudy.analysis.fit_summary import FitSummary
from simstudy.analysis.fitting import solution_of
from simstudy.analysis.side_by_side import Unfitted
from simstudy.data.observations import Data, composition
from simstudy.data.shipped import DataSet
from simstudy.distribution.family import Family, spec_of
from simstudy.families.catalogue import sources
from simstudy.report.document.document import Document
from simstudy.report.document.table import Cell, Table, number
from simstudy.report.document.wording import family_words
from simstudy.report.plots.fits import fit_figures
from simstudy.report.tables.fits import STATISTIC_HEADINGS, fit_tables, fit_wording
from simstudy.text import listed, symbol

_CLOSE_AIC = 2.0


def add_applications(document: Document, applications: Sequence[Analysed]) -> None:
    if not applications:
        return
    document.heading("Applications")
    rivals = [fit.family for fit in applications[0].application.fits[1:]]
    by_source: dict[str, list[str]] = {}
    for rival in rivals:
        source = "".join(f" ({source.replace(' (', ' ')}" for source in sources(spec_of(rival))[:1])
        by_source.setdefault(source, []).append(family_words(rival.name))
    named = "; ".join(f"the {listed(names)}{source}" for source, names in by_source.items())
    document.say(f"Each data set was also fitted with these rivals, by maximum likelihood: {named}." if rivals else "")
    for index, ((name, shipped, data, fits), description, by_method, summary) in enumerate(applications, 1):
        part = document.part(fit_wording(summary.fits, (fit.family.name for fit in fits)))
        part.heading(name, 2)
        part.say(f"{_origin(shipped)}There are {composition(data)}.", "" if shipped else " ".join(data.notes))
        part.show_tables([_summary_table(data, description)], "a summary")
        part.show_tables([_method_table(fits[0].family, by_method)], "the estimates by each method")
        part.say(_verdict(summary))
        part.show_tables(fit_tables(summary, in_brief=True), "the comparison, the estimates and the tests")
        figures = fit_figures(Curves(summary.fits, summary.level), in_brief=True)
        part.show_figures({f"data-{index}-{key}": figure for key, figure in figures.items()}, "the data and the fits")


def _origin(shipped: DataSet | None) -> str:
    if shipped is None:
        return ""
    credit = shipped.credit if shipped.credit.startswith("as ") else f"from {shipped.credit}"
    return f"The data are the {shipped.description}; {credit}. "


def _summary_table(data: Data, description: Mapping[str, float]) -> Table:
    digits = int(np.clip(3 + np.log10(np.abs(data.values).max() / (np.ptp(data.values) or 1) + 1), 4, 15))
    row: list[Cell] = [
        number(v, "d" if isinstance(v, int) else f"#.{digits}g") for v in (len(data), *description.values())
    ]
    return Table("Summary of the data", ["n", *description], [[row]])


def _method_table(fitted: Family, by_method: Sequence[MethodFit | Unfitted]) -> Table:
    rows: list[list[Cell]] = []
    notes, methods = [], []
    for entry in by_method:
        fit = entry.fit if isinstance(entry, MethodFit) else entry
        methods.append(fit.method)
        if isinstance(fit, Unfitted) or fit.status in ("failed", "not_applicable", "diverged"):
            notes.append(f"{fit.method}: {fit.message}")
        if isinstance(entry, MethodFit):
            solution = solution_of(entry.fit)
            estimates = (number(value, f"#.{solution.digits - 2}g") for value in solution.shown.values())
            tests = (number(value, ".4f") for value in entry.distances)
            rows.append([fit.method, entry.fit.status, *estimates, number(solution.loglik, ".2f"), *tests])
    header = [
        "method",
        "status",
        *map(symbol, fitted.parameters),
        "log-likelihood",
        *list(STATISTIC_HEADINGS.values())[:3],
    ]
    wording = fit_wording([], [fitted.name], fitted.parameters, methods)
    return Table(f"Estimates of the {fitted.name} distribution", header, [rows], notes, wording)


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
