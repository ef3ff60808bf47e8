"""Monte Carlo studies of parameter estimators.

The names in `__all__` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy._version import __version__

if TYPE_CHECKING:
    from simstudy.analysis.comparison import compare
    from simstudy.analysis.estimation import estimate
    from simstudy.analysis.fitting import Fit, fit
    from simstudy.analysis.ratio_test import likelihood_ratio
    from simstudy.data.shipped import dataset
    from simstudy.distribution.description import describe
    from simstudy.distribution.family import Family, family
    from simstudy.distribution.properties import Distribution
    from simstudy.errors import InputError, StudyWarning
    from simstudy.publishing.manuscript import manuscript
    from simstudy.publishing.outputs import plot, tables, write_report
    from simstudy.reader.reading import read_data
    from simstudy.report.writers.tidy import tidy
    from simstudy.results.ranks import rank
    from simstudy.results.storage.loading import load
    from simstudy.results.uncertainty import differences, replications_needed
    from simstudy.study.forecast import dry_run
    from simstudy.study.replay import redraw
    from simstudy.study.runner import run
    from simstudy.study.summary import summarize

# Imported on first use, so that `simstudy --help` starts at once.
_HOMES = {
    "Distribution": "distribution.properties",
    "Family": "distribution.family",
    "Fit": "analysis.fitting",
    "InputError": "errors",
    "StudyWarning": "errors",
    "compare": "analysis.comparison",
    "dataset": "data.shipped",
    "describe": "distribution.description",
    "differences": "results.uncertainty",
    "dry_run": "study.forecast",
    "estimate": "analysis.estimation",
    "family": "distribution.family",
    "fit": "analysis.fitting",
    "likelihood_ratio": "analysis.ratio_test",
    "load": "results.storage.loading",
    "manuscript": "publishing.manuscript",
    "plot": "publishing.outputs",
    "rank": "results.ranks",
    "read_data": "reader.reading",
    "redraw": "study.replay",
    "replications_needed": "results.uncertainty",
    "run": "study.runner",
    "summarize": "study.summary",
    "tables": "publishing.outputs",
    "tidy": "report.writers.tidy",
    "write_report": "publishing.outputs",
}
__all__ = [
    "Distribution",
    "Family",
    "Fit",
    "InputError",
    "StudyWarning",
    "__version__",
    "compare",
    "dataset",
    "describe",
    "differences",
    "dry_run",
    "estimate",
    "family",
    "fit",
    "likelihood_ratio",
    "load",
    "manuscript",
    "plot",
    "rank",
    "read_data",
    "redraw",
    "replications_needed",
    "run",
    "summarize",
    "tables",
    "tidy",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    return getattr(import_module(f"simstudy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
