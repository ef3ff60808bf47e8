"""What the report on a set of fits contains."""

from pathlib import Path

from simstudy._version import __version__
from simstudy.analysis.curves import Curves
from simstudy.analysis.fit_summary import FitSummary
from simstudy.data.observations import further_notes
from simstudy.report.document.document import Document
from simstudy.report.plots.fits import fit_figures
from simstudy.report.tables.fits import fit_tables, fit_wording


def fit_report(summary: FitSummary) -> Document:
    data = summary.fits[0].data
    document = Document(f"Fits to {Path(data.source).name}", fit_wording(summary.fits))
    document.heading("Fits")
    document.say(data.statement)
    document.show_tables(fit_tables(summary, further_notes(data)))
    document.heading("Plots")
    document.show_figures(fit_figures(Curves.of(summary)))
    document.heading("Version and seed")
    document.say(f"simstudy {__version__}, seed {summary.seed}.")
    return document
