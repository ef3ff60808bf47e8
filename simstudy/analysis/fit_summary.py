"""Everything that is reported about a set of fits, as tidy tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import permutations
from typing import Any

import pandas as pd

from simstudy.analysis.fitting import Fit, solution_of
from simstudy.analysis.ratio_test import likelihood_ratio, nesting
from simstudy.analysis.side_by_side import Unfitted, comparison_table
from simstudy.errors import check_level
from simstudy.inference.targets import TargetsLike, evaluate_targets, read_targets
from simstudy.inference.wald import scale_name
from simstudy.progress import stage

Row = dict[str, Any]
_WALD = ("wald", "log_wald")
_MAX_TESTED_FAMILIES = 8


@dataclass(frozen=True)
class FitSummary:
    fits: list[Fit]
    tables: dict[str, pd.DataFrame]
    level: float
    bootstrap: int
    parametric: bool
    seed: int


@stage("Summarising the fits")
def summarise_fits(
    results: Sequence[Fit | Unfitted],
    *,
    bootstrap: int = 0,
    intervals: bool = True,  # whether the bootstrap gives those too, and not only p-values
    parametric: bool = False,
    profile: bool = False,
    targets: TargetsLike = (),
    level: float = 0.95,
    seed: int = 0,
    jobs: int | None = None,
) -> FitSummary:
    check_level(level)
    fits = [result for result in results if isinstance(result, Fit)]
    usable = [fit for fit in fits if solution_of(fit).has_distribution]
    resampled = [fit for fit in usable if bootstrap and intervals and solution_of(fit).has_estimate]
    refits = partial(Fit.bootstrap, parametric=parametric, targets=targets, level=level, seed=seed, jobs=jobs)
    kinds = (*_WALD, "profile") if profile else _WALD
    rows = {
        "estimates": [row for fit in usable for row in _estimates(fit, kinds, targets, level)],
        "bootstrap": [row for fit in resampled for row in _labelled(fit, refits(fit, bootstrap))],
        "posterior": [row for fit in fits for row in _posterior(fit, level)],
        "other_optima": [row for fit in usable for row in _other_optima(fit)],
        "likelihood_ratio": _nested_tests(fits, bootstrap, seed, jobs),
    }
    tables = {"comparison": comparison_table(results, bootstrap, seed, jobs)} | {
        name: pd.DataFrame(found) for name, found in rows.items() if found or name != "posterior"
    }
    return FitSummary(fits, tables, level, bootstrap, parametric, seed)


def _estimates(fit: Fit, kinds: Sequence[str], targets: TargetsLike, level: float) -> list[Row]:
    solution, wanted = solution_of(fit), read_targets(targets)
    table = pd.DataFrame({"estimate": solution.shown, "stderr": fit.stderr})
    if solution.has_estimate and solution.estimator.is_likelihood:
        for kind in kinds:
            table = table.join(fit.confint(level, kind).add_prefix(f"{kind}_"))
    if solution.is_regular:
        table["log_wald_scale"] = list(map(scale_name, solution.model.outline.allowed))
    derived = evaluate_targets(solution.model, wanted, solution.point[None])[0]
    return _labelled(fit, table) + [
        _label(fit) | {"parameter": target.label, "estimate": value}
        for target, value in zip(wanted, derived, strict=True)
    ]


def _other_optima(fit: Fit) -> list[Row]:
    return [
        _label(fit)
        | {"params": {name: other[name] for name in fit.params}, "loglik": other["loglik"], "status": other["status"]}
        for other in fit.other_optima.to_dict("records")
    ]


def _nested_tests(fits: Sequence[Fit], bootstrap: int, seed: int, jobs: int | None) -> list[Row]:
    by_likelihood = [fit for fit in fits if solution_of(fit).estimator.is_likelihood]
    pairs = permutations(by_likelihood if len(by_likelihood) <= _MAX_TESTED_FAMILIES else (), 2)
    return [
        {"smaller": smaller.family.name, "larger": larger.family.name}
        | asdict(likelihood_ratio(smaller, larger, bootstrap=bootstrap, seed=seed, jobs=jobs))
        for smaller, larger in pairs
        if nesting(smaller, larger) is not None
    ]


def _posterior(fit: Fit, level: float) -> list[Row]:
    if not (posterior := solution_of(fit).posterior):
        return []
    table = pd.DataFrame({"estimate": fit.params, "sd": fit.stderr}).assign(mean=posterior.mean)
    table = table.join(fit.confint(level, "credible")).join(fit.confint(level, "hpd").add_prefix("hpd_"))
    return _labelled(fit, table)


def _label(fit: Fit) -> Row:
    return {"family": fit.family.name, "method": fit.method}


def _labelled(fit: Fit, table: pd.DataFrame) -> list[Row]:
    return [_label(fit) | {"parameter": name} | row for name, row in table.to_dict("index").items()]
