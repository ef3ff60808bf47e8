"""A manuscript's simulation: its design in the order of Morris, White and Crowther (2019), then what it found."""

import xarray as xr

from simstudy.report.document.document import Document
from simstudy.report.plots.studies import study_figures
from simstudy.report.tables.studies import diagnostics_table, measure_tables, rank_tables
from simstudy.report.texts.study_report import versions
from simstudy.results.designs import design_names, in_words, values_labels
from simstudy.results.diagnostics import design_rules, design_statement
from simstudy.results.findings import Findings
from simstudy.results.measures import MEASURES
from simstudy.results.settings import settings_of
from simstudy.study.plan import Study
from simstudy.text import listed

_MOST_FIGURES, _MOST_LISTED = 3, 12  # scenarios


def add_simulation(document: Document, study: Study, findings: Findings) -> None:
    result = findings.result
    document.heading("Simulation study")
    document.heading("Design", 2)
    _add_design(document, study, result, findings.ranked_by)
    document.heading("Results", 2)
    tables = measure_tables(findings)
    for table in tables if len(design_names(result)) == 1 else ():  # the design has just been given
        table.notes = [note.removeprefix(design_statement(result)).strip() for note in table.notes]
    document.show_tables(tables, "the measures")
    document.say(_precision(findings))
    figures = study_figures(findings, _MOST_FIGURES, histograms=False)
    by_size, along = ({k: v for k, v in figures.items() if k.startswith(prefix)} for prefix in ("measures", "along"))
    document.show_figures(by_size if len(study.sizes) > 1 else {}, "the measures against the sample size")
    document.show_figures({k: v for k, v in figures.items() if k.startswith("intervals")}, "how the intervals did")
    document.show_figures(along, "the measures against the true values")
    if result.sizes["estimator"] > 1:
        document.heading("Ranks", 2)
        document.say(_order(findings.ranks))
        document.show_tables(rank_tables(findings), "the ranks")
        document.show_figures(
            {k: v for k, v in figures.items() if k in ("ranks", "winners")}, "which estimators did best"
        )
    document.heading("Cautions", 2)
    document.say(*findings.notes)
    document.show_tables([diagnostics_table(findings)], "how the fits came out")


def _add_design(document: Document, study: Study, result: xr.Dataset, measures: list[str]) -> None:
    conditions, experiment, labels = (
        settings_of(result).conditions,
        study.experiment,
        list(dict.fromkeys(values_labels(result))),
    )
    count, family = len(study.estimators), result.attrs["distribution"]
    document.say("The design is set out as Morris, White and Crowther (2019) recommend.")
    aim = f"To compare {count} estimators" if count > 1 else "To measure the errors of one estimator"
    designs = f", under {len(design_names(result))} sampling designs" if len(design_names(result)) > 1 else ""
    document.say(f"{aim} of the {result.attrs['fitted']} distribution in finite samples{designs}.", lead="Aims")
    values = "; ".join(f"({label})" for label in labels[:_MOST_LISTED])
    if len(labels) > _MOST_LISTED:
        values += f"; and {len(labels) - _MOST_LISTED} more"
    sources = [s.experiment.sampler.design.source for s in study.scenarios if s.experiment.sampler.design]
    mechanism = [
        f"Samples of size n = {listed(list(map(str, study.sizes)))} were drawn by inversion from the {family} "
        f"distribution, at the true values {values}. Each combination had {study.replications:,} replications, and all "
        "estimators saw the same samples.",
        *design_rules(result, bool(designs)),
        f"The designs follow {listed(list(filter(None, dict.fromkeys(sources))))}." if any(sources) else "",
        f"Each sample was contaminated: {in_words(conditions['contamination'])}."
        if "contamination" in conditions
        else "",
    ]
    document.say(" ".join(filter(None, mechanism)), lead="Data-generating mechanisms")
    estimands = [
        *(experiment.fitted.parameters if experiment.has_truth else ()),
        *(t.label for t in experiment.targets),
        "the cdf",
    ]
    held = "".join(
        f" {key.capitalize()}: {in_words(conditions[key])}." for key in ("fixed", "bounds") if key in conditions
    )
    document.say(f"These were {listed(estimands)}.{held}", lead="Estimands")
    intervals = (
        f" Intervals of level {experiment.wanted.level:g} were computed: {listed(experiment.intervals)}."
        if experiment.intervals
        else ""
    )
    document.say(
        f"{listed([e.name for e in study.estimators])}, as defined above.{intervals} No sample was drawn again. "
        "An estimate on a bound was counted, and so was the nearest point where moment equations had no root. "
        "A fit at a limit of the family was counted in the measures of the cdf and in medians, but not in bias and "
        "RMSE. A failed fit was left out. The tables give every count.",
        lead="Methods",
    )
    defined = "; ".join(f"{name} is the {MEASURES[name].definition.removeprefix('the ')}" for name in measures)
    defined = defined.replace(" - ", " − ")
    document.say(
        f"For estimates t of a true value θ: {defined}. As in Dey, Raheem and Mukherjee (2017), the estimators were "
        "ranked by the size of each measure. The sums of those ranks were ranked for each scenario and n, which gives "
        "the partial ranks, and the sums of these give the overall rank.",
        lead="Performance measures",
    )
    document.say(f"The seed was {result.attrs['seed']}. The versions were {versions(result)}.", lead="Software")


def _precision(findings: Findings) -> str:
    bias, rmse = findings.largest_errors
    if not rmse >= 0:
        return ""
    apart = "Apart from the values marked unstable, the" if findings.result["unstable"].any() else "The"
    return (
        f"{apart} Monte Carlo standard error is at most {bias:.1%} of the RMSE for a bias, and {rmse:.1%} of "
        f"it for an RMSE."
    )


def _order(ranks: xr.Dataset) -> str:
    overall = ranks["overall_rank"].dropna("estimator").to_series().sort_values(kind="stable")
    if overall.empty:
        return ""
    order = listed([f"{name} ({place:g})" for name, place in overall.items()])
    sentence = f"By these measures and at these true values, the overall order was {order}."
    if "level" not in ranks.attrs:
        return sentence
    best, resamples = overall.index[0], ranks.attrs["resamples"]
    chance = ranks["overall_chance_first"].sel(estimator=best).item()
    return f"{sentence} {best} came first in {chance:.0%} of {resamples} resamples of the replications."
