"""A referee for statuses, which shares no code with simstudy: Nelder-Mead in doubles proposes, and mpmath decides."""

import math
import re
from contextlib import suppress

import mpmath
import numpy as np
import sympy as sp
from scipy import special
from scipy.stats import qmc

DIGITS = (50, 150, 600, 2000)
SPIKE = 10  # the density at a value, times the gap to its neighbour
REACH = 14  # of the rivals from the true values, on a log scale


def _exp(z):
    if z > 1e30:
        raise OverflowError
    return mpmath.exp(max(z, -1e30))


# Far along a ridge 1 - exp(-z) and its logarithm would take thousands of digits.
_LESS_ONE, _LOG_ONE_PLUS, _LOG_ONE_LESS_EXP = map(sp.Function, ("less_one", "log_one_plus", "log_one_less_exp"))
_IN_DOUBLES = {
    "erfc": special.erfc,
    "less_one": np.expm1,
    "log_one_plus": np.log1p,
    "log_one_less_exp": lambda z: np.where(z > -1, np.log(-np.expm1(z)), np.log1p(-np.exp(z))),
}
_IN_MPMATH = {
    "exp": _exp,
    "less_one": lambda z: mpmath.expm1(z) if abs(z) < 1 else _exp(z) - 1,
    "log_one_plus": mpmath.log1p,
    "log_one_less_exp": lambda z: mpmath.log(-mpmath.expm1(z)) if z > -1 else mpmath.log1p(-_exp(z)),
}


def _is_power(e):
    return isinstance(e, sp.exp) or (e.is_Pow and not e.exp.is_Integer)


def _careful(e):
    if _is_power(e):
        return sp.exp(_careful_log(e), evaluate=False)
    if e.is_Add and (_is_power(1 - e) or _is_power(e + 1)):
        return -_LESS_ONE(_careful_log(1 - e)) if _is_power(1 - e) else _LESS_ONE(_careful_log(e + 1))
    return e.func(*map(_careful, e.args)) if e.args else e


def _careful_log(e):
    if _is_power(e):
        return _careful(e.exp) * (1 if isinstance(e, sp.exp) else _careful_log(e.base))
    if e.is_Add and 1 in e.args:
        return _LOG_ONE_LESS_EXP(_careful_log(1 - e)) if _is_power(1 - e) else _LOG_ONE_PLUS(_careful(e - 1))
    return sp.log(_careful(e))


class Formula:
    def __init__(self, cdf, truth, ranges=(), support=(0, "inf")):
        cdf = re.sub(r"\bz\b", "((x - m)/s)", cdf)
        self.ranges = {name: dict(ranges).get(name, "positive") for name in truth}
        self.spec = {"cdf": cdf, "parameters": self.ranges, "support": list(support)}
        self.truth = np.array(list(truth.values()), dtype=float)
        x, *symbols = (sp.Symbol(name, real=True) for name in ("x", *truth))
        positive = []
        known = {symbol.name: symbol for symbol in (x, *symbols)} | {
            "inf": sp.oo,
            "Phi": lambda z: sp.erfc(-z / sp.sqrt(2)) / 2,
            "where": lambda test, a, b: sp.Piecewise((a, test), (b, True)),
            "max": lambda zero, term: positive.append(term) or term,
        }
        cdf, low, high = (sp.sympify(str(text), known, rational=True) for text in (cdf, *support))
        self.ends = [symbols.index(end) if end.is_Symbol else None for end in (low, high)]
        self.fixed_ends = [float(end) if end.is_number else math.inf for end in (low, high)]
        self.has_ends = bool(positive or low.free_symbols or high.free_symbols)
        below = sp.Or(x <= low, *((term <= 0) & (term.diff(x) > 0) for term in positive))
        above = sp.Or(x >= high, *(term <= 0 for term in positive))
        pieces = [(_careful(cdf), 1), (_careful(cdf.diff(x)), 0)]
        functions = [sp.Piecewise((0, below), (top, above), (e, True)) for e, top in pieces]
        self.quick = [sp.lambdify([x, *symbols], e, [_IN_DOUBLES, "numpy"]) for e in functions]
        self.sure = [sp.lambdify([x, *symbols], e, [_IN_MPMATH, "mpmath"]) for e in functions]

    def points(self, u):
        """From coordinates whose origin is the truth."""
        columns = []
        for kind, true, v in zip(self.ranges.values(), self.truth, np.moveaxis(u, -1, 0), strict=True):
            if isinstance(kind, list):
                middle, half = (kind[0] + kind[1]) / 2, (kind[1] - kind[0]) / 2
                columns.append(middle + half * np.sin(v + math.asin((true - middle) / half)))
            else:
                v = np.clip(v, -REACH, REACH)
                columns.append(true * np.exp(v) if kind == "positive" else true + np.sinh(v))
        return np.stack(columns, axis=-1)

    def coordinates(self, points):
        columns = []
        for kind, true, v in zip(self.ranges.values(), self.truth, np.moveaxis(points, -1, 0), strict=True):
            if isinstance(kind, list):
                middle, half = (kind[0] + kind[1]) / 2, (kind[1] - kind[0]) / 2
                columns.append(np.arcsin(np.clip((v - middle) / half, -1, 1)) - math.asin((true - middle) / half))
            else:
                columns.append(np.log(v / true) if kind == "positive" else np.arcsinh(v - true))
        return np.nan_to_num(np.stack(columns, axis=-1)).clip(-REACH, REACH)


def _criterion(method, x, cdf, pdf, log):
    """Along the last axis. A grouped sample is its limits, as x[..., 0, :] and x[..., 1, :]."""
    n = x.shape[-1]
    j = np.arange(1, n + 1)
    if method == "grouped":
        lower, upper = x[..., 0, :], x[..., 1, :]
        return -log(np.where(upper == np.inf, 1, cdf(upper)) - np.where(lower == -np.inf, 0, cdf(lower))).sum(axis=-1)
    if method == "MLE":
        return -log(pdf(x)).sum(axis=-1)
    f = cdf(x)
    if method == "LSE":
        return ((f - j / (n + 1)) ** 2).sum(axis=-1)
    if method == "MPS":
        return -log(np.diff(f, prepend=0, append=1)).sum(axis=-1)
    return -n - ((2 * j - 1) * (log(f) + log(1 - f[..., ::-1]))).sum(axis=-1) / n


def quick_values(formula, method, x, points):
    """For samples x[row] at points[row], in doubles."""
    cdf, pdf = (lambda x, f=f: f(*np.broadcast_arrays(x, *points.T[..., None])) for f in formula.quick)
    with np.errstate(all="ignore"):
        values = _criterion(method, x, cdf, pdf, np.log)
    return np.where(np.isfinite(values), values, np.inf)


def _is_ordinary(formula, point):
    """Within a factor of 150 of the truth, where the fewest digits do."""
    return np.abs(formula.coordinates(np.array(point))).max() < 5


def sure_value(formula, method, x, point):
    """For one sample, with more digits until two precisions agree. NaN if they never do."""

    def each(f):
        values = [mpmath.mpf(v) for v in point]
        return np.frompyfunc(lambda t: mpmath.re(f(mpmath.mpf(t), *values)) if math.isfinite(t) else 0, 1, 1)

    log = np.frompyfunc(lambda v: mpmath.log(v) if v > 0 else -mpmath.inf, 1, 1)
    before, is_ordinary = math.nan, _is_ordinary(formula, point)
    for digits in DIGITS:
        with mpmath.workdps(digits), np.errstate(all="ignore"):
            try:
                value = float(_criterion(method, x, *map(each, formula.sure), log))
            except (ZeroDivisionError, OverflowError):
                value = math.nan
        if math.isfinite(value) and (is_ordinary or abs(value - before) < 1e-10 * (1 + abs(value))):
            return value
        before = value
    return before if before == math.inf and is_ordinary else math.nan


def is_spike(formula, x, point):
    """Whether the density is piled on one value, or has a pole beside one."""
    distinct = np.unique(x)
    gaps = np.minimum(np.diff(distinct, prepend=-np.inf), np.diff(distinct, append=np.inf))
    gaps = np.minimum(gaps, np.abs(distinct[:, None] - formula.fixed_ends).min(axis=1))  # a pole there is regular
    with mpmath.workdps(DIGITS[0 if _is_ordinary(formula, point) else 2]), suppress(ZeroDivisionError, OverflowError):
        cdf, pdf = (lambda t, f=f: mpmath.re(f(mpmath.mpf(t), *map(mpmath.mpf, point))) for f in formula.sure)
        if any(pdf(t) * gap > SPIKE for t, gap in zip(distinct, gaps, strict=True)):
            return True
        for t, outwards in ((distinct[0], -gaps[0]), (distinct[-1], gaps[-1])):
            inside, outside = mpmath.mpf(t), t + mpmath.mpf(1e-3 * outwards)
            if not _is_inside(cdf(outside)):
                for _ in range(60):
                    middle = (inside + outside) / 2
                    inside, outside = (middle, outside) if _is_inside(cdf(middle)) else (inside, middle)
                if pdf(inside) > 1.01 * pdf(inside - 1e-6 * outwards):
                    return True
    return False


def _is_inside(probability):
    return 1e-30 < probability < 1 - mpmath.mpf(1e-30)


def nelder_mead(function, starts, steps, size):
    """`function(lanes, u)` gives the values of these lanes. All advance together."""
    count, k = starts.shape
    simplex = starts[:, None] + size * np.vstack([np.zeros(k), np.eye(k)])
    values = np.column_stack([function(np.arange(count), corner) for corner in np.moveaxis(simplex, 1, 0)])
    live = np.flatnonzero(np.isfinite(values).any(axis=1))
    for _ in range(steps):
        order = values[live].argsort(axis=1)
        simplex[live], values[live] = simplex[live[:, None], order], values[live[:, None], order]
        live = live[~(values[live, -1] - values[live, 0] < 1e-11)]
        if not live.size:
            break
        centre = simplex[live, :-1].mean(axis=1)
        way = centre - simplex[live, -1]
        first = function(live, centre + way)
        factor = np.where(first < values[live, 0], 2, np.where(first < values[live, -1], 0.5, -0.5))
        second = function(live, centre + factor[:, None] * way)
        factor, found = np.where(second < first, factor, 1), np.minimum(first, second)
        better = found < values[live, -1]
        simplex[live[better], -1], values[live[better], -1] = (centre + factor[:, None] * way)[better], found[better]
        if (rest := live[~better]).size:
            simplex[rest] = (simplex[rest] + simplex[rest, :1]) / 2
            values[rest] = np.column_stack([function(rest, corner) for corner in np.moveaxis(simplex[rest], 1, 0)])
    return simplex[np.arange(count), values.argmin(axis=1)], values.min(axis=1)


def rivals(formula, method, samples, estimates, starts=9):
    """Where descents end from the truth, the estimate and the best of many points, as [row, rival, parameter].

    Also their values, and whether the last restart left them as they were.
    """
    rows, k = len(samples), len(formula.truth)
    spread = np.sinh((2 * qmc.Sobol(k, seed=0).random(2 ** (6 + min(k, 3))) - 1) * 2.4) / 1.2
    scan = np.column_stack(
        [quick_values(formula, method, samples, np.tile(point, (rows, 1))) for point in formula.points(spread)]
    )
    # The best of each share, so that they do not all lie in one basin.
    chosen = [spread[i::starts][scan[:, i::starts].argmin(axis=1)] for i in range(starts)]
    u = np.stack([np.zeros((rows, k)), formula.coordinates(estimates), *chosen], axis=1).reshape(-1, k)
    row_of = np.arange(len(u)) // (starts + 2)

    def function(lanes, u):
        return quick_values(formula, method, samples[row_of[lanes]], formula.points(u))

    values = np.full(len(u), np.inf)
    with np.errstate(all="ignore"):
        for size in (0.3, -0.1, 0.03, -0.01):  # a simplex collapses in a narrow valley, and a fresh one goes on
            before, (u, values) = values, nelder_mead(function, u, 100 * k, size)
        is_stable = before - values < 1e-6
        for move in 0.03 * np.concatenate([np.eye(k), -np.eye(k)]):  # overflow is a wall, and can pass for an optimum
            is_stable &= np.isfinite(function(np.arange(len(u)), u + move)) | formula.has_ends
    return formula.points(u).reshape(rows, -1, k), values.reshape(rows, -1), is_stable.reshape(rows, -1)


def pushed(formula, method, samples, estimates, distance):
    """The best points with each parameter moved this far either way and held, as [row, push, parameter]; and values."""
    rows, k = estimates.shape
    moves = distance * np.concatenate([np.eye(k), -np.eye(k)])
    moves = moves[[not isinstance(kind, list) for kind in [*formula.ranges.values()] * 2]]
    row_of, move = np.arange(rows * len(moves)) // len(moves), np.tile(moves, (rows, 1))
    u = origin = formula.coordinates(estimates)[row_of]
    with np.errstate(all="ignore"):
        for share in (0.1, 0.3, 0.6, 1.0):

            def held(lanes, u, share=share):
                return np.where(move[lanes] != 0, origin[lanes] + share * move[lanes], u)

            def function(lanes, u, held=held):
                return quick_values(formula, method, samples[row_of[lanes]], formula.points(held(lanes, u)))

            u, values = nelder_mead(function, u, 60 * k, 0.1)
            u = held(np.arange(len(u)), u)
    values[np.abs(np.where(move != 0, u, 0)).max(axis=1) > REACH] = np.inf
    return formula.points(u).reshape(rows, -1, k), values.reshape(rows, -1)
