"""Families from the literature that are not in the catalogue, typed as a user would type them."""

import numpy as np
from numpy import exp, expm1, log, log1p

from benchmarks.plain import TR, Plain


def typed(cdf, *names):
    return {"cdf": cdf, "parameters": dict.fromkeys(names, "positive")}


def _log_weibull_cdf(x, k, s):
    z = (x / s) ** k
    return np.where(z < 1e-20, k * log(x / s), np.where(z < 1, log(-expm1(-z)), log1p(-exp(-z))))


LITERATURE = {
    "burr_xii": Plain(
        "pp",
        (3, 2),
        lambda x, c, k: -expm1(-k * log1p(x**c)),
        lambda x, c, k: c * k * exp((c - 1) * log(x) - (k + 1) * log1p(x**c)),
        lambda p, c, k: expm1(-log1p(-p) / k) ** (1 / c),
        spec=typed("1 - (1 + x^c)^(-k)", "c", "k"),
    ),
    "chen": Plain(
        "pp",
        (0.3, 0.7),
        lambda x, lam, b: -expm1(-lam * expm1(x**b)),
        lambda x, lam, b: lam * b * x ** (b - 1) * exp(x**b - lam * expm1(x**b)),
        lambda p, lam, b: log1p(-log1p(-p) / lam) ** (1 / b),
        spec=typed("1 - e^(λ*(1 - e^(x^β)))", "λ", "β"),
    ),
    "nadarajah_haghighi": Plain(
        "pp",
        (0.6, 2),
        lambda x, a, lam: -expm1(-expm1(a * log1p(lam * x))),
        lambda x, a, lam: a * lam * exp((a - 1) * log1p(lam * x) - expm1(a * log1p(lam * x))),
        lambda p, a, lam: expm1(log1p(-log1p(-p)) / a) / lam,
        spec=typed("1 - exp(1 - (1 + lambda*x)^alpha)", "alpha", "lambda"),
    ),
    "alpha_power_exponential": Plain(
        "pp",
        (3, 1.5),
        lambda x, a, lam: expm1(-expm1(-lam * x) * log(a)) / (a - 1),
        lambda x, a, lam: log(a) / (a - 1) * lam * exp(-lam * x - expm1(-lam * x) * log(a)),
        lambda p, a, lam: -log1p(-log1p(p * (a - 1)) / log(a)) / lam,
        spec=typed("(alpha^(1 - exp(-lambda*x)) - 1)/(alpha - 1)", "alpha", "lambda"),
    ),
    "exponentiated_weibull": Plain(
        "ppp",
        (1.5, 2, 0.7),
        lambda x, k, s, t: exp(t * _log_weibull_cdf(x, k, s)),
        lambda x, k, s, t: t * k / x * exp((t - 1) * _log_weibull_cdf(x, k, s) + k * log(x / s) - (x / s) ** k),
        lambda p, k, s, t: (
            s * (-np.where(p ** (1 / t) < 0.5, log1p(-(p ** (1 / t))), log(-expm1(log(p) / t)))) ** (1 / k)
        ),
        spec=typed("[1 - exp(-(x/sigma)^k)]^theta", "k", "sigma", "theta"),
    ),
    "transmuted_weibull": Plain(
        "ppt",
        (1.5, 2, 0.5),
        lambda x, k, s, lam: TR.cdf((x / s) ** (k / 2), 1.0, lam),
        lambda x, k, s, lam: TR.pdf((x / s) ** (k / 2), 1.0, lam) * k / (2 * x) * (x / s) ** (k / 2),
        lambda p, k, s, lam: s * TR.quantile(p, 1.0, lam) ** (2 / k),
        spec={"generator": "transmuted", "base": "weibull"},
    ),
    "marshall_olkin_weibull": Plain(
        "ppp",
        (1.5, 2, 0.5),
        lambda x, k, s, a: 1 / (1 + a / expm1((x / s) ** k)),
        lambda x, k, s, a: a * k / x * (z := (x / s) ** k) * exp(-z) / (a * exp(-z) - expm1(-z)) ** 2,
        lambda p, k, s, a: s * log1p(a * p / (1 - p)) ** (1 / k),
        spec={"generator": "marshall_olkin", "base": "weibull"},
    ),
}
