"""The call into the compiled solver."""

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.distribution import quantiles
from simstudy.kernels.codegen.kernel import Kernel, rows_of
from simstudy.solver import thresholds
from simstudy.solver.criteria.problem import Problem
from simstudy.solver.descent.compiling import solver
from simstudy.solver.descent.records import JOB, MAX_OPTIMA, OPTIMUM

_FIRST_SLICE, _SLICE_GROWTH, _SLICE_SECONDS = 32, 16, 0.05  # an evaluation takes from 0.1 µs to a tenth of a second


class Aim(NamedTuple):
    """What the descents are for."""

    precision: float = thresholds.PRECISION
    confirms: bool = True  # whether an optimum that takes the lead is checked for rounding noise
    trail_width: float = 0.0  # if given, a descent ends where it joins the path of an earlier one
    promise_margin: float = 0.0  # if given, places this near the best value are wanted, and not the optima
    least_gain: float = 0.0  # times the resolution: a descent whose steps gain less has found its valley


class Effort(NamedTuple):
    """How they are run."""

    resolution: float
    precision: float
    resolution_share: float
    aim: Aim
    thorough: bool
    to_last_digits: bool
    wide: bool
    smooth: bool
    has_open_valleys: bool
    watches_spikes: bool


def solve(
    problem: Problem, axes: np.ndarray, starts: np.ndarray, barrier: float, effort: Effort
) -> tuple[np.ndarray, int]:
    """Search from starts[row or 0, start, axis], skipping NaN.

    Gives the distinct places where descents ended, best first, and the count of evaluations.
    """
    rows, size = len(problem.terms[-1].lengths), axes.shape[1]
    job, aim, thorough, wide = np.zeros(1, JOB), effort.aim, effort.thorough, effort.wide
    alive = []

    def address(array: np.ndarray) -> int:
        alive.append(array)
        return array.ctypes.data

    def code(kernel: Kernel) -> tuple[int, int]:
        return kernel.address, address(kernel.workspace())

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
    optima = np.empty(
        (rows, min(starts.shape[1], thresholds.MAX_PROMISING if aim.promise_margin else MAX_OPTIMA)), OPTIMUM
    )
    fields = {
        "row_count": rows,
        "start": -1,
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
        "starts": address(starts := np.asarray(starts, dtype=float)),
        "start_count": starts.shape[1],
        "start_strides": (starts.strides[0] if len(starts) > 1 else 0, *starts.strides[1:]),
        "hopeless_by_row": address(
            np.full(rows, problem.hopeless * (thresholds.DENSE_HOPE if thorough else 1), dtype=float)
        ),
        "precision": effort.precision * (thresholds.DENSE_PRECISION if thorough else 1),
        "roughness": thresholds.DENSE_ROUGHNESS if thorough else thresholds.ROUGHNESS,
        "resolution": effort.resolution,
        "resolution_share": effort.resolution_share,
        "trail_width": aim.trail_width,
        "promise_margin": aim.promise_margin,
        "same_place": thresholds.SAME_PROMISING if aim.promise_margin else thresholds.SAME_PLACE,
        "negligible_gain": effort.resolution * thresholds.NEGLIGIBLE_GAINS[effort.to_last_digits],
        "limit_gain": 0.0 if effort.to_last_digits else effort.resolution * thresholds.LIMIT_GAIN,
        "least_gain": aim.least_gain * effort.resolution,
        "trusted_within": -1.0 if wide else thresholds.TRUSTED_WITHIN,
        "step_count": thresholds.MAX_WIDE_STEPS if wide else thresholds.MAX_NEWTON_STEPS,
        "confirms": aim.confirms and not wide,
        "smooth": effort.smooth,
        "has_open_valleys": effort.has_open_valleys,
        "optima": address(optima),
        "optimum_count": optima.shape[1],
    }
    for name, value in fields.items():
        job[name] = value
    if starts.shape[1]:
        _run(solver(size), job)
    return optima, int(job["evaluation_count"][0])


def _run(search: Callable[[int, int], int], job: np.ndarray) -> None:
    """In slices, since Python sees Ctrl-C only between them. No result depends on where they are cut."""
    steps = _FIRST_SLICE if threading.current_thread() is threading.main_thread() else 2**62
    address, began = job.ctypes.data, time.perf_counter()
    while search(address, steps):
        seconds, began = time.perf_counter() - began, time.perf_counter()
        steps = math.ceil(steps * min(_SLICE_GROWTH, _SLICE_SECONDS / (seconds + 1e-9)))
