"""A study's tables, laid out as Tables 1 to 6 of Dey, Raheem and Mukherjee (2017)."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from simstudy.report.document.table import UNSTABLE_MARK, Cell, Number, Table, aligned, number
from simstudy.report.document.wording import Wording
from simstudy.results.designs import COMPLETE, design_names, values_labels
from simstudy.results.diagnostics import design_rules, design_statement
from simstudy.results.findings import Findings
from simstudy.results.measures import MEASURES
from simstudy.results.settings import settings_of
from simstudy.results.storage.format import CELL
from simstudy.status import Status

_LABELS = {name: measure.label for name, measure in MEASURES.items()} | {
    "rmse_over_bound": "RMSE/bound",
    "coverage": "Coverage",
    "width": "Width",
}


def lines(values: xr.DataArray) -> Iterator[tuple[str, dict[str, str]]]:
    """A label and a selection for each line that a measure takes: one per parameter or target."""
    dims = [str(dim) for dim in values.dims if dim in ("interval", "parameter", "target")]
    for index in np.ndindex(*(values.sizes[dim] for dim in dims)):
        selection = {dim: str(values[dim].values[i]) for dim, i in zip(dims, index, strict=True)}
        yield _LABELS[str(values.name)] + (f"({', '.join(selection.values())})" if dims else ""), selection


def _names(result: xr.Dataset) -> list[str]:
    return result["estimator"].values.tolist()


def _grid(values: xr.DataArray, at: Mapping[str, str] | None = None) -> np.ndarray:
    """As [scenario, n, estimator]. `sel` would take most of a table's time."""
    places = {dim: values.get_index(dim).tolist().index(label) for dim, label in (at or {}).items()}
    return values.variable.transpose(*places, *CELL).values[tuple(places.values())]


def wording_of(result: xr.Dataset) -> Wording:
    parameters = [*result["parameter"].values, *settings_of(result).true_parameters]
    return Wording.of(parameters, (result.attrs[key] for key in ("distribution", "fitted")), result["estimator"].values)


def worded(result: xr.Dataset, tables: Iterable[Table]) -> list[Table]:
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


def marks(result: xr.Dataset, name: str) -> xr.DataArray:
    """Where a few replications decide a measure."""
    measure = MEASURES.get(name) or (MEASURES["rmse"] if name == "rmse_over_bound" else None)
    prefix = {"estimate": "", "target_estimate": "target_"}.get(measure.source) if measure else None
    if measure is None or prefix is None or measure.is_robust or f"{prefix}unstable" not in result:
        return xr.zeros_like(result[name], dtype=bool)
    return result[f"{prefix}unstable"]


def _with_legend(table: Table) -> Table:
    if any(isinstance(cell, Number) and cell.unstable for row in table.rows for cell in row):
        table.notes.append(
            f"{UNSTABLE_MARK} Unstable: a few extreme replications decide this value, or the error has no finite "
            "variance. Another seed may change it much."
        )
    return table


def _scenario_tables(findings: Findings, title: str) -> Iterator[Table]:
    result, ranks, names = findings.result, findings.ranks, findings.ranked_by
    by_parameter = [name for name in names if "parameter" in result[name].dims]
    ranked = [(name, *line) for name in names for line in lines(result[name])]
    order = result["parameter"].values.tolist()
    ranked.sort(key=lambda item: order.index(item[2]["parameter"]) if item[0] in by_parameter else len(order))
    measured = [
        (label, [_grid(array, at) for array in (result[name], ranks[f"{name}_rank"], marks(result, name))])
        for name, label, at in ranked
    ]
    sums, partial, used = _grid(ranks["rank_sum"]), _grid(ranks["partial_rank"]), _grid(result["used"])
    used_cdf = _grid(result["used_cdf"])
    censored = _grid(result["censored_share"]) if "censored_share" in result else 0 * used
    counts = {
        str(s): _grid(result["status_count"], {"outcome": s})
        for s in result["outcome"].values
        if s != Status.CONVERGED.label
    }
    for i, scenario in enumerate(result["scenario"].values.tolist()):
        groups = []
        for j, n in enumerate(result["n"].values.tolist()):
            rows: list[list[Cell]] = [
                [label, *aligned(values[i, j], places[i, j], unstable=marked[i, j])]
                for label, (values, places, marked) in measured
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
    for table in tables_with_errors(result, ["coverage", "width"], "Intervals") if "coverage" in result else ():
        table.notes.append(
            f"Nominal level {settings_of(result).interval_level:.4g}. Wald intervals exist for MLE inside the range, "
            "profile intervals for MLE, and credible and hpd ones for Bayes. Coverage is among the replications "
            f"with an interval: at least {findings.least_interval_share:.1%} of those used."
        )
        yield table


def _design_tables(findings: Findings) -> Iterator[Table]:
    """What each test costs, and what it gains."""
    result = findings.result
    if "mean_failures" not in result or design_names(result) == [COMPLETE]:
        return
    costs = [_grid(result[name])[..., 0] for name in ("mean_failures", "mean_duration")]
    cells: list[list[list[Cell]]] = [
        [[number(a, ".2f"), number(b, ".4g")] for a, b in zip(*pair, strict=True)] for pair in zip(*costs, strict=True)
    ]
    yield Table(
        "The tests",
        ["scenario", "n", "mean failures", "mean duration"],
        _by_scenario(result, cells),
        design_rules(result),
    )
    if len(design_names(result)) == 1 or result["truth"].isnull().all():
        return
    baseline, ratios, marked = findings.baseline_design, findings.efficiency, result["unstable"]
    labels, designs = values_labels(result), result["design"].values.tolist()
    for label in dict.fromkeys(labels):
        own = [i for i, other in enumerate(labels) if other == label]
        base = [i for i in own if designs[i] == baseline]
        groups: list[list[list[Cell]]] = [
            [
                [
                    number(n, "d"),
                    designs[i],
                    str(parameter),
                    *aligned(
                        ratios.values[i, j, :, k], unstable=np.asarray(marked.values[[i, *base], j, :, k].any(axis=0))
                    ),
                ]
                for i in own
                if i not in base
                for k, parameter in enumerate(result["parameter"].values)
            ]
            for j, n in enumerate(result["n"].values.tolist())
        ]
        note = f"The MSE under the design {baseline}, over that under each design. Above 1, the design is the better."
        if base and groups[0]:
            yield _with_legend(
                Table(f"Relative efficiency for {label}", ["n", "design", "parameter", *_names(result)], groups, [note])
            )


def _design_rank_table(result: xr.Dataset, ranks: xr.Dataset) -> Table:
    rows: list[list[Cell]] = [
        [str(name), *(number(total, "g", place) for total, place in zip(sums, places, strict=True))]
        for name, sums, places in zip(
            *(ranks[key].values for key in ("design_name", "design_sum", "design_rank")), strict=True
        )
    ]
    notes = ["The sum of the partial ranks under each design, with its rank.", *design_rules(result)]
    return Table("Ranks by design", ["design", *_names(ranks)], [rows], notes)


def tables_with_errors(result: xr.Dataset, names: list[str], title: str) -> Iterator[Table]:
    """Measures with their Monte Carlo standard errors, a table for each scenario."""
    measured = [
        (label, [_grid(array, at) for array in (result[name], result[f"{name}_mcse"], marks(result, name))])
        for name in names
        for label, at in lines(result[name])
    ]
    for i, scenario in enumerate(result["scenario"].values.tolist()):
        groups: list[list[list[Cell]]] = []
        for j, n in enumerate(result["n"].values.tolist()):
            groups.append([])
            for label, (values, errors, marked) in measured:
                if not np.isnan(values[i, j]).all():
                    groups[-1].append([number(n, "d"), label, *aligned(values[i, j], unstable=marked[i, j])])
                    groups[-1].append([number(n, "d"), f"MCSE of {label}", *aligned(errors[i, j], digits=2)])
        if groups := [group for group in groups if group]:
            note = "MCSE is the Monte Carlo standard error."
            yield _with_legend(Table(f"{title} for {scenario}", ["n", "measure", *_names(result)], groups, [note]))


def _by_scenario(result: xr.Dataset, cells: list[list[list[Cell]]] | np.ndarray) -> list[list[list[Cell]]]:
    scenarios, sizes = result["scenario"].values.tolist(), result["n"].values.tolist()
    return [
        [[scenario, number(n, "d"), *cells[i][j]] for j, n in enumerate(sizes)] for i, scenario in enumerate(scenarios)
    ]


def _rank_table(ranks: xr.Dataset, title: str) -> Table:
    cells: list[list[list[Cell]]] = [
        [[number(value, "g") for value in row] for row in grid] for grid in _grid(ranks["partial_rank"])
    ]
    totals: list[list[list[Cell]]] = [
        [[label, "", *(number(value, "g") for value in ranks[name].values)]]
        for label, name in (("Sum of ranks", "overall_sum"), ("Overall rank", "overall_rank"))
    ]
    note = f"Ranked by {ranks.attrs['by']}. Ties take the {ranks.attrs['ties']} rank."
    return Table(title, ["scenario", "n", *_names(ranks)], _by_scenario(ranks, cells) + totals, [note])


def _uncertainty_table(ranks: xr.Dataset) -> Table:
    def span(low: float, high: float) -> str:
        return "-" if math.isnan(low) else f"{low:g}" if low == high else f"{low:g} to {high:g}"

    spans = np.vectorize(span, otypes=[object])
    groups = _by_scenario(ranks, spans(_grid(ranks["partial_rank_lower"]), _grid(ranks["partial_rank_upper"])))
    groups.append(
        [["Overall rank", "", *spans(ranks["overall_rank_lower"].values, ranks["overall_rank_upper"].values)]]
    )
    groups.append(
        [["Chance of being first", "", *(number(value, ".0%") for value in ranks["overall_chance_first"].values)]]
    )
    note = (
        f"From {ranks.attrs['resamples']:,} resamples of the replications. "
        "Estimators whose intervals overlap may differ by chance alone."
    )
    return Table(
        f"{ranks.attrs['level']:.0%} intervals for the ranks", ["scenario", "n", *_names(ranks)], groups, [note]
    )


def difference_tables(differences: xr.Dataset) -> list[Table]:
    """From one `other` estimator."""
    name, other = differences.attrs["measure"], differences["other"].item()
    renamed = differences.drop_vars("other").rename({"difference": name, "difference_mcse": f"{name}_mcse"})
    return list(tables_with_errors(renamed, [name], f"Paired differences from {other}"))


def replications_table(needed: xr.DataArray, measure: str, precision: float) -> Table:
    most = _grid(needed.max([dim for dim in needed.dims if dim in ("parameter", "target")]))
    result = needed.to_dataset()
    cells: list[list[list[Cell]]] = [[[number(value, ",.0f") for value in row] for row in grid] for grid in most]
    title = f"Replications needed for a standard error of {precision:g} on {_LABELS[measure]}"
    return Table(title, ["scenario", "n", *_names(result)], _by_scenario(result, cells))


def diagnostics_table(findings: Findings) -> Table:
    outcomes = findings.outcomes
    shown = [(str(s), outcomes["status_count"].sel(outcome=s), ",.0f") for s in outcomes["outcome"].values]
    shown += [
        ("several optima", outcomes["several_optima_share"], ".1%"),
        ("audited", outcomes["audited"], ",.0f"),
        ("missed in the audit", outcomes["missed"], ",.0f"),
    ]
    rows: list[list[Cell]] = [[label, *(number(v, form) for v in values.values)] for label, values, form in shown]
    header = ["outcome", *_names(outcomes)]
    return Table("Outcomes over all scenarios and sizes", header, [rows], wording=wording_of(findings.result))
