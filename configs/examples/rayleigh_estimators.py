"""Two estimators of the Rayleigh rate alpha. The sum of squares is gamma with shape n and rate alpha."""

import numpy as np


def unbiased(sample: np.ndarray) -> dict[str, float]:
    """The MLE, n / sum(x^2), with its bias removed."""
    return {"alpha": (len(sample) - 1) / np.sum(sample**2)}


def posterior_median(sample: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """Bayes with a gamma(1, 1) prior, from posterior draws. Naming `rng` asks for a seeded generator."""
    draws = rng.gamma(1 + len(sample), 1 / (1 + np.sum(sample**2)), size=2000)
    return {"alpha": float(np.median(draws))}
