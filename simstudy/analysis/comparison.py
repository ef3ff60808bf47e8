"""Several fits of one sample, side by side."""

from collections.abc import Mapping, Sequence
from itertools import product
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from simstudy.analysis.designed import DesignLike, from_test
from simstudy.analysis.fitting import Fit, solution_of
from simstudy.analysis.nested import Smaller
from simstudy.data.observations import Data
from simstudy.distribution.family import Family, FamilyLike
from simstudy.distribution.family import family as find_family
from simstudy.errors import InputError
from simstudy.estimators.registry import ALL_IN_A_FIT
from simstudy.inference.goodness_of_fit import has_statistics
from simstudy.reader.options import Codes, ColumnKey, ColumnLike, DecimalMark, Side, among
from simstudy.reader.reading import DataLike, read_data
from simstudy.specs.estimators import MethodLike, expanded, read_method
from simstudy.status import Status

_CRITERIA = ("loglik", "aic", "aicc", "bic", "hqic")


class Unfitted(NamedTuple):
    """A family that the data do not suit, and why."""

    family: Family
    method: str
    message: str


def fit_all(data: Data, families: Any, methods: Any, smaller: Sequence[Smaller] = ()) -> list[Fit | Unfitted]:
    """A family that cannot be fitted does not stop the others. Each is checked against those with fewer parameters."""
    chosen = [find_family(family) for family in _as_list(families)]
    estimators = [read_method(spec) for item in _as_list(methods) for spec in expanded(item, ALL_IN_A_FIT)]
    if not chosen or not estimators:
        raise InputError("name at least one family and one method.")
    pairs, smaller = list(product(chosen, estimators)), list(smaller)
    by_place: dict[int, Fit | Unfitted] = {}
    for place, (family, estimator) in sorted(enumerate(pairs), key=lambda item: len(item[1][0].parameters)):
        try:
            by_place[place] = fit = Fit(data, family, estimator, smaller)
            if any(len(other.parameters) > len(family.parameters) for other in chosen):
                smaller += solution_of(fit).as_smaller()
        except InputError as error:
            by_place[place] = Unfitted(family, estimator.name, str(error))
    results = [by_place[place] for place in range(len(pairs))]
    if not any(isinstance(result, Fit) for result in results):
        raise InputError(results[0].message)
    return results


def _as_list(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | Mapping | Family | PathLike) else list(items)


def compare(
    data: DataLike,
    families: FamilyLike | Sequence[FamilyLike] | None = None,
    methods: MethodLike | Sequence[MethodLike] = "MLE",
    *,
    bootstrap: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    column: ColumnKey | None = None,
    event: "ColumnLike | None" = None,
    failure: Codes | None = None,
    count: "ColumnLike | None" = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    lower: "ColumnLike | None" = None,
    upper: "ColumnLike | None" = None,
    entry: "ColumnLike | None" = None,
    censored: "Side | ArrayLike | None" = None,
    truncated_above: "ColumnLike | None" = None,
    limit: "ColumnLike | None" = None,
    removed: "ColumnLike | None" = None,
    suspended: "ColumnLike | None" = None,
    missing: Codes | None = None,
    censoring: DesignLike | None = None,
    sampling: DesignLike | None = None,
) -> pd.DataFrame:
    """Fit several families to one sample. One that cannot be fitted gets a row with the reason.

    Parameters
    ----------
    data
        Anything that `read_data` reads.
    families
        Families, or anything that `simstudy.family` takes. Without any, the catalogue is screened.
    methods
        Estimators as in `fit`, or "all".
    bootstrap
        The number of parametric refits for the valid p-values, `*_p_bootstrap`. Those in `*_p_textbook` ignore
        estimation.
    seed
        The bootstrap's seed.
    jobs
        The cores to use, all unless given. They do not change the numbers.
    column, event, failure, count, decimal, sheet, lower, upper, entry
        As in `read_data`.
    censored, truncated_above, limit, removed, suspended, missing
        Likewise. For lives between dates, pass what `read_data` returns.
    censoring, sampling
        As in `fit`.

    Returns
    -------
    DataFrame
        A row for each family and method, lowest AIC first, labelled by family.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.compare("kevlar", ["rayleigh", "weibull", "gamma"])["aic"].round(1).to_dict()
    {'gamma': 248.5, 'weibull': 249.0, 'rayleigh': 276.6}
    """
    sample = read_data(data, **among(locals()))
    sample = from_test(sample, censoring, sampling)
    if families is not None:
        return comparison_table(fit_all(sample, families, methods), bootstrap, seed, jobs)
    if bootstrap:
        raise InputError(
            "a bootstrap of the whole catalogue would take long. Screen first, and name the best families."
        )
    from simstudy.analysis.screening import candidates, screen

    return screen(sample, candidates(sample), _as_list(methods), jobs)


def comparison_table(results: Sequence[Fit | Unfitted], bootstrap: int, seed: int, jobs: int | None) -> pd.DataFrame:
    data = next(result.data for result in results if isinstance(result, Fit))
    return ranked(comparison_rows(results, bootstrap, seed, jobs), data)


def comparison_rows(
    results: Sequence[Fit | Unfitted], bootstrap: int, seed: int, jobs: int | None
) -> list[dict[str, Any]]:
    rows = []
    for result in results:
        row: dict[str, Any] = {
            "family": result.family.name,
            "method": result.method,
            "status": Status.FAILED.label,
            "k": len(result.family.parameters),
        }
        if isinstance(result, Fit):
            row |= {
                "k": solution_of(result).rank,
                "status": result.status,
                **{name: getattr(result, name) for name in _CRITERIA},
            }
            if solution_of(result).has_distribution and has_statistics(solution_of(result).samples):
                table = result.goodness_of_fit(bootstrap, seed=seed, jobs=jobs)
                row |= table["statistic"].dropna().to_dict()
                for kind in table.columns.intersection(["p_textbook", "p_textbook_exact", "p_bootstrap"]):
                    row |= {f"{name}_{kind}": p for name, p in table[kind].dropna().items()}
                row |= {"failed_refits": table.loc["ks", "failed"]} if bootstrap else {}
        rows.append(
            row | {"params": solution_of(result).shown if isinstance(result, Fit) else {}, "message": result.message}
        )
    return rows


def ranked(rows: Sequence[dict[str, Any]], data: Data) -> pd.DataFrame:
    columns = max((list(row) for row in rows), key=len)
    table = pd.DataFrame(rows, [row["family"] for row in rows], columns)
    table.attrs["notes"] = data.notes
    return table.sort_values("aic", kind="stable") if "aic" in table else table
