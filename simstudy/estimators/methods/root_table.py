"""Starts for two moment equations, from their solutions for some hundred samples.

With a free scale, the solutions depend on a sample only through its spread over its mean. So those of its two
neighbours in a table show where its own lie, unless they differ in number or kind. An entry is kept only if the
`BRIEF` rule is as good as the fine one there.
"""

from typing import NamedTuple

import numpy as np

from simstudy.data.samples import Samples
from simstudy.estimators.criteria.moment_equations import BRIEF, FINE, with_rule
from simstudy.kernels.codegen.machine import for_this_machine
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.criteria.problem import values_of
from simstudy.solver.descent.records import NOWHERE, is_regular
from simstudy.solver.local import LocalSearch
from simstudy.solver.starts.placing import starts

_EXPONENTIAL_SAMPLE = -np.log1p(-(np.arange(32) + 0.5) / 32)
_POWERS = np.geomspace(0.02, 3.0, 400)  # of that sample: coefficients of variation from 0.024 to 3, about 1% apart
_SAME_RESIDUAL = 1e-10  # a thousandth of the solver's precision, since a sample's nodes lie otherwise than the table's
_DIVISIONS = 16  # the transmuted Rayleigh's λ crosses its whole range while that changes by a fifth


class _Table(NamedTuple):
    spreads: np.ndarray  # rising
    u: np.ndarray  # [gap, place, axis], for a mean of 1 and the lower spread; NaN where the table cannot tell
    slopes: np.ndarray  # in the spread


def has_table(search: LocalSearch) -> bool:
    """For a family with a free scale. With an integral the table could cost more than a short study."""
    return search.batch.model.size == 2 and search.allows_stand_ins and not search.batch.model.outline.is_integral


def tabled_starts(search: LocalSearch) -> np.ndarray:
    """As coordinates [row, place, axis]. A row has NaN alone if it must be searched."""
    settings = search.traits.resolution, thresholds.TABLE_STEP
    key = "root table", search.problem.terms[0].summation.key, for_this_machine(str(settings))
    table, (means, spreads) = search.batch.model.remembered(key, lambda: _tabled(search)), _summaries(search)
    gaps = np.searchsorted(table.spreads, spreads) - 1  # either end leads to the last entry, which has no gap
    u = table.u[gaps] + table.slopes[gaps] * (spreads - table.spreads[gaps])[:, None, None]
    return _rescaled(search, u, means)


def _summaries(search: LocalSearch) -> tuple[np.ndarray, np.ndarray]:
    mean, l_scale, ratio = map(np.asarray, search.problem.extras)
    return mean, l_scale * ratio / mean


def _rescaled(search: LocalSearch, u: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return search.box.coordinates(search.batch.scaling.convert(search.box.standard(u), factors[:, None], np.zeros(1)))


def _is_brief_enough(search: LocalSearch, optima: np.ndarray) -> np.ndarray:
    places = np.moveaxis(search.box.standard(optima["u"][..., :2]), 1, 0)
    brief, fine = (with_rule(search.problem, 2, rule, wide=False) for rule in (BRIEF, FINE))
    return np.transpose(
        [abs(values_of(brief, at) ** 0.5 - values_of(fine, at) ** 0.5) < _SAME_RESIDUAL for at in places]
    )


def _tabled(like: LocalSearch) -> _Table:
    """Where the solutions are firm but move fast, the gaps are divided."""
    table, is_firm = _solved(like, _POWERS)
    gaps = np.flatnonzero(np.isnan(table.u[:-1, 0, 0]) & is_firm[:-1] & is_firm[1:])
    between = np.geomspace(_POWERS[gaps], _POWERS[gaps + 1], _DIVISIONS + 1)[1:-1]
    return _solved(like, np.sort(np.append(_POWERS, between)))[0] if gaps.size else table


def _solved(like: LocalSearch, powers: np.ndarray) -> tuple[_Table, np.ndarray]:
    """Also whether each sample has solutions, and firm ones alone."""
    batch = Batch(like.batch.model, Samples(_EXPONENTIAL_SAMPLE ** powers[:, None]))
    search = like.on(batch, dense=False)
    optima, (means, spreads) = search.optima(search.box.coordinates(starts(batch)), search.box.axes), _summaries(search)
    u, is_found = _rescaled(search, optima["u"][..., :2], 1 / means), optima["ending"] != NOWHERE
    is_firm = is_found[:, 0] & (
        ~is_found | (is_regular(optima) & (optima["loose"] == 0) & _is_brief_enough(search, optima))
    ).all(axis=1)
    # The search lists them by merit, which can change between neighbours.
    chosen = np.arange(len(u))[:, None], u[..., 0].argsort(axis=1)[:, : max(1, is_found.sum(axis=1).max())]
    endings, u = optima["ending"][chosen], u[chosen]
    moves = np.diff(u, axis=0, append=np.nan)
    is_near = (np.abs(moves).max(axis=2) < thresholds.TABLE_STEP) | (endings == NOWHERE)
    u[~(is_firm & np.roll(is_firm, -1) & (is_near & (endings == np.roll(endings, -1, axis=0))).all(axis=1))] = np.nan
    return _Table(spreads, u, moves / np.diff(spreads, append=np.nan)[:, None, None]), is_firm
