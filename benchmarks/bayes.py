"""Bayes estimates beside a plain Metropolis loop, each with its error against a fine grid or draws from the prior."""

import argparse
import time
import warnings

import numpy as np

import simstudy
from benchmarks.hard_cases import PLAIN
from benchmarks.plain import CATALOGUE

DRAWS, BURN_IN = 10_000, 1000
CASES = [("weibull", 50), ("weibull", 10), ("transmuted_rayleigh", 50), ("transmuted_rayleigh", 10)]
MANY, PRIOR_SHAPE = ("exponentiated_weibull", "kumaraswamy_weibull", "kumaraswamy_burr"), 3


def priors(name):
    return {p: "uniform(-1, 1)" if p == "lambda" else "gamma(2, 1)" for p in simstudy.family(name).parameters}


def log_posterior(name, x, first, second):
    """The last axis is the sample's."""
    log_prior = np.log(first) - first + (np.log(second) - second if name == "weibull" else np.log(abs(second) < 1))
    return np.log(CATALOGUE[name].pdf(x, first, second)).sum(axis=-1, keepdims=np.ndim(first) > 0) + log_prior


def by_grid(name, x, count=500):
    """Means, standard deviations and 95% ends, by the midpoint rule on a box that is narrowed once."""
    ends = np.array([[0, 12], [0, 25] if name == "weibull" else [-1, 1]], dtype=float)
    for size in (150, count):
        edges = [np.linspace(*pair, size + 1) for pair in ends]
        a, b = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
        logs = np.nan_to_num(log_posterior(name, x, a[:, None, None], b[:, None])[..., 0], nan=-np.inf)
        masses = [(weights := np.exp(logs - logs.max())).sum(axis=axis) / weights.sum() for axis in (1, 0)]
        for pair, edge, mass in zip(ends, edges, masses, strict=True):
            pair[:] = edge[np.clip(np.flatnonzero(mass > 1e-11)[[0, -1]] + [-1, 2], 0, size)]
    means = np.array([mass @ values for mass, values in zip(masses, (a, b), strict=True)])
    spreads = np.sqrt([mass @ (values - mean) ** 2 for mass, values, mean in zip(masses, (a, b), means, strict=True)])
    limits = [np.interp([0.025, 0.975], np.append(0, m.cumsum()), e) for m, e in zip(masses, edges, strict=True)]
    return means, spreads, np.transpose(limits)


def metropolis(name, x, start, steps, generator):
    """A random walk, as papers run it. It is given good steps and a good start for nothing."""
    point, height, chain = start, log_posterior(name, x, *start), np.empty((DRAWS, 2))
    for index in range(DRAWS):
        trial = point + steps * generator.normal(size=2)
        new = log_posterior(name, x, *trial)
        if np.log(generator.random()) < new - height:
            point, height = trial, new
        chain[index] = point
    return chain[BURN_IN:].mean(axis=0)


def compare(name, n, count):
    family, spec = simstudy.family(name), {"method": "Bayes", "prior": priors(name)}
    study = {"distribution": name, "parameters": dict(zip(family.parameters, CATALOGUE[name].truth, strict=True))}
    result = simstudy.run(
        study | {"sample_sizes": [n], "estimators": [spec], "intervals": "credible"}, replications=count, jobs=1
    )
    samples = np.array([simstudy.redraw(result, n=n, replication=index) for index in range(count)])
    means, spreads, limits = map(np.array, zip(*(by_grid(name, x) for x in samples), strict=True))
    began = time.perf_counter()
    simstudy.estimate(name, np.tile(samples, (500 // count + 1, 1)), spec)
    own = (time.perf_counter() - began) / (count * (500 // count + 1))
    generator, began = np.random.default_rng(0), time.perf_counter()
    chains = np.array(
        [metropolis(name, *case, generator) for case in zip(samples[:10], means, 1.4 * spreads, strict=False)]
    )
    theirs = (time.perf_counter() - began) / len(chains)
    found = np.stack([result[f"interval_{end}"].values[0, 0, 0, :, 0] for end in ("lower", "upper")], axis=1)
    errors = {
        "simstudy's means": (result["estimate"].values[0, 0, 0] - means) / spreads,
        "its interval ends": (found - limits) / spreads[:, None],
        "Metropolis's means": (chains - means[:10]) / spreads[:10],
    }
    print(f"{name}, n = {n}: {own * 1e3:.2f} ms against {theirs * 1e3:.0f} ms, {theirs / own:.0f} times as fast")
    for label, error in errors.items():
        print(
            f"  {label:<20} off by {np.sqrt(np.mean(error**2)):.2%} of a posterior sd, at most "
            f"{np.abs(error).max():.2%}"
        )


def by_prior_draws(plain, x, generator, rounds=100, size=40_000):
    """Means, standard deviations and the effective number of draws, by weighting draws from gamma priors."""
    points = [
        generator.gamma(PRIOR_SHAPE, np.divide(plain.truth, PRIOR_SHAPE - 1), (size, len(plain.truth)))
        for _ in range(rounds)
    ]
    logs = np.concatenate([np.log(plain.pdf(x, *part.T[..., None])).sum(axis=1) for part in points])
    weights, points = np.exp(np.nan_to_num(logs - np.nanmax(logs), nan=-np.inf)), np.concatenate(points)
    means = np.average(points, axis=0, weights=weights)
    spreads = np.sqrt(np.average((points - means) ** 2, axis=0, weights=weights))
    return means, spreads, weights.sum() ** 2 / (weights**2).sum()


def compare_many(name, n=20, count=3):
    plain, generator = PLAIN[name], np.random.default_rng(0)
    family = simstudy.family(plain.spec or name)
    truth = dict(zip(family.parameters, plain.truth, strict=True))
    prior = {p: f"gamma({PRIOR_SHAPE}, {(PRIOR_SHAPE - 1) / value})" for p, value in truth.items()}
    samples = family.at(truth).sample((count, n), seed=1)
    found = simstudy.estimate(family, samples, {"method": "Bayes", "prior": prior})["estimate"].values
    means, spreads, draws = map(np.array, zip(*(by_prior_draws(plain, x, generator) for x in samples), strict=True))
    print(
        f"{name}, {len(truth)} parameters: means off by at most {np.abs((found - means) / spreads).max():.2%} "
        f"of a posterior sd, where the check's own standard error is {draws.min() ** -0.5:.2%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    count = parser.parse_args().samples
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=simstudy.StudyWarning):
        for name, n in CASES:
            compare(name, n, count)
        for name in MANY:
            compare_many(name)


if __name__ == "__main__":
    main()
