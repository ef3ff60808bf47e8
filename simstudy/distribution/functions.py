"""One distribution's pointwise functions, and sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.distribution.model import OUTSIDE, Model
from simstudy.distribution.quantiles import quantile
from simstudy.errors import InputError

Values = Any  # a float for a number, and an array for an array


def uniforms(generator: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
    """Uniform numbers strictly inside (0, 1), for which 1 - u is exact. One draw each."""
    return (np.floor(generator.random(shape) * 2.0**52) + 0.5) * 2.0**-52


def elementwise(function: Callable[[np.ndarray], np.ndarray], values: ArrayLike) -> Values:
    array = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        result = np.where(np.isnan(array.ravel()), np.nan, function(array.ravel())).reshape(array.shape)
    return result if result.ndim else float(result)


class Functions:
    def __init__(self, model: Model, point: np.ndarray) -> None:
        self._model, self._point = model, point

    def __repr__(self) -> str:
        return f"<Distribution {self}>"

    def __str__(self) -> str:
        return f"{self._model.definition.name}({self._model.definition.label(self._point)})"

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self._model.definition.parameters, self._point.tolist(), strict=True))

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._model.definition.ends(self._point)
        return float(low), float(high)

    def _evaluate(self, name: str, x: ArrayLike) -> Values:
        def function(x: np.ndarray) -> np.ndarray:
            values = self._model.evaluate(name, x, self._point)[0]
            if (overflowed := np.isnan(values) | np.isinf(x)).any():  # only far out in a tail
                values[overflowed] = np.where(x[overflowed] < self.median(), *OUTSIDE[name])
            if name.endswith("pdf") and (at_end := np.isin(x, self.support) & np.isfinite(x)).any():
                (limit,) = self._model.map(
                    ("unguarded", name),
                    lambda x: [self._model.inside(self._model.place(x))[name]],
                    self._point,
                    x[at_end],
                )
                values[at_end] = np.where(np.isnan(limit[0]), values[at_end], limit[0])
            return np.clip(values, 0, 1) + 0.0 if name in ("cdf", "sf") else values

        return elementwise(function, x)

    def pdf(self, x: ArrayLike) -> Values:
        return self._evaluate("pdf", x)

    def cdf(self, x: ArrayLike) -> Values:
        return self._evaluate("cdf", x)

    def sf(self, x: ArrayLike) -> Values:
        """The survival function, 1 - cdf."""
        return self._evaluate("sf", x)

    def logpdf(self, x: ArrayLike) -> Values:
        return self._evaluate("logpdf", x)

    def logcdf(self, x: ArrayLike) -> Values:
        return self._evaluate("logcdf", x)

    def logsf(self, x: ArrayLike) -> Values:
        return self._evaluate("logsf", x)

    def hazard(self, x: ArrayLike) -> Values:
        """pdf / sf."""
        return elementwise(lambda x: np.exp(self.logpdf(x) - self.logsf(x)), x)

    def cumulative_hazard(self, x: ArrayLike) -> Values:
        """-log sf."""
        return 0.0 - self.logsf(x)

    def reversed_hazard(self, x: ArrayLike) -> Values:
        """pdf / cdf."""
        return elementwise(lambda x: np.exp(self.logpdf(x) - self.logcdf(x)), x)

    def mills_ratio(self, x: ArrayLike) -> Values:
        """sf / pdf."""
        return elementwise(lambda x: 1 / self.hazard(x), x)

    def quantile(self, p: ArrayLike) -> Values:
        def function(p: np.ndarray) -> np.ndarray:
            if (outside := (p < 0) | (p > 1)).any():
                raise InputError(f"a probability lies between 0 and 1, and {p[outside][0]:g} does not.")
            inner = np.where((p > 0) & (p < 1), p, 0.5)
            x = quantile(self._model, inner, 1 - inner, self._point)[0]
            return np.where(inner == p, x, np.where(p == 0, *self.support))

        return elementwise(function, p)

    def median(self) -> float:
        return self.quantile(0.5)

    def sample(self, size: int | tuple[int, ...], seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Random values, by inversion."""
        return self.quantile(uniforms(np.random.default_rng(seed), size))
