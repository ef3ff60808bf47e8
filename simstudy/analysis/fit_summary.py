"""Everything that is reported about a set of fits, as tidy tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import permutations
from typing import Any

import pandas as pd

from simstudy.analysis.fitting import Fit, solution_of
from simstudy.analysis.ratio_test import likelihood_ratio, nesting
from simstudy.analysis.side_by_side import Unfitted, comparison_table
from simstudy.distribution.family import model_of
from simstudy.errors import check_level
from simstudy.inference.targets import TargetsLike, evaluate_targets, read_targets
from simstudy.inference.wald import scale_name

_INTERVALS = ("wald", "log_wald", "profile")
_MAX_TESTED_FAMILIES = 8


@dataclass(frozen=True)
class FitSummary:
    fits: list[Fit]
    tables: dict[str, pd.DataFrame]
    level: float
    bootstrap: int
    parametric: bool
    seed: int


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
    rows: dict[str, list[dict[str, Any]]] = {
        "estimates": [],
        "bootstrap": [],
        "posterior": [row for fit in fits for row in _posterior(fit, level)],
        "other_optima": [],
        "likelihood_ratio": [],
    }
    for fit in usable:
        label = {"family": fit.family.name, "method": fit.method}
        table = pd.DataFrame({"estimate": solution_of(fit).shown, "stderr": fit.stderr})
        is_finite = solution_of(fit).has_estimate
        for kind in _INTERVALS[: 2 + profile] if is_finite and solution_of(fit).estimator.is_likelihood else ():
            table = table.join(fit.confint(level, kind).add_prefix(f"{kind}_"))
        if solution_of(fit).is_regular:
            table["log_wald_scale"] = list(map(scale_name, model_of(fit.family).definition.allowed))
        derived = evaluate_targets(model_of(fit.family), read_targets(targets), solution_of(fit).point[None])[0]
        rows["estimates"] += _labelled(label, table)
        rows["estimates"] += [
            label | {"parameter": t.label, "estimate": v} for t, v in zip(read_targets(targets), derived, strict=True)
        ]
        if bootstrap and intervals and is_finite:
            rows["bootstrap"] += _labelled(
                label,
                fit.bootstrap(bootstrap, parametric=parametric, targets=targets, level=level, seed=seed, jobs=jobs),
            )
        for other in fit.other_optima.to_dict("records"):
            rows["other_optima"].append(
                label
                | {
                    "params": {name: other[name] for name in fit.params},
                    "loglik": other["loglik"],
                    "status": other["status"],
                }
            )
    by_likelihood = [fit for fit in fits if solution_of(fit).estimator.is_likelihood]
    for smaller, larger in permutations(by_likelihood if len(by_likelihood) <= _MAX_TESTED_FAMILIES else (), 2):
        if nesting(smaller, larger) is not None:
            test = likelihood_ratio(smaller, larger, bootstrap=bootstrap, seed=seed, jobs=jobs)
            rows["likelihood_ratio"].append(
                {"smaller": smaller.family.name, "larger": larger.family.name, **asdict(test)}
            )
    tables = {"comparison": comparison_table(results, bootstrap, seed, jobs)} | {
        name: pd.DataFrame(found) for name, found in rows.items() if found or name != "posterior"
    }
    return FitSummary(fits, tables, level, bootstrap, parametric, seed)


def _posterior(fit: Fit, level: float) -> list[dict[str, Any]]:
    if not (posterior := solution_of(fit).posterior):
        return []
    table = pd.DataFrame({"estimate": fit.params, "sd": fit.stderr}).assign(mean=posterior.mean)
    table = table.join(fit.confint(level, "credible")).join(fit.confint(level, "hpd").add_prefix("hpd_"))
    return _labelled({"family": fit.family.name, "method": fit.method}, table)


def _labelled(label: dict[str, str], table: pd.DataFrame) -> list[dict[str, Any]]:
    return [label | {"parameter": name} | row for name, row in table.to_dict("index").items()]
