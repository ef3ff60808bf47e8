"""From one config to the numerical part of a paper."""

from os import PathLike
from pathlib import Path

from simstudy.analysis.applications import analysed
from simstudy.distribution.description import properties
from simstudy.errors import warn
from simstudy.progress import stage
from simstudy.publishing.plan import ManuscriptPlan, read_manuscript
from simstudy.report.document.document import Document, References
from simstudy.report.document.wording import family_words
from simstudy.report.tables.studies import wording_of
from simstudy.report.texts.applications import add_applications
from simstudy.report.texts.citations import as_bibtex, cited, in_full
from simstudy.report.texts.methods import MOST_COLUMNS, add_distribution, add_estimators, add_properties, shown_members
from simstudy.report.texts.simulation import add_simulation
from simstudy.report.writers.folder import write_folder
from simstudy.results.diagnostics import search_warnings
from simstudy.results.findings import Findings
from simstudy.results.storage.loading import load
from simstudy.study.config.resolving import ConfigLike
from simstudy.study.forecast import check
from simstudy.study.plan import Study
from simstudy.study.runner import Progress, execute
from simstudy.study.storing.existing_result import ExistingResult
from simstudy.text import user_path

_RESULTS = Path("results")
_RESAMPLES = 200  # of the replications, for the uncertainty of the ranks


def manuscript(
    config: ConfigLike,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    replications: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write manuscript.html, .tex and .docx, with references.bib, the figures and the tables.

    Parameters
    ----------
    config
        A study's config, as for `run`. Its key `manuscript` names the data sets and the rival families.
    out
        The folder; results/NAME unless given. A simulation that is stored there or in results/ is not run again.
    jobs, replications, progress
        As in `run`.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> import simstudy
    >>> import tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10], "estimators": "MLE"}
    >>> simstudy.manuscript(study, folder.name).name
    'manuscript.html'
    >>> folder.cleanup()
    """
    with stage("Writing the manuscript", silent=progress is not None):
        return _write(read_manuscript(config, replications), out, jobs, progress)


def _write(plan: ManuscriptPlan, out: str | PathLike[str] | None, jobs: int | None, progress: Progress | None) -> Path:
    study, title, applications, bootstrap = plan
    check(study)
    folder = _RESULTS / study.name if out is None else user_path(out)
    execute(study, path := _result_path(study, None if out is None else folder), jobs, None, progress)
    result = load(path)
    warn(search_warnings(result))
    is_resampled = "estimate" in result and result.sizes["estimator"] > 1
    findings, seed = Findings.of(result, resamples=_RESAMPLES if is_resampled else 0), study.experiment.sampler.seed
    name, members = family_words(study.scenarios[0].member.family.name), shown_members(study, MOST_COLUMNS)
    document = Document(title or f"The {name} distribution: properties and estimation", wording_of(result))
    add_distribution(document, study)
    with stage("Computing the properties"):
        add_properties(document, members, [properties(member) for member in members.by_label.values()])
    add_estimators(document, study)
    add_simulation(document, study, findings)
    add_applications(document, [analysed(each, study.estimators, bootstrap, seed, jobs) for each in applications])
    sources = cited(document)
    document.heading("References", is_numbered=False)
    document.blocks.append(References(list(map(in_full, sources))))
    return write_folder(document, folder, "manuscript", "manuscript.html", {"references.bib": as_bibtex(sources)})


def _result_path(study: Study, folder: Path | None) -> Path:
    usual = _RESULTS / f"{study.name}.nc"
    is_there = usual.exists() and ExistingResult(usual, study, study.cells()).is_current
    return usual if folder is None or is_there else folder / usual.name
