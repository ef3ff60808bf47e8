"""What the pages on a study and on a set of fits contain."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr
import yaml

from simstudy._version import __version__
from simstudy.report.page import Section, write_page
from simstudy.report.study_plots import MAX_SCENARIOS, study_figures
from simstudy.report.study_tables import (
    diagnostics_table,
    difference_tables,
    measure_tables,
    rank_tables,
    tables_with_errors,
)
from simstudy.results.diagnostics import design_statement, notes
from simstudy.results.loading import config_of
from simstudy.results.measures import MEASURES
from simstudy.results.uncertainty import differences
from simstudy.study.summary import study_measures

if TYPE_CHECKING:
    from simstudy.analysis.fit_summary import FitSummary

_MORE_MEASURES = [name for name, measure in MEASURES.items() if measure.source != "target_estimate"]
_MORE_MEASURES.insert(_MORE_MEASURES.index("rmse") + 1, "rmse_over_bound")


def write_study_report(folder: Path, result: xr.Dataset, ranks: xr.Dataset) -> Path:
    figures = study_figures(result, ranks)
    measures = study_measures(result) if "estimate" in result else result
    details = list(tables_with_errors(measures, [name for name in _MORE_MEASURES if name in measures], "All measures"))
    if "estimate" in result and result.sizes["estimator"] > 1 and ranks["overall_rank"].notnull().any():
        measure = "rmse" if result["rmse"].notnull().any() else "dabs"
        details += difference_tables(differences(result, measure, resamples=200), ranks["overall_rank"].idxmin().item())
    limit = [f"Figures show the first {MAX_SCENARIOS} scenarios."] * (result.sizes["scenario"] > MAX_SCENARIOS)
    versions = ", ".join(
        f"{key.removesuffix('_version')} {value}" for key, value in result.attrs.items() if key.endswith("_version")
    )

    def named(prefix: str) -> dict:
        return {name: figure for name, figure in figures.items() if name.startswith(prefix)}

    sections = [
        Section("Design", [design_statement(result), *notes(result)]),
        Section("Ranks", figures=named("rank"), tables=rank_tables(result, ranks)),
        Section("Bias and RMSE", limit, named("measures"), measure_tables(result, ranks)),
        Section("Distributions of the estimates", limit, named("estimates")),
        Section("Diagnostics", tables=[diagnostics_table(result)]),
        Section("Measures with standard errors", tables=details),
        Section(
            "Versions and seed",
            [f"Seed {result.attrs['seed']}. Versions: {versions}."],
            listing=yaml.safe_dump(config_of(result), sort_keys=False, default_flow_style=None, allow_unicode=True),
        ),
    ]
    filled = [section for section in sections if section.paragraphs or section.figures or section.tables]
    return write_page(folder, f"Simulation study of {result.attrs['distribution']}", filled)


def write_fit_report(folder: Path, summary: "FitSummary") -> Path:
    from simstudy.report.fit_plots import fit_figures
    from simstudy.report.fit_tables import fit_tables

    sections = [
        Section("Fits", tables=fit_tables(summary)),
        Section("Plots", figures=fit_figures(summary.fits, summary.level)),
        Section("Version and seed", [f"simstudy {__version__}, seed {summary.seed}."]),
    ]
    return write_page(folder, f"Fits to {Path(summary.fits[0].data.source).name}", sections)
