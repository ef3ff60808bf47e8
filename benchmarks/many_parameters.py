"""Families with three to five parameters, hand-written on the log scale so that they hold far out."""

import numpy as np
from numpy import exp, expm1, log, log1p

from benchmarks.literature import typed
from benchmarks.plain import WEIBULL, Plain


def _complement(log_p):
    """log(1 - p)."""
    return np.where(log_p > -0.7, log(-expm1(log_p)), log1p(-exp(log_p)))


def _log_minus_log_complement(log_p):
    """log(-log(1 - p))."""
    return np.where(log_p < -40, log_p, log(-_complement(log_p)))


def _swap(t):
    """From log(-log p) to log(-log(1 - p)). This scale keeps both tails whole, and a power is a shift on it."""
    return np.where(t < -40, log(np.abs(t)), _log_minus_log_complement(-exp(t)))


def _from_hazard(kinds, truth, spec, log_cumulative, log_hazard, inverse=None):
    """From log H, log h, and the x at a given log H."""
    return Plain(
        kinds,
        truth,
        lambda x, *t: -expm1(-exp(log_cumulative(x, *t))),
        lambda x, *t: exp(log_hazard(x, *t) - exp(log_cumulative(x, *t))),
        inverse and (lambda p, *t: inverse(log(-log1p(-p)), *t)),
        spec=spec,
    )


def _log_softplus(v):
    return np.where(v < -40, v, log(np.logaddexp(0, v)))


def _log_expm1(t):
    """log(exp(exp(t)) - 1)."""
    return np.where(t < -40, t, exp(t) + _complement(-exp(t)))


def _kumaraswamy(truth, spec, base_log_cumulative, base_log_hazard, base_inverse, base_log_ratio):
    """1 - (1 - G^a)^b, with a and b first. `base_log_ratio` is log(h/H), which a subtraction would lose."""

    def log_cumulative(x, a, b, *t):
        return log(b) + _swap(log(a) + _swap(base_log_cumulative(x, *t)))

    def log_hazard(x, a, b, *t):
        h = base_log_cumulative(x, *t)
        lower = _swap(h)
        # Far up, S and 1 - G^a are tiny together, and their ratio is 1/a.
        ratio = np.where(lower + np.maximum(log(a), 0) < -40, -log(a), -exp(h) + exp(_swap(log(a) + lower)))
        lower_part = np.where(h < -40, a * h + base_log_ratio(x, *t), base_log_hazard(x, *t) - (a - 1) * exp(lower))
        return log(a * b) + lower_part + ratio

    def inverse(h, a, b, *t):
        return base_inverse(_swap(_swap(h - log(b)) - log(a)), *t)

    return _from_hazard("p" * len(truth), truth, spec, log_cumulative, log_hazard, inverse)


_WEIBULL = (
    lambda x, k, s: k * log(x / s),
    lambda x, k, s: log(k / x) + k * log(x / s),
    lambda h, k, s: s * exp(h / k),
)
_BURR = (
    lambda x, c, k, s: log(k) + _log_softplus(c * log(x / s)),
    lambda x, c, k, s: log(k * c / x) - np.logaddexp(0, -c * log(x / s)),
    lambda h, c, k, s: s * exp(_log_expm1(h - log(k)) / c),
)


def _burr_log_ratio(x, c, k, s):
    v = c * log(x / s)
    return log(c / x) - np.where(v < -40, 0, np.logaddexp(0, -v) + _log_softplus(v))


def _ratio_parts(x, k, s, a):
    """G, and 1 + a - a^G."""
    g = -expm1(-((x / s) ** k))
    return g, np.where(a > 1, 1 - a * expm1(-exp(-((x / s) ** k)) * log(a)), a - expm1(g * log(a)))


def _ratio_pdf(x, k, s, a):
    g, below = _ratio_parts(x, k, s, a)
    z = g * log(a)
    rest = np.where(np.abs(z) < 1e-4, z * z / 2 * (1 + 2 * z / 3), z * exp(z) - expm1(z))
    return WEIBULL.pdf(x, k, s) * (a + rest) / below**2


MANY_PARAMETERS = {
    "kumaraswamy_weibull": _kumaraswamy(
        (2, 1.5, 1.5, 1),
        typed("1 - (1 - (1 - exp(-(x/s)^k))^a)^b", "a", "b", "k", "s"),
        *_WEIBULL,
        lambda x, k, s: log(k / x),
    ),
    "kumaraswamy_burr": _kumaraswamy(
        (1.5, 2, 2, 1.5, 1),
        typed("1 - (1 - (1 - (1 + (x/s)^c)^(-k))^a)^b", "a", "b", "c", "k", "s"),
        *_BURR,
        _burr_log_ratio,
    ),
    "scaled_burr_xii": _from_hazard("ppp", (2, 1.5, 1), typed("1 - (1 + (x/s)^c)^(-k)", "c", "k", "s"), *_BURR),
    "dagum": Plain(
        "ppp",
        (3, 0.7, 2),
        lambda x, a, p, b: exp(-p * np.logaddexp(0, -a * log(x / b))),
        lambda x, a, p, b: a * p / x * exp(-p * np.logaddexp(0, -a * log(x / b)) - np.logaddexp(0, a * log(x / b))),
        lambda u, a, p, b: b * exp(-_log_expm1(log(-log(u) / p)) / a),
        spec=typed("(1 + (x/b)^(-a))^(-p)", "a", "p", "b"),
    ),
    "weibull_lomax": _from_hazard(
        "pppp",
        (0.5, 1.5, 2, 3),
        typed("1 - exp(-a*((1 + x/s)^k - 1)^b)", "a", "b", "k", "s"),
        lambda x, a, b, k, s: log(a) + b * _log_expm1(log(k * log1p(x / s))),
        lambda x, a, b, k, s: (
            log(a * b * k / (s + x)) + b * _log_expm1(log(k * log1p(x / s))) - _complement(-k * log1p(x / s))
        ),
        lambda h, a, b, k, s: s * expm1(np.logaddexp(0, (h - log(a)) / b) / k),
    ),
    "power_generalised_weibull": _from_hazard(
        "ppp",
        (1.5, 2, 0.7),
        typed("1 - exp(1 - (1 + (x/s)^k)^a)", "k", "s", "a"),
        lambda x, k, s, a: _log_expm1(log(a) + _log_softplus(k * log(x / s))),
        lambda x, k, s, a: log(a * k / x) + a * np.logaddexp(0, k * log(x / s)) - np.logaddexp(0, -k * log(x / s)),
        lambda h, k, s, a: s * exp(_log_expm1(_log_softplus(h) - log(a)) / k),
    ),
    "ratio_weibull": Plain(
        "ppp",
        (1.5, 2, 2),
        lambda x, k, s, a: np.divide(*_ratio_parts(x, k, s, a)),
        _ratio_pdf,
        spec={"generator": "ratio", "base": "weibull"},
    ),
    "shifted_weibull": Plain(
        "ppl",
        (2, 2, 1),
        lambda x, k, s, mu: WEIBULL.cdf(np.maximum(x - mu, 0), k, s),
        # Below a shape of 1 the likelihood has no bound, and that is no optimum.
        lambda x, k, s, mu: np.where((x > mu) & (k >= 1), WEIBULL.pdf(np.abs(x - mu), k, s), 0),
        lambda p, k, s, mu: mu + WEIBULL.quantile(p, k, s),
        spec={"generator": "shifted", "base": "weibull"},
    ),
}
