"""One family fitted to one sample."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from html import escape
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis import goodness
from simstudy.analysis.checks import check_data
from simstudy.analysis.profile import Profile
from simstudy.analysis.refits import on_resamples, p_value
from simstudy.data.observations import Data
from simstudy.data.reading import read_data
from simstudy.data.samples import Samples
from simstudy.distribution.family import Family, FamilyLike
from simstudy.distribution.family import family as find_family
from simstudy.distribution.properties import Distribution
from simstudy.distribution.targets import evaluate_targets, read_targets
from simstudy.errors import InputError, check_level, choose
from simstudy.estimators.likelihood import covariance, log_likelihood
from simstudy.estimators.options import checked
from simstudy.estimators.registry import Estimator, read_estimator
from simstudy.solver import search
from simstudy.solver.batch import Batch
from simstudy.status import Status

_DENSE_UP_TO = 5000
_CLOSE_LOGLIK = 3.0


def fit(
    data: Any,
    family: FamilyLike,
    method: str | Mapping[str, Any] = "MLE",
    *,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Any] | None = None,
    start: str | Mapping[str, float] | None = None,
    **reading: Any,
) -> "Fit":
    """Fit a family to anything that `read_data` reads; other keywords, such as `column`, go to it.

    `method` is a name, or a mapping with options as in a config.

    >>> result = fit("kevlar", "weibull")
    >>> round(result.params["shape"], 4), round(result.stderr["shape"], 4), result.status
    (1.3256, 0.1138, 'converged')
    """
    family = find_family(family, fixed=fixed, bounds=bounds)
    estimator = read_estimator(method)
    if start is not None:
        estimator = replace(estimator, start=read_estimator({"method": "MLE", "start": start}).start)
    return Fit(read_data(data, **reading), family, estimator)


class Fit:
    """The result of `simstudy.fit`.

    Attributes: `family`, `method`, `data`, `n`, `params`, `stderr`, `covariance`, `status`, `message`,
    `loglik`, `aic`, `aicc`, `bic`, `hqic`, `distribution` and `other_optima`. What does not exist is NaN.
    """

    def __init__(self, data: Data, family: Family, estimator: Estimator) -> None:
        self._estimator = checked(estimator, family._definition, [len(data)])
        check_data(data, family)
        self.data, self.family, self.method, self.n = data, family, estimator.name, len(data)
        self._samples = Samples.sorting(data.values[None], None if data.failed.all() else data.failed[None])
        self._batch = Batch(family._model, self._samples)
        names, k, n = list(family.parameters), len(family.parameters), self.n
        with np.errstate(all="ignore"):
            self._found = search.estimate(self._batch, self._estimator, dense=n <= _DENSE_UP_TO)
            self._status, self._point = Status(self._found.status[0]), self._found.points[0, 0]
            self._logliks = log_likelihood(self._batch, self._found.points)[0]
            self._is_regular = estimator.method == "MLE" and self._status == Status.CONVERGED
            matrix = covariance(self._batch, self._point[None])[0] if self._is_regular else np.full((k, k), np.nan)
        self.status = self._status.label
        self.params = dict(zip(names, self._point.tolist(), strict=True))
        self.covariance = pd.DataFrame(matrix, names, names)
        self.stderr = dict(zip(names, np.sqrt(np.diag(matrix)).tolist(), strict=True))
        self.loglik = float(self._logliks[0]) if self._found.values[0, 0] < 1e300 else math.nan
        self.aic = 2 * k - 2 * self.loglik
        self.aicc = self.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.nan
        self.bic = k * math.log(n) - 2 * self.loglik
        self.hqic = 2 * k * math.log(math.log(n)) - 2 * self.loglik

    @property
    def message(self) -> str:
        """What to know about the estimate; empty if nothing is amiss."""
        if self._status == Status.NOT_APPLICABLE:
            return f"{search.obstacle(self.family._model, self._estimator, self._samples.failed is not None)}."
        if self._status != Status.CONVERGED:
            return self._status.advice
        if self._is_regular and self.covariance.isna().any(axis=None):
            return (
                "The information is singular: the data do not determine every parameter, "
                "so there are no standard errors."
            )
        return ""

    @property
    def _usable(self) -> bool:
        return self._status <= Status.NO_ROOT

    def _require_estimate(self) -> None:
        if not self._usable:
            raise InputError(f"{self.family.name} by {self.method} has no estimate. {self.message}")

    @cached_property
    def distribution(self) -> Distribution:
        self._require_estimate()
        return Distribution(self.family._model, self._point)

    @property
    def other_optima(self) -> pd.DataFrame:
        """Other local optima or roots whose log-likelihood is within 3 of the estimate's, or above it."""
        found, kept = self._found, [0]
        for i in np.flatnonzero(found.statuses[0] <= Status.AT_BOUND):
            if (
                self._logliks[i] > self._logliks[0] - _CLOSE_LOGLIK
                and (np.abs(self._logliks[kept] - self._logliks[i]) > 1e-4).all()
            ):
                kept.append(int(i))
        table = pd.DataFrame(found.points[0, kept[1:]], columns=list(self.params))
        return table.assign(
            loglik=self._logliks[kept[1:]], status=[Status(s).label for s in found.statuses[0, kept[1:]]]
        )

    def _profile(self, name: str) -> Profile:
        return Profile(self._batch, self._point, self.family.parameters.index(name), self.stderr[name])

    def confint(self, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Intervals for maximum likelihood, by the method "wald" or "profile"."""
        check_level(level)
        if self._estimator.method != "MLE":
            raise InputError(f"these intervals need MLE. For {self.method}, use bootstrap().")
        if choose("interval", method, ("wald", "profile")) == "wald":
            z = NormalDist().inv_cdf((1 + level) / 2)
            ends = [
                (value - z * self.stderr[name], value + z * self.stderr[name]) for name, value in self.params.items()
            ]
        else:
            self._require_estimate()
            ends = [self._profile(name).interval(level) for name in self.params]
        return pd.DataFrame(ends, list(self.params), ["lower", "upper"])

    def _refit(self, samples: Samples) -> np.ndarray:
        return search.estimate(Batch(self.family._model, samples), self._estimator, also_from=self._point).estimate

    def bootstrap(
        self,
        resamples: int = 999,
        *,
        parametric: bool = False,
        targets: Any = (),
        level: float = 0.95,
        seed: int = 0,
        jobs: int | None = None,
    ) -> pd.DataFrame:
        """Bias, standard error and percentile interval of each parameter and target.

        Targets are written as in a config: `["mean", {"quantile": 0.1}, {"survival": 2.5}]`.
        """
        check_level(level)
        self._require_estimate()
        targets = read_targets(targets)
        points = on_resamples(
            self._refit, self._samples, self.distribution if parametric else None, resamples, seed, jobs
        )
        points = np.vstack([self._point, points[~np.isnan(points[:, 0])]])
        values = np.hstack([points, evaluate_targets(self.family._model, targets, points)])
        estimate, drawn = values[0], values[1:] if len(values) > 2 else np.full((2, values.shape[1]), np.nan)
        with np.errstate(invalid="ignore"):
            lower, upper = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
            columns = {
                "estimate": estimate,
                "bias": drawn.mean(axis=0) - estimate,
                "stderr": drawn.std(axis=0, ddof=1),
                "lower": lower,
                "upper": upper,
            }
        return pd.DataFrame(
            columns | {"failed": resamples + 1 - len(values)}, [*self.params, *(target.label for target in targets)]
        )

    def goodness_of_fit(self, bootstrap: int = 0, *, seed: int = 0, jobs: int | None = None) -> pd.DataFrame:
        """Rows ks, cvm, ad, w_star and a_star, for complete data.

        `p_textbook` ignores that the parameters were estimated. With `bootstrap`, `p_bootstrap` is valid.
        """
        self._require_estimate()
        if self._samples.failed is not None:
            raise InputError(
                "these statistics do not hold for censored data. Compare by AIC, and plot the survival function."
            )
        model = self.family._model
        observed = goodness.statistics(model, self._samples.times, self._point)[0]
        textbook = goodness.textbook_p_values(observed[0], observed[1], observed[2], self.n)
        table = pd.DataFrame({"statistic": observed}, list(goodness.STATISTICS))
        table["p_textbook"], table["p_textbook_exact"] = pd.Series(textbook), pd.Series({"ks": textbook["ks_exact"]})
        if bootstrap:
            drawn = on_resamples(
                lambda s: goodness.statistics(model, s.times, self._refit(s)),
                self._samples,
                self.distribution,
                bootstrap,
                seed,
                jobs,
            )
            table["p_bootstrap"], table["failed"] = p_value(observed, drawn), np.isnan(drawn).sum(axis=0)
        return table

    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        censored = f", {(~self.data.failed).sum():,} censored" if not self.data.failed.all() else ""
        table = pd.DataFrame({"estimate": self.params, "stderr": self.stderr}).dropna(axis=1, how="all")
        lines = [
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}",
            self.message,
            *self.data.notes,
        ]
        if others := len(self.other_optima):
            lines.append(f"{others} other local optimum or optima come close: see other_optima.")
        return (
            f"{self.family.name} by {self.method} (n = {self.n:,}{censored}): {self.status}",
            table,
            [line for line in lines if line],
        )

    def __repr__(self) -> str:
        title, table, lines = self._summary()
        return "\n".join(
            [title, table.to_string(float_format="{:.6g}".format), *lines] if table.size else [title, *lines[1:]]
        )

    def _repr_html_(self) -> str:
        title, table, lines = self._summary()
        body = table.to_html(float_format="{:.6g}".format)
        return f"<b>{escape(title)}</b>{body}<p>{'<br>'.join(map(escape, lines))}</p>"
