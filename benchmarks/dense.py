"""A dense search that shares nothing with simstudy's: many random points, then Nelder-Mead from the best."""

import math

import numpy as np
from scipy.stats import qmc

from benchmarks.plain import criterion, worse

_CONTENDERS = 6
_FARTHEST = 290


class Judge:
    """One criterion on one sample, by the hand-written formulas, for many parameter vectors at once."""

    def __init__(self, plain, method, x):
        self.plain, self.method, self.x = plain, method, x

    def __call__(self, points, precise=False):
        theta = points.T[..., None]
        if self.method in ("MME", "LME"):
            values = self._squared_residuals(theta, 12_000 if precise else 500)
        else:
            quantile = self.plain.quantile or (self._bisected if precise else self._interpolated)
            values = criterion(self.method, self.x, theta, self.plain.cdf, self.plain.pdf, quantile)
        valid = self.plain.valid(*points.T) if self.plain.valid else True
        return np.where(valid & np.isfinite(values), values, np.inf)

    def _bisected(self, p, *theta):
        t, width = np.zeros(np.broadcast(p, *theta).shape), 64.0
        for _ in range(55):
            t, width = t + np.where(self.plain.cdf(np.exp(t), *theta) < p, width, -width), width / 2
        return np.exp(t)

    def _interpolated(self, p, *theta):
        t = np.log(np.median(self.x)) + np.sinh(np.linspace(-3.5, 2.5, 240)) / 2
        odds = [np.log(f / (1 - f)) for f in np.clip(self.plain.cdf(np.exp(t), *theta), 1e-300, 1 - 1e-16)]
        return np.exp([np.interp(np.log(p / (1 - p)), row, t) for row in odds])

    def _squared_residuals(self, theta, nodes):
        x, k, kinds = self.x, len(theta), self.plain.kinds
        steps = np.linspace(-6.7, 5.5, nodes)
        low = theta[kinds.index("l")] if "l" in kinds else 0.0
        t = np.sinh(steps) * 0.6
        grid = (np.median(x) - np.minimum(low, x[0])) * np.exp(t)
        if self.plain.cdf(1.0, *self.plain.truth) == 1:
            grid = 1 / (1 + np.exp(-t))  # the unit interval
            slope = grid * (1 - grid)
        else:
            slope = grid
        grid = grid + low
        mass = np.nan_to_num(
            self.plain.pdf(grid, *theta) * slope * 0.6 * np.cosh(steps) * (steps[1] - steps[0]), posinf=0
        )
        mean, whole = (mass * grid).sum(axis=-1), mass.sum(axis=-1)
        if self.method == "MME":
            model = [(mass * (grid - mean[:, None]) ** r).sum(axis=-1) for r in range(2, k + 1)]
            sample = [((x - x.mean()) ** r).mean() for r in range(2, k + 1)]
            model, sample = (
                [m[0] ** 0.5, *(v / m[0] ** (r / 2) for r, v in enumerate(m[1:], 3))] if m else []
                for m in (model, sample)
            )
        else:
            f, j, n = np.nan_to_num(self.plain.cdf(grid, *theta)), np.arange(len(x)), len(x)
            whole = (mass * 5 * f**4).sum(axis=-1) + f[:, 0] ** 5  # mass below the grid adds nothing to L-moments
            model = _l_moments([(mass * grid * f**r).sum(axis=-1) for r in range(k)])
            sample = _l_moments([np.mean(x * [math.comb(i, r) for i in j]) / math.comb(n - 1, r) for r in range(k)])
        residuals = [np.log(mean / x.mean())]
        if k > 1:
            residuals += [
                np.log(model[0] / sample[0]) - residuals[0],
                *(m - s for m, s in zip(model[1:], sample[1:], strict=True)),
            ]
        tail = (mass * np.abs(grid / x.mean()) ** (k if self.method == "MME" else 1))[..., -nodes // 25 :].sum(axis=-1)
        return np.where((np.abs(whole - 1) < 1e-5) & (tail < 1e-4), sum(r * r for r in residuals), np.inf)


def _l_moments(b):
    """The L-scale and the ratios, from probability-weighted moments."""
    weights = ([-1, 2], [1, -6, 6], [-1, 12, -30, 20])[: len(b) - 1]
    found = [sum(w * v for w, v in zip(row, b, strict=False)) for row in weights]
    return [value / found[0] if i else value for i, value in enumerate(found)]


def _parameters(plain, u, x):
    """Unbounded coordinates to parameters. The origin is the truth, a help that simstudy does not get."""
    columns = []
    for kind, true, v in zip(plain.kinds, plain.truth, np.clip(u, -_FARTHEST, _FARTHEST).T, strict=True):
        columns.append(
            {
                "p": true * np.exp(v),
                "n": true * np.maximum(np.exp(v) - 0.02, 0),
                "b": (true + 2) * np.exp(v) - 2,
                "t": np.sin(v),
                "r": true + v,
                "l": np.median(x) - (np.median(x) - true) * np.exp(v / 4),
            }[kind]
        )
    return np.column_stack(columns)


def _nelder_mead(function, starts, steps):
    """All the starts advance together."""
    count, k = starts.shape
    simplex = starts[:, None] + 0.2 * np.vstack([np.zeros(k), np.eye(k)])
    values = function(simplex.reshape(-1, k)).reshape(count, k + 1)
    rows = np.arange(count)
    for _ in range(steps):
        order = values.argsort(axis=1)
        simplex, values = simplex[rows[:, None], order], values[rows[:, None], order]
        if (np.abs(simplex[:, -1] - simplex[:, 0]).max(axis=1) < 1e-5).all():
            break
        centre = simplex[:, :-1].mean(axis=1, keepdims=True)
        trials = centre + np.array([1, 2, -0.5])[:, None] * (centre - simplex[:, -1:])
        found = function(trials.reshape(-1, k)).reshape(count, 3)
        pick = np.where(
            found[:, 0] < values[:, 0], found[:, 1] < found[:, 0], np.where(found[:, 0] < values[:, -2], 0, 2)
        )
        better = found[rows, pick] < values[:, -1]
        simplex[better, -1], values[better, -1] = trials[rows, pick][better], found[rows, pick][better]
        if not better.all():
            simplex[~better] = (simplex[~better] + simplex[~better, :1]) / 2
            values[~better] = function(simplex[~better].reshape(-1, k)).reshape(-1, k + 1)
    return simplex[rows, values.argmin(axis=1)]


def far_search(judge):
    """End points of a slower search, which follows ridges and reaches factors of 1e100 from the truth."""
    plain, k = judge.plain, len(judge.plain.kinds)

    def function(v):
        return judge(_parameters(plain, np.sinh(v), judge.x))

    v = (2 * qmc.Sobol(k, seed=1).random(2**13) - 1) * np.resize([2.0, 3.5, 5.0, 6.3], 2**13)[:, None]
    v = np.concatenate([part[np.argsort(function(part))[:10]] for part in (v[i::4] for i in range(4))])
    for keep in (12, 4, 2):  # Nelder-Mead collapses in a narrow valley, and a fresh simplex goes on
        v = _nelder_mead(function, v, 100 * k)
        v = v[np.argsort(function(v))[:keep]]
    return np.vstack([dense_search(judge), _parameters(plain, np.sinh(v), judge.x)])


def dense_search(judge):
    """The contenders' end points, within a factor of a million of the truth."""
    plain, k = judge.plain, len(judge.plain.kinds)
    u = np.sinh((2 * qmc.Sobol(k, seed=0).random(2 ** (5 + 2 * min(k, 3))) - 1) * 2.8) / 1.2

    def function(u):
        return judge(_parameters(plain, np.clip(u, -14, 14), judge.x))

    chosen, u = [], u[np.argsort(function(u))]
    position = np.where([kind == "t" for kind in plain.kinds], 2 * np.sin(u), u)
    while len(u) and len(chosen) < _CONTENDERS * max(1, k - 1):
        chosen.append(u[0])
        far = np.abs(position - position[0]).max(axis=1) > 0.45
        u, position = u[far], position[far]
    return _parameters(plain, np.clip(_nelder_mead(function, np.array(chosen), 60 * k), -14, 14), judge.x)


def missed(plain, method, x, estimate):
    """Whether the dense search finds a better criterion than the estimate's, or a likelier root."""
    with np.errstate(all="ignore"):
        judge = Judge(plain, method, x)
        points = np.vstack([estimate, dense_search(judge)])
        values = judge(points, precise=True)
        if method not in ("MME", "LME"):
            return bool(worse(method, values[0], values[1:].min()))
        if (roots := values < 1e-9)[0]:
            loglik = -Judge(plain, "MLE", x)(points)
            return bool((roots & (loglik > loglik[0] + 0.02)).any())
        return bool(values[0] > 1.001 * values[1:].min() + 1e-9)
