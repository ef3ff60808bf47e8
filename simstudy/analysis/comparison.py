"""Several fits of one sample, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from simstudy.analysis.designed import DesignLike, from_test
from simstudy.analysis.fitting import Fit, solution_of
from simstudy.analysis.goodness import has_statistics
from simstudy.analysis.nested import LIKELIER, Smaller
from simstudy.analysis.refits import on_resamples, p_value
from simstudy.data.observations import Data
from simstudy.data.samples import Samples
from simstudy.distribution.family import Family, FamilyLike, model_of
from simstudy.distribution.family import family as find_family
from simstudy.errors import InputError, warn
from simstudy.estimators.built_in import MLE
from simstudy.estimators.likelihood import maximised_log_likelihood
from simstudy.estimators.matching import EXACT, ideal_samples, matching
from simstudy.estimators.reading import MethodLike, expanded, read_method
from simstudy.estimators.registry import ALL_IN_A_FIT
from simstudy.estimators.regularity import sharp_ends
from simstudy.reader.options import Codes, ColumnKey, ColumnLike, DecimalMark, Side, among
from simstudy.reader.reading import DataLike, read_data
from simstudy.solver.batch import Batch
from simstudy.solver.verdict.limits import with_limits
from simstudy.status import Status

_NEARBY = 0.07  # a second member, since one alone can lie in a family that does not hold the rest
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


@dataclass(frozen=True)
class LikelihoodRatio:
    """The result of `simstudy.likelihood_ratio`.

    Attributes
    ----------
    statistic, df
        Twice the difference of the log-likelihoods, and its degrees of freedom.
    p_value, p_bootstrap
        From the chi-squared distribution, and from the bootstrap if one was asked for.
    on_boundary
        Whether the smaller family lies on the edge of the larger, or the larger frees a sharp end of the support.
        `p_value` is then only a guide.

    Examples
    --------
    >>> import simstudy
    >>> test = simstudy.likelihood_ratio(simstudy.fit("kevlar", "exponential"), simstudy.fit("kevlar", "weibull"))
    >>> test.df, round(test.p_value, 4)
    (1, 0.0024)
    """

    statistic: float
    df: int
    p_value: float
    on_boundary: bool
    p_bootstrap: float = math.nan


def nesting(smaller: Fit, larger: Fit) -> Status | None:
    """How the larger family reproduces the smaller one, at the fit and near it; None if it cannot."""
    model, definition = model_of(smaller.family), model_of(smaller.family).definition
    if (
        solution_of(smaller).rank >= solution_of(larger).rank
        or not solution_of(smaller).has_estimate
        or math.isnan(larger.loglik)
    ):
        return None
    nearby = solution_of(smaller).point * (1 - _NEARBY * np.arange(1, model.size + 1) / model.size)
    valid = all(v in r for v, r in zip(nearby, definition.allowed, strict=True)) and definition.slack(nearby) >= 0
    with np.errstate(all="ignore"):
        ideal = ideal_samples(
            model, np.array([solution_of(smaller).point, nearby if valid else solution_of(smaller).point])
        )
        low, high = model_of(larger.family).definition.fixed_ends
        if not (low < ideal.times.min() and ideal.times.max() < high):
            return None
        search = matching(model_of(larger.family), ideal, dense=True)
        found = with_limits(search.batch, search.everywhere())
    exact = found.values < EXACT
    return Status(found.statuses[0][exact[0]].min()) if exact.any(axis=1).all() else None


def likelihood_ratio(
    smaller: Fit, larger: Fit, *, bootstrap: int = 0, seed: int = 0, jobs: int | None = None
) -> LikelihoodRatio:
    """Test a family against a larger one that contains it (Wilks 1938).

    Parameters
    ----------
    smaller, larger
        Fits by maximum likelihood of the same data.
    bootstrap
        The number of samples to draw from the smaller fit, for `p_bootstrap`.
    seed
        The bootstrap's seed.
    jobs
        The cores to use, all unless given. They do not change the numbers.

    Examples
    --------
    >>> import simstudy
    >>> test = simstudy.likelihood_ratio(simstudy.fit("kevlar", "exponential"), simstudy.fit("kevlar", "weibull"))
    >>> round(test.statistic, 3)
    9.179
    """
    if not all(solution_of(fit).estimator.is_likelihood for fit in (smaller, larger)):
        raise InputError("the likelihood-ratio test needs two fits by MLE.")
    a, b = solution_of(smaller).samples, solution_of(larger).samples
    if not a.equals(b):
        raise InputError("the two fits are of different data.")
    for fit, is_usable in ((smaller, solution_of(smaller).has_estimate), (larger, not math.isnan(larger.loglik))):
        if not is_usable:
            raise InputError(f"there is no test, since the fit of {fit.family.name} has the status {fit.status}.")
    if (status := nesting(smaller, larger)) is None:
        raise InputError(
            f"{smaller.family.name} is not a special case of {larger.family.name}, as far as a search for its members "
            "shows. Give the smaller first, or compare by AIC."
        )
    statistic, df = max(2 * (larger.loglik - smaller.loglik), 0.0), solution_of(larger).rank - solution_of(smaller).rank
    if larger.loglik < smaller.loglik - LIKELIER:
        worse = f"The fit of {larger.family.name} is worse than that of {smaller.family.name}, which it contains"
        warn([f"{worse}, so it is not the maximum and there is no test. `compare` searches on from the smaller fit."])
        statistic = math.nan

    def resampled(samples: Samples) -> np.ndarray:
        batches = [Batch(model_of(fit.family), samples) for fit in (smaller, larger)]
        null, full = (maximised_log_likelihood(b, MLE.estimate(b)) for b in batches)
        return np.maximum(2 * (full - null), 0)

    p = (
        p_value(statistic, on_resamples(resampled, a, solution_of(smaller), bootstrap, seed, jobs))
        if bootstrap
        else math.nan
    )
    sharp = [len(sharp_ends(solution_of(fit).model, solution_of(fit).standard)) for fit in (smaller, larger)]
    on_boundary = status != Status.CONVERGED or sharp[1] > sharp[0]
    return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)), on_boundary, float(p))
