"""A manuscript's sections on the distribution, its properties and the estimators."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from simstudy.distribution.family import spec_of
from simstudy.distribution.properties import Distribution
from simstudy.families.catalogue import sources
from simstudy.families.definition import Definition
from simstudy.families.equations import typeset
from simstudy.families.formulas.typesetting import latex_of
from simstudy.report.document.document import Document, Equation
from simstudy.report.document.table import UNRESOLVED_NOTE, Cell, Math, Table, aligned, number
from simstudy.report.document.wording import family_words
from simstudy.report.plots.fits import family_figure
from simstudy.study.plan import Study
from simstudy.text import listed, symbol

_MOST_CURVES, MOST_COLUMNS = 6, 24
_INTRODUCTIONS = {"f": "Its density is", "h": "its hazard is", "Q": "and its quantile function is"}


class ShownMembers(NamedTuple):
    by_label: Mapping[str, Distribution]
    which: str  # in words


def shown_members(study: Study, most: int) -> ShownMembers:
    """Spread over the scenarios."""
    members = {s.member.label: Distribution(s.member.model, s.member.point) for s in study.scenarios}
    labels, whole = list(members)[:: -(-len(members) // most)], "the true values of the simulation"
    return ShownMembers(
        {label: members[label] for label in labels}, whole if len(labels) == len(members) else f"some of {whole}"
    )


def _ranges(definition: Definition) -> Iterator[str]:
    for name, allowed in definition.ranges.items():
        low, high = (f"{end:g}".replace("-", "−") for end in (allowed.low, allowed.high))
        below = "" if "inf" in low else f"{low} {'<' if allowed.low_open else '≤'} "
        if "inf" in high:
            yield f"{symbol(name)} {'>' if allowed.low_open else '≥'} {low}" if below else f"any real {symbol(name)}"
        else:
            yield f"{below}{symbol(name)} {'<' if allowed.high_open else '≤'} {high}"


def add_distribution(document: Document, study: Study) -> None:
    member = study.scenarios[0].member
    definition, cites = member.model.definition, sources(spec_of(member.family))
    lines, meanings = typeset(definition)
    document.heading("The distribution")
    origin = f", after {listed(cites)}," if cites else ""
    document.say(f"The {family_words(member.family.name)} distribution{origin} has the cdf")
    document.blocks += map(Equation, lines["F"])
    low, high = (
        latex_of(outer if inner.is_infinite else inner)
        for outer, inner in zip(definition.support, definition.inner_ends, strict=True)
    )
    document.say("on the support")
    document.blocks.append(Equation(f"{low} < x < {high}"))
    conditions = [
        *_ranges(definition),
        *(c.text.replace("<=", "≤").replace(">=", "≥").replace("*", " ") for c in definition.constraints),
    ]
    conditions += [f"{symbol(name)} = {value:g}" for name, value in definition.fixed.items()]
    openings = {"f": f"with {listed(conditions)}. " if conditions else "", "h": "" if lines["Q"] else "and "}
    for head, words in _INTRODUCTIONS.items():
        if lines[head]:
            document.say(openings.get(head, "") + words)
            document.blocks += map(Equation, lines[head])
    explained = f"Here {listed(meanings)}. " if meanings else ""
    document.say(explained if lines["Q"] else f"{explained}Quantiles are found by inverting the cdf numerically.")
    members, which = shown_members(study, _MOST_CURVES)
    caption = f"Density, cdf and hazard at {which}."
    document.show_figures({"shapes": (family_figure(members), caption)}, "its shapes")


def add_properties(document: Document, shown: ShownMembers, columns: Sequence[Mapping[str, float]]) -> None:
    """`columns` are each member's properties."""
    members, which = shown
    heads: list[list[Cell]] = [
        [symbol(name), *(number(m.params[name], "g") for m in members.values())]
        for name in next(iter(members.values())).params
    ]
    rows: list[list[Cell]] = [
        [name, *(aligned([column[name]], digits=4)[0] for column in columns)] for name in columns[0]
    ]
    notes = ["Integrals are by adaptive quadrature. The kurtosis is not the excess; it is 3 for a normal distribution."]
    if not all(math.isfinite(value) for column in columns for value in column.values()):
        notes.append(UNRESOLVED_NOTE)
    header = ["scenario", *map(str, range(1, len(members) + 1))]
    document.heading("Properties")
    table = Table(f"Properties at {which}", header, [heads + rows], notes)
    document.show_tables([table], "moments, quantiles, entropies and measures of risk")


def add_estimators(document: Document, study: Study) -> None:
    document.heading("Estimators")
    rows: list[list[Cell]] = []
    for estimator in study.estimators:
        title, definition, source, latex = estimator.description
        rows.append([estimator.name, title, Math(latex) if latex else definition, source])
    document.say(
        "The ordered sample is x(1), ..., x(n). F, S = 1 − F, f and Q are the cdf, the survival function, the density "
        "and the quantile function. A subscript j on F or S means its value at x(j). D denotes the n + 1 spacings of "
        "F. Unless stated otherwise, p = j/(n + 1) and w = (n + 1)²(n + 2)/(j(n − j + 1))."
    )
    table = Table("The estimators", ["name", "method", "criterion", "source"], [rows], wording=document.wording)
    document.show_tables([table], "each estimator with its criterion")
    document.say(
        "Each criterion's optimum was sought over the whole parameter space, by Newton steps from many starts "
        "that come from the data. Only an estimator with a stated start was searched locally."
    )
