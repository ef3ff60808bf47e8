"""Loss functions, each with the estimate that minimises its posterior expectation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, choose, fold
from simstudy.estimators.bayes.posterior import Draws, Summary, expectation
from simstudy.yaml_data import number

_LEAST_DECIDING = 20  # the mean over its largest term
_SPELLINGS = {
    "se": "squared",
    "sel": "squared",
    "squared_error": "squared",
    "general_entropy": "entropy",
    "ge": "entropy",
}


class Loss(NamedTuple):
    """LINEX averages exp(-c t), and general entropy exp(-c log t)."""

    kind: str = "squared"
    c: float = 0.0

    @property
    def spec(self) -> str | dict[str, float]:
        return {self.kind: self.c} if self.c else self.kind

    @property
    def words(self) -> str:
        names = {"linex": f"LINEX loss with c = {self.c:g}", "entropy": f"general entropy loss with q = {self.c:g}"}
        return names.get(self.kind, "squared error loss")

    @property
    def definition(self) -> str:
        return {"linex": "-log E[exp(-c t)]/c", "entropy": "E[t^-q]^(-1/q)"}.get(self.kind, "E[t]")

    @property
    def latex(self) -> str:
        forms = {
            "linex": r"-\frac{1}{c} \log E\left[e^{-c\theta}\right]",
            "entropy": r"E\left[\theta^{-q}\right]^{-1/q}",
        }
        return forms.get(self.kind, r"E\left[\theta\right]")

    def log_size(self, theta: np.ndarray) -> np.ndarray:
        """Of what is averaged."""
        if self.kind == "squared":
            return np.log(np.abs(theta))
        return -self.c * (theta if self.kind == "linex" else np.log(theta))

    def estimate(self, draws: Draws) -> Summary:
        if self.kind == "squared":
            mean, error = expectation(draws, draws.theta)
            return Summary(mean, error / draws.spread)
        logs = self.log_size(draws.theta)
        terms = logs + np.log(draws.weights)
        top = terms.max(axis=1)
        mean, error = expectation(draws, np.exp(np.minimum(logs - top[:, None], 700)))
        value, error = -(top + np.log(mean)) / self.c, error / mean / abs(self.c)
        # Where one point decides the mean, the blocks cannot show how far off it is.
        error = np.where(mean > _LEAST_DECIDING, error, np.inf)
        if self.kind == "linex":
            return Summary(value, error / draws.spread)
        return Summary(np.exp(value), np.exp(value) * error / draws.spread)


def read_loss(spec: Any) -> Loss:
    if isinstance(spec, Mapping) and len(spec) != 1:
        raise InputError("expected one loss: squared, {linex: c} or {entropy: q}. List an estimator for each.")
    name, constant = next(iter(spec.items())) if isinstance(spec, Mapping) else (spec, None)
    kind = choose("loss", _SPELLINGS.get(fold(name), name), ("squared", "linex", "entropy"))
    if kind == "squared":
        return Loss()
    if constant is None or not 0 < abs(c := number(constant)) < np.inf:
        raise InputError(f"this loss needs a constant other than 0, as in {{{kind}: 0.5}}.")
    return Loss(kind, c)
