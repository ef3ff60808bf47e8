"""A study's tables, laid out as Tables 1 to 6 of Dey, Raheem and Mukherjee (2017)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from simstudy.report.document.table import UNSTABLE_MARK, Cell, Number, Table, aligned, number
from simstudy.report.document.wording import Wording
from simstudy.results.arrays import array, by_line, labels, lacking_targets
from simstudy.results.designs import COMPLETE, design_names, values_labels
from simstudy.results.diagnostics import design_rules, design_statement
from simstudy.results.findings import Findings
from simstudy.results.measures import MEASURES
from simstudy.results.plain import Labelled
from simstudy.results.settings import settings_of
from simstudy.status import Status

if TYPE_CHECKING:
    import xarray as xr

_LABELS = {name: measure.label for name, measure in MEASURES.items()} | {
    "rmse_over_bound": "RMSE/bound",
    "coverage": "Coverage",
    "width": "Width",
    "target_coverage": "Coverage",
    "target_width": "Width",
}


def lines(result: Labelled, name: str) -> Iterator[tuple[str, dict[str, str]]]:
    """A label and a selection for each line that a measure takes: one per parameter or target."""
    dims = [dim for dim in result.variables[name].dims if dim in ("interval", "parameter", "target")]
    for chosen in product(*(labels(result, dim) for dim in dims)):
        yield _LABELS[name] + (f"({', '.join(chosen)})" if dims else ""), dict(zip(dims, chosen, strict=True))


def _names(result: Labelled) -> list[str]:
    return labels(result, "estimator")


def wording_of(result: Labelled) -> Wording:
    parameters = [*array(result, "parameter"), *settings_of(result).true_parameters]
    kept = [*array(result, "estimator"), *settings_of(result).target_names]
    return Wording.of(parameters, (result.attrs[key] for key in ("distribution", "fitted")), kept)


def worded(result: Labelled, tables: Iterable[Table]) -> list[Table]:
    return [replace(table, wording=wording_of(result)) for table in tables]


def study_tables(findings: Findings) -> list[Table]:
    tables = measure_tables(findings) + rank_tables(findings)
    tables[-1].notes += findings.notes
    return tables


def measure_tables(findings: Findings) -> list[Table]:
    tables = [*_scenario_tables(findings, "Simulation results"), *_extra_tables(findings), *_design_tables(findings)]
    return worded(findings.result, tables)


def rank_tables(findings: Findings) -> list[Table]:
    """Where the ranks are in doubt, those by measures that hold follow them."""
    result, ranks = findings.result, findings.ranks
    tables = [_rank_table(ranks, "Partial and overall ranks")]
    tables += [_design_rank_table(result, ranks)] if "design_rank" in ranks else []
    tables += [_uncertainty_table(ranks)] if "overall_rank_lower" in ranks else []
    if findings.doubt:
        tables[0].notes.append(f"{findings.doubt} Prefer the ranks by measures that hold, below.")
        tables += _scenario_tables(findings.sturdy, "Measures that hold")
        tables.append(_rank_table(findings.sturdy.ranks, "Ranks by measures that hold"))
    return worded(result, tables)


def marks(result: Labelled, name: str) -> str | None:
    """The variable that says where a few replications decide a measure, if they can."""
    measure = MEASURES.get(name) or (MEASURES["rmse"] if name == "rmse_over_bound" else None)
    prefix = {"estimate": "", "target_estimate": "target_"}.get(measure.source) if measure else None
    if measure is None or prefix is None or measure.is_robust or f"{prefix}unstable" not in result:
        return None
    return f"{prefix}unstable"


def _measured(
    result: Labelled, name: str, beside: np.ndarray
) -> Iterator[tuple[str, dict[str, str], list[np.ndarray]]]:
    """For each of `lines`, as [scenario, n, estimator]: the values, what is set beside them, and their marks."""
    values = by_line(result, name)
    marked = by_line(result, own) if (own := marks(result, name)) else np.zeros(values.shape, dtype=bool)
    for line, (label, at) in enumerate(lines(result, name)):
        yield label, at, [part[..., line] for part in (values, beside, marked)]


def _with_legend(table: Table) -> Table:
    if any(isinstance(cell, Number) and cell.unstable for row in table.rows for cell in row):
        table.notes.append(
            f"{UNSTABLE_MARK} Unstable: a few extreme replications decide this value, or the error has no finite "
            "variance, or some fits give the quantity no finite value. Another seed may change it much."
        )
    return table


def _scenario_tables(findings: Findings, title: str) -> Iterator[Table]:
    result, ranks, names = findings.result, findings.ranks, findings.ranked_by
    order = labels(result, "parameter")
    measured = [line for name in names for line in _measured(result, name, by_line(ranks, f"{name}_rank"))]
    measured.sort(key=lambda line: order.index(line[1]["parameter"]) if "parameter" in line[1] else len(order))
    sums, partial = array(ranks, "rank_sum"), array(ranks, "partial_rank")
    used, used_cdf = array(result, "used"), array(result, "used_cdf")
    censored = array(result, "censored_share") if "censored_share" in result else 0 * used
    counts = dict(zip(labels(result, "outcome"), np.moveaxis(array(result, "status_count"), -1, 0), strict=True))
    counts.pop(Status.CONVERGED.label, None)
    for i, scenario in enumerate(labels(result, "scenario")):
        groups = []
        for j, n in enumerate(labels(result, "n")):
            rows: list[list[Cell]] = [
                [label, *aligned(values[i, j], places[i, j], unstable=marked[i, j])]
                for label, _, (values, places, marked) in measured
            ]
            rows.append(
                [
                    "Sum of ranks",
                    *(number(value, "g", place) for value, place in zip(sums[i, j], partial[i, j], strict=True)),
                ]
            )
            shown = {"used": used} | ({"used for the cdf": used_cdf} if (used_cdf != used)[i, j].any() else {})
            shown |= {label: count for label, count in counts.items() if count[i, j].any()}
            rows += [[label, *(number(value, ".0f") for value in count[i, j])] for label, count in shown.items()]
            if censored[i, j].any():
                rows.append(["share censored", *(number(value, ".1%") for value in censored[i, j])])
            groups.append([[number(n, "d"), *row] for row in rows])
        note = f"{design_statement(result, i)} Each value has its rank."
        yield _with_legend(Table(f"{title} for {scenario}", ["n", "measure", *_names(result)], groups, [note]))


def _extra_tables(findings: Findings) -> Iterator[Table]:
    result = findings.result
    if "target_bias" in result:
        yield from tables_with_errors(result, ["target_bias", "target_rmse"], "Derived quantities")
    for prefix, title in (("", "Intervals"), ("target_", "Intervals for the derived quantities")):
        if f"{prefix}coverage" not in result:
            continue
        for table in tables_with_errors(result, [f"{prefix}coverage", f"{prefix}width"], title):
            table.notes.append(
                f"Nominal level {settings_of(result).interval_level:.4g}. Coverage and mean width are among the "
                f"replications with an interval: at least {findings.least_interval_share(prefix):.1%} of those used, "
                "where there is a figure. A dash: the estimator has no such interval, or no replication gave one."
            )
            yield table


def _design_tables(findings: Findings) -> Iterator[Table]:
    """What each test costs, and what it gains."""
    result = findings.result
    if "mean_failures" not in result or design_names(result) == [COMPLETE]:
        return
    costs = [array(result, name)[..., 0] for name in ("mean_failures", "mean_duration")]
    cells: list[list[list[Cell]]] = [
        [[number(a, ".2f"), number(b, ".4g")] for a, b in zip(*pair, strict=True)] for pair in zip(*costs, strict=True)
    ]
    yield Table(
        "The tests",
        ["scenario", "n", "mean failures", "mean duration"],
        _by_scenario(result, cells),
        design_rules(result),
    )
    if len(design_names(result)) == 1 or np.isnan(array(result, "truth")).all():
        return
    baseline, ratios, marked = findings.baseline_design, findings.efficiency, array(result, "unstable")
    truths, designs = values_labels(result), labels(result, "design")
    for label in dict.fromkeys(truths):
        own = [i for i, other in enumerate(truths) if other == label]
        base = [i for i in own if designs[i] == baseline]
        groups: list[list[list[Cell]]] = [
            [
                [
                    number(n, "d"),
                    designs[i],
                    str(parameter),
                    *aligned(ratios[i, j, :, k], unstable=np.asarray(marked[[i, *base], j, :, k].any(axis=0))),
                ]
                for i in own
                if i not in base
                for k, parameter in enumerate(array(result, "parameter"))
            ]
            for j, n in enumerate(labels(result, "n"))
        ]
        note = f"The MSE under the design {baseline}, over that under each design. Above 1, the design is the better."
        if base and groups[0]:
            yield _with_legend(
                Table(f"Relative efficiency for {label}", ["n", "design", "parameter", *_names(result)], groups, [note])
            )


def _design_rank_table(result: Labelled, ranks: Labelled) -> Table:
    rows: list[list[Cell]] = [
        [str(name), *(number(total, "g", place) for total, place in zip(sums, places, strict=True))]
        for name, sums, places in zip(
            *(ranks.variables[key].values for key in ("design_name", "design_sum", "design_rank")), strict=True
        )
    ]
    notes = ["The sum of the partial ranks under each design, with its rank.", *design_rules(result)]
    return Table("Ranks by design", ["design", *_names(ranks)], [rows], notes)


def tables_with_errors(result: Labelled, names: list[str], title: str) -> Iterator[Table]:
    """Measures with their Monte Carlo standard errors, a table for each scenario."""
    measured = [line for name in names for line in _measured(result, name, by_line(result, f"{name}_mcse"))]
    for i, scenario in enumerate(labels(result, "scenario")):
        groups: list[list[list[Cell]]] = []
        for j, n in enumerate(labels(result, "n")):
            groups.append([])
            for label, _, (values, errors, marked) in measured:
                if not np.isnan(values[i, j]).all():
                    groups[-1].append([number(n, "d"), label, *aligned(values[i, j], unstable=marked[i, j])])
                    groups[-1].append([number(n, "d"), f"MCSE of {label}", *aligned(errors[i, j], digits=2)])
            if "target_bias" in names:
                groups[-1] += [[number(n, "d"), *row] for row in _lacking_rows(result, i, j)]
        if groups := [group for group in groups if group]:
            note = "MCSE is the Monte Carlo standard error."
            yield _with_legend(Table(f"{title} for {scenario}", ["n", "measure", *_names(result)], groups, [note]))


def _lacking_rows(result: Labelled, scenario: int, size: int) -> Iterator[list[Cell]]:
    """For each target that some fits gave no estimate of, how many."""
    for name, counts in zip(labels(result, "target"), lacking_targets(result)[scenario, size].T, strict=True):
        if counts.any():
            yield [f"fits without {name}", *(number(count, ".0f") for count in counts)]


def _by_scenario(result: Labelled, cells: list[list[list[Cell]]] | np.ndarray) -> list[list[list[Cell]]]:
    scenarios, sizes = labels(result, "scenario"), labels(result, "n")
    return [
        [[scenario, number(n, "d"), *cells[i][j]] for j, n in enumerate(sizes)] for i, scenario in enumerate(scenarios)
    ]


def _rank_table(ranks: Labelled, title: str) -> Table:
    cells: list[list[list[Cell]]] = [
        [[number(value, "g") for value in row] for row in grid] for grid in array(ranks, "partial_rank")
    ]
    totals: list[list[list[Cell]]] = [
        [[label, "", *(number(value, "g") for value in array(ranks, name))]]
        for label, name in (("Sum of ranks", "overall_sum"), ("Overall rank", "overall_rank"))
    ]
    note = f"Ranked by {ranks.attrs['by']}. Ties take the {ranks.attrs['ties']} rank."
    return Table(title, ["scenario", "n", *_names(ranks)], _by_scenario(ranks, cells) + totals, [note])


def _uncertainty_table(ranks: Labelled) -> Table:
    def span(low: float, high: float) -> str:
        return "-" if math.isnan(low) else f"{low:g}" if low == high else f"{low:g} to {high:g}"

    spans = np.vectorize(span, otypes=[object])
    groups = _by_scenario(ranks, spans(array(ranks, "partial_rank_lower"), array(ranks, "partial_rank_upper")))
    groups.append(
        [["Overall rank", "", *spans(array(ranks, "overall_rank_lower"), array(ranks, "overall_rank_upper"))]]
    )
    groups.append(
        [["Chance of being first", "", *(number(value, ".0%") for value in array(ranks, "overall_chance_first"))]]
    )
    note = (
        f"From {ranks.attrs['resamples']:,} resamples of the replications. "
        "Estimators whose intervals overlap may differ by chance alone."
    )
    return Table(
        f"{ranks.attrs['level']:.0%} intervals for the ranks", ["scenario", "n", *_names(ranks)], groups, [note]
    )


def difference_tables(differences: "xr.Dataset") -> list[Table]:
    """From one `other` estimator."""
    name, other = differences.attrs["measure"], differences["other"].item()
    renamed = differences.drop_vars("other").rename({"difference": name, "difference_mcse": f"{name}_mcse"})
    return list(tables_with_errors(renamed, [name], f"Paired differences from {other}"))


def replications_table(needed: "xr.DataArray", measure: str, precision: float) -> Table:
    result = needed.to_dataset()
    most = np.fmax.reduce(by_line(result, str(needed.name)), axis=-1)
    cells: list[list[list[Cell]]] = [[[number(value, ",.0f") for value in row] for row in grid] for grid in most]
    title = f"Replications needed for a standard error of {precision:g} on {_LABELS[measure]}"
    return Table(title, ["scenario", "n", *_names(result)], _by_scenario(result, cells))


def diagnostics_table(findings: Findings) -> Table:
    result, outcomes = findings.result, findings.outcomes
    shown = [(status, outcomes[status], ",.0f") for status in labels(result, "outcome")]
    shown += [
        ("several optima", outcomes["several_optima"], ".1%"),
        ("audited", outcomes["audited"], ",.0f"),
        ("missed in the audit", outcomes["missed"], ",.0f"),
    ]
    rows: list[list[Cell]] = [[label, *(number(v, form) for v in values)] for label, values, form in shown]
    return Table(
        "Outcomes over all scenarios and sizes", ["outcome", *_names(result)], [rows], wording=wording_of(result)
    )
