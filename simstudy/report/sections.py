"""What the reports on a study and on a set of fits contain."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr
import yaml

from simstudy._version import __version__
from simstudy.report.document import Document, Listing
from simstudy.report.folder import write_folder
from simstudy.report.study_plots import MAX_SCENARIOS, study_figures
from simstudy.report.study_tables import (
    diagnostics_table,
    difference_tables,
    measure_tables,
    rank_tables,
    tables_with_errors,
    worded,
    wording_of,
)
from simstudy.report.wording import family_words
from simstudy.results.diagnostics import design_statement, notes
from simstudy.results.loading import config_of
from simstudy.results.measures import MEASURES
from simstudy.results.uncertainty import differences
from simstudy.study.summary import study_measures

if TYPE_CHECKING:
    from simstudy.analysis.fit_summary import FitSummary

_MORE_MEASURES = [name for name, measure in MEASURES.items() if measure.source != "target_estimate"]
_MORE_MEASURES.insert(_MORE_MEASURES.index("rmse") + 1, "rmse_over_bound")


def versions(result: xr.Dataset) -> str:
    found = {key.removesuffix("_version"): value for key, value in result.attrs.items() if key.endswith("_version")}
    return ", ".join(f"{name} {value}" for name, value in found.items() if name not in ("format", "engine"))


def write_study_report(folder: Path, result: xr.Dataset, ranks: xr.Dataset) -> Path:
    figures = study_figures(result, ranks)
    measures = study_measures(result) if "estimate" in result else result
    details = list(tables_with_errors(measures, [name for name in _MORE_MEASURES if name in measures], "All measures"))
    if "estimate" in result and result.sizes["estimator"] > 1 and ranks["overall_rank"].notnull().any():
        measure = "rmse" if result["rmse"].notnull().any() else "dabs"
        details += difference_tables(differences(result, measure, resamples=200), ranks["overall_rank"].idxmin().item())

    def named(*prefixes: str) -> dict:
        return {name: figure for name, figure in figures.items() if name.startswith(prefixes)}

    document = Document(
        f"Simulation study of the {family_words(result.attrs['distribution'])} distribution", wording_of(result)
    )
    document.heading("Design")
    document.say(design_statement(result), *notes(result))
    document.heading("Ranks")
    document.show_figures(named("rank", "winners"))
    document.show_tables(rank_tables(result, ranks))
    document.heading("Bias and RMSE")
    document.say(f"Figures show the first {MAX_SCENARIOS} scenarios." * (result.sizes["scenario"] > MAX_SCENARIOS))
    document.show_figures(named("measures", "along"))
    document.show_tables(measure_tables(result, ranks))
    if named("estimates"):
        document.heading("Distributions of the estimates")
        document.show_figures(named("estimates"))
    document.heading("Diagnostics")
    document.show_tables(worded(result, [diagnostics_table(result)]))
    document.heading("Measures with standard errors")
    document.show_tables(worded(result, details))
    document.heading("Versions and seed")
    document.say(f"Seed {result.attrs['seed']}. Versions: {versions(result)}.")
    document.blocks.append(
        Listing(yaml.safe_dump(config_of(result), sort_keys=False, default_flow_style=None, allow_unicode=True))
    )
    return write_folder(document, folder, "report", "index.html")


def write_fit_report(folder: Path, summary: "FitSummary") -> Path:
    from simstudy.data.observations import further_notes
    from simstudy.report.fit_plots import fit_figures
    from simstudy.report.fit_tables import fit_tables, fit_wording

    document = Document(f"Fits to {Path(summary.fits[0].data.source).name}", fit_wording(summary.fits))
    document.heading("Fits")
    document.say(summary.fits[0].data.statement)
    document.show_tables(fit_tables(summary, further_notes(summary.fits[0].data)))
    document.heading("Plots")
    document.show_figures(fit_figures(summary.fits, summary.level))
    document.heading("Version and seed")
    document.say(f"simstudy {__version__}, seed {summary.seed}.")
    return write_folder(document, folder, "report", "index.html")
