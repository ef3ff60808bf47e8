"""Families and criteria written by hand in NumPy, as in a one-off script."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy import special

OPTIMISING = ("MLE", "LSE", "WLS", "PCE", "MPS", "CVM", "AD", "RAD")


@dataclass(frozen=True)
class Plain:
    """`kinds` has a letter per parameter: positive, nonnegative, transmuting, real, location, or b for > -2."""

    kinds: str
    truth: tuple[float, ...]
    cdf: Callable
    pdf: Callable
    quantile: Callable | None = None
    valid: Callable | None = None
    spec: dict | None = None  # how a user would type it, if it is not in the catalogue


def untransmute(p, lam):
    return 2 * p / (1 + lam + np.sqrt((1 + lam) ** 2 - 4 * lam * p))


def transmuted(base, kinds, truth):
    def cdf(x, *t):
        g = base.cdf(x, *t[:-1])
        return g * (1 + t[-1] - t[-1] * g)

    def pdf(x, *t):
        return base.pdf(x, *t[:-1]) * (1 + t[-1] - 2 * t[-1] * base.cdf(x, *t[:-1]))

    return Plain(kinds, truth, cdf, pdf, lambda p, *t: base.quantile(untransmute(p, t[-1]), *t[:-1]))


def renamed(base, kinds, truth, arguments):
    def wrap(function):
        return function and (lambda x, *t: function(x, *arguments(*t)))

    return Plain(kinds, truth, wrap(base.cdf), wrap(base.pdf), wrap(base.quantile))


def tr_cdf(x, a, lam):
    e = exp(-a * x * x)
    return (1 - e) * (1 + lam * e)


def tr_pdf(x, a, lam):
    e = exp(-a * x * x)
    return 2 * a * x * e * (1 - lam + 2 * lam * e)


def ratio_cdf(x, a, theta):
    g = -expm1(-x * x / (2 * theta**2))
    return g / (a - expm1(g * log(a)))


def ratio_pdf(x, a, theta):
    e = exp(-x * x / (2 * theta**2))
    power = a ** (1 - e)
    return x / theta**2 * e * (1 + a - power + (1 - e) * power * log(a)) / (1 + a - power) ** 2


def ratio_quantile(p, a, theta):
    low, width = np.zeros(np.broadcast(p, a).shape), 0.5
    for _ in range(45):
        g = low + width
        low, width = np.where(g / (a - expm1(g * log(a))) < p, g, low), width / 2
    return theta * np.sqrt(-2 * log1p(-low))


def _log_g(x, theta):
    z = x * x / (2 * theta**2)
    return np.where(z < 1, log(-expm1(-z)), log1p(-exp(-z)))


TR = Plain("pt", (0.5, 0.7), tr_cdf, tr_pdf, lambda p, a, lam: np.sqrt(-log1p(-untransmute(p, lam)) / a))
TR3 = Plain(
    "plt",
    (1, 0.5, 0.5),
    lambda x, a, mu, lam: tr_cdf(np.maximum(x - mu, 0), a, lam),
    lambda x, a, mu, lam: tr_pdf(np.maximum(x - mu, 0), a, lam),
    lambda p, a, mu, lam: mu + TR.quantile(p, a, lam),
)
WEIBULL = Plain(
    "pp",
    (1.4, 0.5),
    lambda x, k, s: -expm1(-((x / s) ** k)),
    lambda x, k, s: k / s * (x / s) ** (k - 1) * exp(-((x / s) ** k)),
    lambda p, k, s: s * (-log1p(-p)) ** (1 / k),
)
GAMMA = Plain(
    "pp",
    (2.1, 20),
    lambda x, a, r: special.gammainc(a, r * x),
    lambda x, a, r: exp(a * log(r * x) - r * x - special.gammaln(a)) / x,
)
MIR = Plain(
    "nn",
    (0.36, 0.59),
    lambda x, a, b: exp(-a / x - b / x**2),
    lambda x, a, b: (a / x**2 + 2 * b / x**3) * exp(-a / x - b / x**2),
    lambda p, a, b: (a + np.sqrt(a * a - 4 * b * log(p))) / (-2 * log(p)),
)
ER = Plain(
    "pp",
    (10, 0.63),
    lambda x, theta, d: exp(d * _log_g(x, theta)),
    lambda x, theta, d: d * x / theta**2 * exp((d - 1) * _log_g(x, theta) - x * x / (2 * theta**2)),
    lambda p, theta, d: (
        theta * np.sqrt(-2 * np.where(p ** (1 / d) < 0.5, log1p(-(p ** (1 / d))), log(-expm1(log(p) / d))))
    ),
)
IR = renamed(MIR, "p", (0.86,), lambda b: (0, b))
IE = renamed(MIR, "p", (2,), lambda a: (a, 0))

CATALOGUE = {
    "rayleigh": renamed(TR, "p", (0.5,), lambda a: (a, 0)),
    "rayleigh_sigma": renamed(TR, "p", (0.8,), lambda theta: (0.5 / theta**2, 0)),
    "shifted_rayleigh": renamed(TR3, "pl", (0.5, 1), lambda a, mu: (a, mu, 0)),
    "transmuted_rayleigh": TR,
    "transmuted_rayleigh_sigma": renamed(TR, "pt", (1.5, 0.4), lambda theta, lam: (0.5 / theta**2, lam)),
    "shifted_transmuted_rayleigh": TR3,
    "weighted_rayleigh": Plain(
        "pp",
        (0.5, 1),
        lambda x, a, r: -expm1(-r * x * x) + exp(-r * x * x) * expm1(-a * r * x * x) / a,
        lambda x, a, r: -2 * r * x * (a + 1) / a * exp(-r * x * x) * expm1(-a * r * x * x),
    ),
    "power_weighted_rayleigh": Plain(
        "pb",
        (1.3, 2.5),
        lambda x, theta, b: GAMMA.cdf(x * x, b / 2 + 1, 0.5 / theta**2),
        lambda x, theta, b: 2 * x * GAMMA.pdf(x * x, b / 2 + 1, 0.5 / theta**2),
    ),
    "exponentiated_rayleigh": renamed(ER, "pp", (2.3, 0.2), lambda a, theta: (np.sqrt(0.5 / theta), a)),
    "exponentiated_rayleigh_sigma": ER,
    "new_transmuted_rayleigh": Plain(
        "ptpp",
        (1.2, 0.5, 3.5, 2.5),
        lambda x, theta, lam, a, d: (1 + lam) * ER.cdf(x, theta, d) - lam * ER.cdf(x, theta, a),
        lambda x, theta, lam, a, d: (1 + lam) * ER.pdf(x, theta, d) - lam * ER.pdf(x, theta, a),
        valid=lambda theta, lam, a, d: (lam <= 0) | ((d <= a) & (a * lam <= d * (1 + lam))),
    ),
    "ratio_rayleigh": Plain("pp", (1.8, 2.2), ratio_cdf, ratio_pdf),
    "transmuted_modified_inverse_rayleigh": transmuted(MIR, "nnt", (2, 3, 0.5)),
    "transmuted_inverse_rayleigh": transmuted(IR, "pt", (0.63, -0.67)),
    "transmuted_inverse_exponential": transmuted(IE, "pt", (1.5, 0.4)),
    "modified_inverse_rayleigh": MIR,
    "inverse_rayleigh": IR,
    "inverse_exponential": IE,
    "exponential": renamed(WEIBULL, "p", (0.5,), lambda theta: (1, theta)),
    "weibull": WEIBULL,
    "gamma": GAMMA,
    "lognormal": Plain(
        "rp",
        (1, 0.6),
        lambda x, m, s: special.ndtr((log(x) - m) / s),
        lambda x, m, s: exp(-(((log(x) - m) / s) ** 2) / 2) / (x * s * np.sqrt(2 * np.pi)),
        lambda p, m, s: exp(m + s * special.ndtri(p)),
    ),
    "log_logistic": Plain(
        "pp",
        (4, 2),
        lambda x, k, s: 1 / (1 + (x / s) ** -k),
        lambda x, k, s: k / x / (2 * np.cosh(k * log(x / s) / 2)) ** 2,
        lambda p, k, s: s * (p / (1 - p)) ** (1 / k),
    ),
    "lindley": Plain(
        "p",
        (0.7,),
        lambda x, t: 1 - (1 + t * x / (1 + t)) * exp(-t * x),
        lambda x, t: t * t / (1 + t) * (1 + x) * exp(-t * x),
    ),
    "lomax": Plain(
        "pp",
        (4, 2),
        lambda x, k, s: -expm1(-k * log1p(x / s)),
        lambda x, k, s: k / s * exp(-(k + 1) * log1p(x / s)),
        lambda p, k, s: s * expm1(-log1p(-p) / k),
    ),
    "frechet": Plain(
        "pp",
        (4, 2),
        lambda x, k, s: exp(-((x / s) ** -k)),
        lambda x, k, s: k / x * exp(-k * log(x / s) - (x / s) ** -k),
        lambda p, k, s: s * (-log(p)) ** (-1 / k),
    ),
    "gompertz": Plain(
        "pp",
        (0.5, 0.2),
        lambda x, b, r: -expm1(-r / b * expm1(b * x)),
        lambda x, b, r: r * exp(b * x - r / b * expm1(b * x)),
        lambda p, b, r: log1p(-b / r * log1p(-p)) / b,
    ),
    "kumaraswamy": Plain(
        "pp",
        (2, 3),
        lambda x, a, b: -expm1(b * log1p(-(np.minimum(x, 1) ** a))),
        lambda x, a, b: a * b * x ** (a - 1) * (1 - x**a) ** (b - 1),
        lambda p, a, b: (-expm1(log1p(-p) / b)) ** (1 / a),
    ),
}


def criterion(method, x, theta, cdf, pdf, quantile):
    """To be minimised, for sorted x along the last axis."""
    n = x.shape[-1]
    j = np.arange(1, n + 1)
    if method == "MLE":
        return -log(pdf(x, *theta)).sum(axis=-1)
    if method == "PCE":
        return ((x - quantile(j / (n + 1), *theta)) ** 2).sum(axis=-1)
    f = cdf(x, *theta)
    if method == "LSE":
        return ((f - j / (n + 1)) ** 2).sum(axis=-1)
    if method == "WLS":
        return ((n + 1) ** 2 * (n + 2) / (j * (n - j + 1)) * (f - j / (n + 1)) ** 2).sum(axis=-1)
    if method == "CVM":
        return 1 / (12 * n) + ((f - (2 * j - 1) / (2 * n)) ** 2).sum(axis=-1)
    if method == "MPS":
        return -log(np.diff(f, prepend=0, append=1)).sum(axis=-1)
    if method == "AD":
        return -n - ((2 * j - 1) * (log(f) + log(1 - f[..., ::-1]))).sum(axis=-1) / n
    return n / 2 - 2 * f.sum(axis=-1) - ((2 * j - 1) * log(1 - f[..., ::-1])).sum(axis=-1) / n


def worse(method, value, best):
    """Whether a criterion's value misses the best known one by more than rounding."""
    tolerance = 1e-4 if method in ("MLE", "MPS") else 1e-4 * np.abs(best) + 1e-12
    return ~(value <= best + tolerance) & np.isfinite(best)
