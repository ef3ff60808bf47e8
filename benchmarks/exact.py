"""A typed family set against its own text, evaluated by sympy and mpmath with 120 digits and no simstudy code."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import mpmath
import numpy as np
import sympy as sp

import simstudy

PROMISE = 1e-9
TAILS = np.array([1e-12, 1e-9, 1e-6, 1e-3, 0.05, 0.3])
PROBABILITIES = np.concatenate([TAILS, [0.5], 1 - TAILS[::-1]])
mp = mpmath.MPContext()
mp.dps, MANY_DIGITS = 120, 1500


def _lower_gamma(a, z):
    return 1 - mp.gammainc(a, z, regularized=True) if z > a + 50 else mp.gammainc(a, 0, z, regularized=True)


FUNCTIONS = {
    "Phi": mp.ncdf,
    "Gamma": mp.gamma,
    "gammainc": _lower_gamma,
    "lowergamma": lambda a, z: mp.gamma(a) * _lower_gamma(a, z),
    "uppergamma": lambda a, z: mp.gamma(a) * (1 - _lower_gamma(a, z)),
    "abs": abs,
    "exp": lambda z: mp.exp(min(max(z, -1e15), 1e15)),
    **{name: getattr(mp, name) for name in ("log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "sinh", "erf", "erfc")},
}


def function_of(text, names):
    """Every name gets a prefix, so that sympy leaves the functions alone and lambda can be a parameter."""
    tree = sp.sympify(re.sub(r"(?<![\d.])\b[A-Za-z]\w*", r"_\g<0>", text), rational=True)

    def value(e, known):
        if e.is_Atom:
            return mp.mpf(e.p) / e.q if e.is_Rational else known[e.name[1:]]
        parts = [value(part, known) for part in e.args]
        if e.is_Add or e.is_Mul or e.is_Pow:
            return sum(parts) if e.is_Add else math.prod(parts) if e.is_Mul else parts[0] ** parts[1]
        return FUNCTIONS[e.func.__name__[1:]](*parts)

    return lambda *values: value(tree, {"pi": +mp.pi, "e": +mp.e} | dict(zip(names, values, strict=True)))


@dataclass
class Case:
    name: str
    spec: dict
    values: dict

    @cached_property
    def family(self):
        return simstudy.family(self.spec)

    @cached_property
    def _cdf(self):
        return function_of(self.spec["cdf"], ["x", *self.spec["parameters"]])

    def exact(self, x, values=None):
        """The cdf, the survival function and the density, from just beside any 0/0."""
        given = [mp.mpf((values or self.values)[name]) for name in self.spec["parameters"]]
        given = [value + (abs(value) or 1) * i * mp.mpf(10) ** (-3 * mp.dps // 8) for i, value in enumerate(given, 1)]
        step = (abs(mp.mpf(x)) or 1) * mp.mpf(10) ** (-3 * mp.dps // 10)
        try:
            cdf, beyond = (mp.re(self._cdf(x + i * step, *given)) for i in (1, 2))
        except ZeroDivisionError:
            cdf = beyond = mp.nan
        return cdf, 1 - cdf, (beyond - cdf) / step

    def loglik(self, sample, values):
        return float(sum(mp.log(abs(self.exact(x, values)[2])) for x in sample))

    def confirms(self, loglik, sample, values):
        """Whether this is the log-likelihood. Far out the formula may need many more digits to say."""
        for digits in (mp.dps, MANY_DIGITS):
            with mp.workdps(digits):
                if abs(self.loglik(sample, values) - loglik) < 1e-7 * len(sample):
                    return True
        return False

    def function_errors(self):
        """By function, the largest relative error at `PROBABILITIES`."""
        d = self.family.at(self.values)
        x = d.quantile(PROBABILITIES)
        inside = (x > d.support[0]) & (x < d.support[1])
        if np.isnan(x).any() or inside.sum() < 3:
            return {"quantile": math.inf}
        x, p = x[inside], PROBABILITIES[inside]
        cdf, sf, pdf = np.array([self.exact(value) for value in x]).T
        if (
            known := np.asarray((pdf > 0) & (sf > 0), dtype=bool) | (p == 0.5)
        ).sum() < 5:  # some tails are too heavy for any number of digits
            return {"pdf": math.inf}
        x, p, cdf, sf, pdf = (array[known] for array in (x, p, cdf, sf, pdf))
        regular = (p != 0.5) | (pdf.astype(float) * np.ptp(x) > 1e-3)  # not a median at which the density is 0
        true = {"cdf": cdf, "sf": sf, "pdf": pdf, "hazard": pdf / sf}
        true |= {f"log{name}": np.array([mp.log(abs(v)) for v in true[name]]) for name in ("cdf", "sf", "pdf")}
        errors = {
            name: np.abs((getattr(d, name)(x) - values) / (np.abs(values) + 0.01 * (name == "logpdf")))[regular]
            for name, values in true.items()
        }
        # Near 0 a quantile is judged on the distribution's own scale.
        size = np.abs(x) + 1e-3 * (x[0] < 0 < x[-1]) * np.ptp(d.quantile([0.25, 0.75]))
        errors["quantile"] = np.abs(np.where(p > 0.5, sf - (1 - p), cdf - p)[regular] / pdf[regular]) / size[regular]
        return {name: np.nan_to_num(values.astype(float), nan=math.inf).max() for name, values in errors.items()}

    def mean_error(self):
        """For positive values, against the integral of the survival function. 0 if the tail is too heavy."""
        d = self.family.at(self.values)
        tails = 10.0 ** np.array([-15, -11, -8, -5, -3, -2, -1, -0.5])
        breaks = np.unique(d.quantile(np.concatenate([tails, [0.5], 1 - tails[::-1]])))
        if not breaks[0] > 0 or not np.isfinite(breaks[-1]) or breaks[-1] * 1e-15 > 1e-9 * d.median():
            return 0.0
        nodes, weights = np.polynomial.legendre.leggauss(24)
        if not abs(self.exact(breaks[-1])[1] / 1e-15 - 1) < 0.5 and np.isinf(d.support[1]):
            return 0.0  # the text needs more digits than these
        mean = breaks[0]
        for low, high in pairwise(np.log(breaks)):
            x = np.exp(low + (high - low) * (nodes + 1) / 2)
            mean += (high - low) / 2 * weights @ (x * [float(self.exact(v)[1]) for v in x])
        return abs(d.mean() / mean - 1)


def faults(check, *arguments):
    """What a check finds, with any warning or exception as one more fault."""
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", simstudy.StudyWarning)
        try:
            found = list(check(*arguments))
        except Exception as error:
            found = [f"{type(error).__name__}: {error}"]
    return found + list(dict.fromkeys(f"warning: {warning.message}" for warning in caught))


def function_faults(case):
    for digits in (mp.dps, MANY_DIGITS):  # the fault may be that of the digits
        with mp.workdps(digits):
            errors = {name: error for name, error in case.function_errors().items() if not error < PROMISE}
        if not errors:
            break
    return [f"{name} off by {error:.1g}" for name, error in errors.items()]
