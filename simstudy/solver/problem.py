"""A criterion bound to a batch of samples, and the call into the compiled solver."""

import ctypes
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.distribution import quantiles
from simstudy.distribution.model import Model
from simstudy.kernels import graph as g
from simstudy.kernels import machine
from simstudy.kernels.cache import source_digest
from simstudy.kernels.calculus import Derivative, along, jet
from simstudy.kernels.emit import Program
from simstudy.kernels.graph import Node
from simstudy.kernels.kernel import Kernel, rows_of
from simstudy.solver import thresholds
from simstudy.solver.records import DIMENSION, JOB, MAX_OPTIMA, OPTIMUM
from simstudy.status import Status


@dataclass(frozen=True)
class Traits:
    """What the search must know of a criterion, whatever the family and the sample."""

    resolution: float  # a difference in the criterion that matters
    encloses: bool = False  # it is infinite unless the support holds every observation
    kinked_at_ends: bool = False  # an end of the support may pass observations, with a kink at each
    has_valleys: bool = True  # further optima lie along the best fit's path; a root of equations has no such path
    doubtful_from: Status = Status.DIVERGED  # this status and worse ones are searched again densely


@dataclass(frozen=True)
class Term:
    """One sum of a criterion: a kernel, its columns in order, and each row's length."""

    kernel: Kernel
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
    inverter: Kernel | None = None  # runs before the last term, on its columns
    first_radius: float = 1.0


def scalar_names(model: Model, extras: Sequence[str] = ()) -> list[str]:
    """The solver's scalars. `barrier` is the first extra of every problem."""
    return [*model.names, *(f"slope{i}" for i in range(model.size)), "step", "barrier", *extras]


def directions(model: Model, implicit: tuple[Node, Node] | None = None) -> list[Derivative]:
    """Derivatives per `slope` of each parameter. With `implicit` = (t, F), t moves to keep F constant."""
    seeds = [{theta: g.scalar(f"slope{i}")} for i, theta in enumerate(model.theta)]
    if implicit:
        t, held = implicit
        seeds = [seed | {t: -along(seed)(held) / along({t: g.ONE})(held)} for seed in seeds]
    return [along(seed) for seed in seeds]


def criterion_kernel(
    model: Model,
    key: Hashable,
    value: Callable[[], Node],
    columns: Sequence[str],
    extras: Sequence[str] = (),
    implicit: Callable[[], tuple[Node, Node]] | None = None,
) -> Kernel:
    def program() -> Program:
        results = jet(value(), directions(model, implicit() if implicit else None))
        return Program(scalar_names(model, extras), columns, results)

    return model.kernel(("criterion", key), program)


def solve(
    problem: Problem,
    axes: np.ndarray,
    starts: np.ndarray,
    *,
    barrier: float = 0.0,
    precision: float,
    thorough: bool = False,
    wall_status: Status = Status.DIVERGED,
) -> tuple[np.ndarray, int]:
    """Search from starts[row or 0, start, axis], skipping NaN.

    Gives the distinct optima, best first, and the count of evaluations.
    """
    rows, size = len(problem.terms[-1].lengths), axes.shape[1]
    job = np.zeros(1, JOB)
    alive = []

    def address(array: np.ndarray) -> int:
        alive.append(array)
        return array.ctypes.data

    for index, term in enumerate(problem.terms):
        job["kernels"][0, index] = term.kernel.address
        job["lengths"][0, index] = address(np.ascontiguousarray(term.lengths, dtype=np.int64))
        for place, name in enumerate(term.kernel.program.columns):
            array, stride = rows_of(term.columns[name])
            job["columns"][0, index, place], job["column_strides"][0, index, place] = address(array), stride
    extras = np.empty((rows, 1 + len(problem.extras)))
    for place, extra in enumerate((barrier, *problem.extras)):
        extras[:, place] = extra
    optima = np.empty((rows, min(starts.shape[1], MAX_OPTIMA)), OPTIMUM)
    fields = {
        "row_count": rows,
        "term_count": len(problem.terms),
        "inverter": problem.inverter.address if problem.inverter else 0,
        "extras": address(extras),
        "extra_count": extras.shape[1],
        "floor": problem.floor,
        "wall_status": wall_status,
        "first_radius": problem.first_radius,
        "axes": address(np.ascontiguousarray(axes)),
        "axis_stride": size if len(axes) > 1 else 0,
        "starts": address(np.ascontiguousarray(starts, dtype=float)),
        "start_count": starts.shape[1],
        "start_stride": starts.shape[1] * size if len(starts) > 1 else 0,
        "handicaps": address(np.full(rows, problem.hopeless * (thresholds.DENSE_HOPE if thorough else 1), dtype=float)),
        "precision": precision * (thresholds.DENSE_PRECISION if thorough else 1),
        "roughness": thresholds.DENSE_ROUGHNESS if thorough else thresholds.ROUGHNESS,
        "optima": address(optima),
        "optimum_count": optima.shape[1],
    }
    for name, value in fields.items():
        job[name] = value
    with machine.LOCK:
        search = _solver(size)
    search(job.ctypes.data)
    return optima, int(job["evaluation_count"][0])


@cache
def _solver(size: int) -> Callable[[int], None]:
    def callback() -> Any:
        from simstudy.solver import newton

        return newton.callback()

    sources = (
        Path(__file__).with_name(f"{name}.py") for name in ("newton", "evaluation", "step", "intrinsics", "records")
    )
    settings = {name: value for name, value in vars(thresholds).items() if name.isupper()}
    key = f"{source_digest(*sources)} {JOB} {quantiles.MAX_STEPS} {settings} {list(Status)}"
    address = machine.load_numba(key, "simstudy_search", callback, f"@{DIMENSION} = constant i64 {size}")
    return ctypes.CFUNCTYPE(None, ctypes.c_int64)(address)
