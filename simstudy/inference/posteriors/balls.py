"""Polynomials in the unit ball: where to take true values, and the least-squares fit to these."""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.families.ranges import even_shares
from simstudy.inference.posteriors import polynomials
from simstudy.kernels.native.jobs import aligned, run

_HIGHEST_DEGREE = 14  # powers then lose digits
_PLACES_PER_TERM = 1.7


class Design(NamedTuple):
    """A term is an earlier one times an axis. Those of a lower degree's design come first."""

    terms: np.ndarray  # [term, 2]
    places: np.ndarray  # [axis, place], from the middle outwards
    weights: np.ndarray
    basis: np.ndarray  # [term, place], and `padded`
    solution: np.ndarray  # [place, term], and `padded`: from values to coefficients

    def fitted(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """To values[line, place]: the coefficients, and the largest weighted misfit."""
        coefficients = _product(values, self.solution)[:, : len(self.terms)]
        misfits = np.abs(_product(coefficients, self.basis)[:, : len(self.weights)] - values)
        return coefficients, (misfits * self.weights).max(axis=-1)


def padded(rows: np.ndarray) -> np.ndarray:
    """With zeros, to a length that the compiled loops take."""
    count, given = rows.shape
    length = given + -given % polynomials.AT_ONCE
    found = aligned(count * length).reshape(count, length)
    found[:, :given], found[:, given:] = rows, 0.0
    return found


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = np.empty((len(left), right.shape[1]))
    if len(left):
        run(polynomials.multiply, polynomials.PRODUCT, [left.copy(), right, product], [len(left), *right.shape])
    return product


def degree_within(size: int, terms: int) -> int:
    return max(degree for degree in range(_HIGHEST_DEGREE + 1) if math.comb(degree + size, size) <= terms)


@cache
def ball_design(size: int, degree: int, fading: float = 0.0) -> Design:
    """A place at the radius r counts by exp(-fading r^2)."""
    powers = [axes for d in range(degree + 1) for axes in combinations_with_replacement(range(size), d)]
    terms = np.array([(0, 0), *((powers.index(axes[:-1]), axes[-1]) for axes in powers[1:])], dtype=np.int64)
    shares = even_shares(int(_PLACES_PER_TERM * len(powers)) + 4, size + 1).T
    shares = shares[:, np.argsort(shares[0])]
    directions = np.log(shares[1:] / (1 - shares[1:])) + 1e-3
    places = directions / np.linalg.norm(directions, axis=0) * np.sin(np.pi / 2 * shares[0] ** (2 / (size + 1)))
    weights = np.exp(-fading * (places**2).sum(axis=0))
    basis = np.array([places[list(axes)].prod(axis=0) for axes in powers])
    return Design(terms, places, weights, padded(basis), padded((np.linalg.pinv((basis * weights).T) * weights).T))


def columns_of(ranges: ArrayLike, coefficients: np.ndarray) -> np.ndarray:
    """As `polynomials` takes them, from [column, end] and [column, term]."""
    columns = np.empty((len(coefficients), polynomials.CONSTANT + coefficients.shape[1]))
    columns[:, polynomials.COUNT], columns[:, [polynomials.LOW, polynomials.HIGH]] = coefficients.shape[1], ranges
    columns[:, polynomials.CONSTANT :] = coefficients
    return columns


def evaluate_into(
    values: np.ndarray, z: np.ndarray, weights: np.ndarray, frame: np.ndarray, terms: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At z[axis, point]. Gives the `beyond` and `outside` of `polynomials.JOB`."""
    found = np.empty(len(weights)), np.empty(len(columns))
    arrays = [z, weights, frame, terms, columns, values, *found]
    run(polynomials.evaluate, polynomials.JOB, arrays, [len(weights), len(z), *columns.shape])
    return found
