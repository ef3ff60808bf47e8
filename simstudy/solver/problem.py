"""A criterion bound to a batch of samples, and the call into the compiled solver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.distribution import quantiles
from simstudy.kernels import machine
from simstudy.kernels.kernel import Kernel, rows_of
from simstudy.solver import thresholds
from simstudy.solver.batch import Batch
from simstudy.solver.machine_code import solver
from simstudy.solver.records import JOB, MAX_OPTIMA, OPTIMUM
from simstudy.solver.summation import Summation
from simstudy.status import Status


@dataclass(frozen=True)
class Traits:
    """What the search must know of a criterion, whatever the family and the sample."""

    resolution: float  # a difference in the criterion that matters
    resolution_share: float = 0.0  # and so much of its value, for one that falls to 0 at a perfect fit
    encloses: bool = False  # it is infinite unless the support holds every observation
    kinked_at_ends: bool = False  # an end of the support may pass observations, with a kink at each
    avoids_ends: bool = False  # it is infinite for a value on the low end, even if it need not enclose the rest
    uses_density: bool = False  # so it has a kink or a spike wherever a kink of the family meets an observation
    has_valleys: bool = True  # further optima lie along the best fit's path; a root of equations has no such path
    sketch: Callable[[Batch], "Problem"] | None = None  # a cheap criterion with like valleys, in log-likelihood units
    doubtful_from: Status = Status.DIVERGED  # this status and worse ones are searched again densely


@dataclass(frozen=True)
class Term:
    """One sum of a criterion, with its columns by name and each row's length."""

    summation: Summation
    columns: Mapping[str, np.ndarray]
    lengths: np.ndarray


@dataclass(frozen=True)
class Problem:
    """The sum of the terms is minimised.

    Rounding errors scale with `floor` + |value|. A start whose value is more than `hopeless` above
    the best optimum so far, and far worse than the first start too, is skipped.
    """

    terms: Sequence[Term]
    floor: float
    hopeless: np.ndarray | float
    extras: Sequence[np.ndarray | float] = field(default_factory=tuple)
    inverter: Callable[[bool], Kernel] | None = None  # wide or not; it runs before the last term, on its columns
    first_radius: float = 1.0
    spikes: Callable[[], Term] | None = None  # if the criterion can be unbounded: `terms.spike_height`
    closing: Term | None = None  # one more term, for a search's `polished` step


class Effort(NamedTuple):
    """How a search is run."""

    resolution: float
    precision: float
    resolution_share: float
    thorough: bool = False
    exacting: bool = False
    wide: bool = False
    confirms: bool = True  # whether an optimum that takes the lead is checked for rounding noise
    smooth: bool = True
    watches_spikes: bool = False
    trail_width: float = 0.0  # if given, a search ends where it joins the path of an earlier one
    lead_margin: float = 0.0  # if given, places this near the best value are wanted, and not the optima


def values_of(problem: Problem, points: np.ndarray) -> np.ndarray:
    """At points[row] in standard units, in plain doubles and without a barrier; 0 for rows of NaN."""
    size, values, is_known = points.shape[1], np.zeros(len(points)), ~np.isnan(points[:, 0])
    scalars = np.zeros((len(points), 2 * size + 2 + len(problem.extras)))
    scalars[:, :size] = points
    for place, extra in enumerate(problem.extras, 2 * size + 2):
        scalars[:, place] = extra
    for term in problem.terms:
        kernel, lengths = term.summation.value_only(), (term.lengths * is_known).astype(int)
        own = scalars[:, : len(kernel.program.scalars)]
        values += np.where(lengths > 0, kernel(own, term.columns, lengths)["results"][:, 0], 0)
    return values


def solve(
    problem: Problem, axes: np.ndarray, starts: np.ndarray, barrier: float, effort: Effort
) -> tuple[np.ndarray, int]:
    """Search from starts[row or 0, start, axis], skipping NaN.

    Gives the distinct places where descents ended, best first, and the count of evaluations.
    """
    rows, size = len(problem.terms[-1].lengths), axes.shape[1]
    job, thorough, wide = np.zeros(1, JOB), effort.thorough, effort.wide
    alive = []

    def address(array: np.ndarray) -> int:
        alive.append(array)
        return array.ctypes.data

    def code(kernel: Kernel) -> tuple[int, int]:
        return kernel.address, address(kernel.tape.copy()) if wide else 0

    spikes = [problem.spikes()] if problem.spikes and effort.watches_spikes else []
    for index, term in enumerate([*problem.terms, *spikes]):
        is_summed = index < len(problem.terms)
        job["kernels"][0, index] = code(term.summation.jet(wide) if is_summed else term.summation.value_only(wide))
        if is_summed and term.summation.columns:  # a barrier has none, and needs no check
            job["error_kernels"][0, index] = code(term.summation.error(wide))
        job["lengths"][0, index] = address(np.ascontiguousarray(term.lengths, dtype=np.int64))
        for place, name in enumerate(term.summation.columns):
            array, stride = rows_of(term.columns[name])
            job["columns"][0, index, place], job["column_strides"][0, index, place] = address(array), stride
    extras = np.empty((rows, 1 + len(problem.extras)))
    for place, extra in enumerate((barrier, *problem.extras)):
        extras[:, place] = extra
    optima = np.empty((rows, min(starts.shape[1], thresholds.MAX_LEADS if effort.lead_margin else MAX_OPTIMA)), OPTIMUM)
    fields = {
        "row_count": rows,
        "term_count": len(problem.terms),
        "has_spike_term": len(spikes),
        "inverter_steps": quantiles.MAX_STEPS,
        "inverter": code(problem.inverter(wide)) if problem.inverter else 0,
        "extras": address(extras),
        "extra_count": extras.shape[1],
        "floor": problem.floor,
        "first_radius": problem.first_radius,
        "axes": address(np.ascontiguousarray(axes)),
        "axis_stride": size if len(axes) > 1 else 0,
        "starts": address(np.ascontiguousarray(starts, dtype=float)),
        "start_count": starts.shape[1],
        "start_stride": starts.shape[1] * size if len(starts) > 1 else 0,
        "handicaps": address(np.full(rows, problem.hopeless * (thresholds.DENSE_HOPE if thorough else 1), dtype=float)),
        "precision": effort.precision * (thresholds.DENSE_PRECISION if thorough else 1),
        "roughness": thresholds.DENSE_ROUGHNESS if thorough else thresholds.ROUGHNESS,
        "resolution": effort.resolution,
        "resolution_share": effort.resolution_share,
        "trail_width": effort.trail_width,
        "lead_margin": effort.lead_margin,
        "same_place": thresholds.SAME_LEAD if effort.lead_margin else thresholds.SAME_PLACE,
        "negligible_gain": effort.resolution * thresholds.NEGLIGIBLE_GAINS[effort.exacting],
        "limit_gain": 0.0 if effort.exacting else effort.resolution * thresholds.LIMIT_GAIN,
        "trusted_within": -1.0 if wide else thresholds.REMOTE,
        "step_count": thresholds.MAX_WIDE_STEPS if wide else thresholds.MAX_NEWTON_STEPS,
        "confirms": effort.confirms and not wide,
        "smooth": effort.smooth,
        "optima": address(optima),
        "optimum_count": optima.shape[1],
    }
    for name, value in fields.items():
        job[name] = value
    with machine.LOCK:
        search = solver(size)
    search(job.ctypes.data)
    return optima, int(job["evaluation_count"][0])
