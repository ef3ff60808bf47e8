"""For tests of reading: tables on one line, the readings that a question offers, and a likelihood of their own."""

import shlex

import numpy as np
from scipy import optimize

import simstudy
from simstudy import InputError

INF = np.inf


def table(line):
    return line.replace(" / ", "\n") + "\n"


def options_of(flags):
    words, options = shlex.split(flags), {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        name = {"--from": "start", "--to": "end"}.get(name, name[2:].replace("-", "_"))
        options[name] = [*options.get(name, []), value] if name in ("failure", "missing") else value
    return options


def offered(error):
    """The flags of each reading, as a user would take them from the message."""
    return [line.strip() for line in str(error).splitlines() if line.strip().startswith("--")]


def readings(source, flags=""):
    """By their flags: the one reading, under None, or else all that are offered. Each of those must work."""
    try:
        return {None: simstudy.read_data(source, **options_of(flags))}
    except InputError as error:
        return {answer: simstudy.read_data(source, **options_of(answer)) for answer in offered(error)}


def units(text):
    """From `5`, `5+`, `<5` or `4..6`, each perhaps with `@entry`, `^ceiling` and `*weight`."""
    rows = []
    for word in text.split():
        word, _, weight = word.partition("*")
        word, _, ceiling = word.partition("^")
        word, _, entry = word.partition("@")
        low, _, high = word.strip("<+").partition("..")
        limits = -INF if word[0] == "<" else float(low), INF if word[-1] == "+" else float(high or low)
        rows.append((*limits, float(entry or 0), float(ceiling or INF), float(weight or 1)))
    return np.array(rows)


def weibull_loglik(rows, shape, scale):
    lower, upper, entry, ceiling, weights = rows.T

    def hazard(x):
        return (np.maximum(x, 0) / scale) ** shape

    def log_between(a, b):
        return -hazard(a) + np.log(-np.expm1(hazard(a) - hazard(b)))

    with np.errstate(all="ignore"):
        density = np.log(shape / scale) + (shape - 1) * np.log(lower / scale) - hazard(lower)
        ranged = log_between(np.maximum(lower, entry), np.minimum(upper, ceiling))
        return weights @ (np.where(lower == upper, density, ranged) - log_between(entry, ceiling))


def weibull_fit(rows):
    """The shape, the scale and the log-likelihood."""
    typical = np.median(rows[:, :2][np.isfinite(rows[:, :2])])
    found = optimize.minimize(
        lambda z: -weibull_loglik(rows, *np.exp(z)) / rows[:, 4].sum(),
        np.log([1.2, typical]),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-13},
    )
    return *np.exp(found.x), -found.fun * rows[:, 4].sum()
