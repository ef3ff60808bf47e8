"""From one config to the numerical part of a paper."""

from os import PathLike
from pathlib import Path

from simstudy.errors import warn
from simstudy.report.applications import add_applications, read_applications
from simstudy.report.citations import as_bibtex, cited, in_full
from simstudy.report.document import Document, References
from simstudy.report.folder import write_folder
from simstudy.report.method_sections import add_distribution, add_estimators, add_properties
from simstudy.report.simulation_section import add_simulation
from simstudy.report.study_tables import wording_of
from simstudy.report.wording import family_words
from simstudy.results.diagnostics import search_warnings
from simstudy.results.loading import load
from simstudy.study.existing_result import ExistingResult
from simstudy.study.plan import Study
from simstudy.study.resolving import ConfigLike, read_source
from simstudy.study.runner import Progress, execute
from simstudy.study.schema import Manuscript
from simstudy.text import user_path

_RESULTS = Path("results")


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
    source = read_source(config, replications)
    study, settings = source.study(), source.config.manuscript or Manuscript.read({})
    with source.document.locating():
        applications = read_applications(settings, study, source.folders)  # before the long part
    warn(study.cautions())
    folder = _RESULTS / study.name if out is None else user_path(out)
    execute(study, path := _result_path(study, None if out is None else folder), jobs, None, progress)
    result = load(path)
    warn(search_warnings(result))
    name = family_words(study.scenarios[0].member.family.name)
    document = Document(settings.title or f"The {name} distribution: properties and estimation", wording_of(result))
    add_distribution(document, study)
    add_properties(document, study)
    add_estimators(document, study)
    add_simulation(document, study, result)
    add_applications(document, study, applications, settings.bootstrap, jobs)
    sources = cited(document)
    document.heading("References", is_numbered=False)
    document.blocks.append(References(list(map(in_full, sources))))
    return write_folder(document, folder, "manuscript", "manuscript.html", {"references.bib": as_bibtex(sources)})


def _result_path(study: Study, folder: Path | None) -> Path:
    usual = _RESULTS / f"{study.name}.nc"
    is_there = usual.exists() and ExistingResult(usual, study, study.cells()).is_current
    return usual if folder is None or is_there else folder / usual.name
