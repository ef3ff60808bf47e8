"""Statuses on published families, each judged by `benchmarks/referee.py`."""

import argparse
import time
from collections import Counter
from pathlib import Path

import joblib
import numpy as np
import yaml

import simstudy
from benchmarks import referee
from simstudy.data.samples import Samples
from simstudy.distribution.family import model_of
from simstudy.estimators.interface import Context
from simstudy.solver.batch import Batch
from simstudy.specs.estimators import read_method
from simstudy.status import Status

FAMILIES = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
# The criterion, n, and how the values are seen.
KINDS = (
    ("MLE", 50, "exact"),
    ("MPS", 50, "exact"),
    ("LSE", 50, "exact"),
    ("AD", 200, "exact"),
    ("MLE", 12, "exact"),
    ("MPS", 12, "exact"),
    ("MLE", 30, "tied"),
    ("MLE", 30, "grouped"),
)
MATTERS = {"MLE": 1e-3, "grouped": 1e-3, "MPS": 1e-3, "AD": 1e-4, "LSE": 1e-5}  # a 500th of a significant difference
LEVEL = 1e-6  # times that: a criterion that is no more worse, a factor of 20 away, does not hold an optimum
ALLOWED = 0.005


def draw(formula, n, seen, count, seed):
    """For simstudy, and for the referee."""
    member = simstudy.family(formula.spec).at(dict(zip(formula.ranges, formula.truth, strict=True)))
    x = np.sort(member.sample((count, n), seed=seed), axis=1)
    if seen == "tied":  # each value moves to the middle of its 5% of the distribution
        x = member.quantile((np.floor(20 * member.cdf(x)) + 0.5) / 20)
    if seen != "grouped":
        return Samples(x), x
    limits = np.array([-np.inf, *member.quantile([0.05, 0.2, 0.4, 0.6, 0.8, 0.95]), np.inf])
    after = np.searchsorted(limits, x)
    return Samples.between(limits[after - 1], limits[after]), np.stack([limits[after - 1], limits[after]], axis=1)


def judged(formula, method, n, seen, count, seed):
    """For each sample, its status and what is wrong with it, if anything."""
    samples, x = draw(formula, n, seen, count, seed)
    batch = Batch(model_of(simstudy.family(formula.spec)), samples)
    found = read_method(method).estimate(batch, Context(truth=formula.truth).checked_by_truth())
    method, estimates = "grouped" if seen == "grouped" else method, found.points[:, 0]
    starts = np.where(np.isfinite(estimates), estimates, formula.truth)
    rivals, pushes = referee.rivals(formula, method, x, starts), referee.pushed(formula, method, x, starts, 3.0)
    with np.errstate(all="ignore"):
        ridges = batch.to_data_units(found.ridges.reshape(count, -1, batch.model.size)).reshape(found.ridges.shape)
    for row, status in enumerate(map(Status, found.status)):
        case = Case(formula, method, x[row], *(part[row] for part in rivals))
        if status == Status.FAILED:
            yield f"failed ({found.messages[row][:50]})", None
        elif found.is_unbounded[row]:
            yield "unbounded", case.against_unbounded(estimates[row])
        elif not _is_representable(formula, estimates[row]) or np.isnan(case.value(estimates[row])):
            yield f"{status.label} beyond the referee's reach", None
        elif (fault := case.beaten(estimates[row])) and found.runs_off[row] and case.is_best_at_a_limit():
            yield f"{status.label} at a lesser limit", None
        elif fault:
            yield status.label, fault
        elif status == Status.CONVERGED:
            yield status.label, case.level_far_away(estimates[row], *(part[row] for part in pushes))
        else:
            yield status.label, case.against_limit(estimates[row], ridges[row])


def _is_representable(formula, points):
    """A limit's parameters can overflow in the data's units."""
    positive = [kind == "positive" for kind in formula.ranges.values()]
    return not np.isinf(points).any() and not (points[..., positive] < 1e-300).any()


class Case:
    def __init__(self, formula, method, x, rivals, values, is_stable):
        self.formula, self.method, self.x, self.matters = formula, method, x, MATTERS[method]
        self.rivals, self.values, self.is_stable = rivals, values, is_stable

    def value(self, point):
        return referee.sure_value(self.formula, self.method, self.x, point)

    def slack(self, point):
        """Far along a ridge, rounding the parameters to doubles changes the criterion."""
        nudged = point * (1 + 2e-15 * np.concatenate([np.eye(len(point)), -np.eye(len(point))]))
        return self.matters / 10 + np.abs([self.value(other) - self.value(point) for other in nudged]).max()

    def is_spike(self, point):
        return self.method == "MLE" and referee.is_spike(self.formula, self.x, point)

    def beaten(self, estimate):
        if not np.isfinite(mine := self.value(estimate)):
            return "the criterion is not finite at the estimate"
        if self.value(self.formula.truth) < mine - self.matters:
            return "the truth is better"
        if self.is_spike(estimate):
            return "it is a spike"
        for index in np.argsort(self.values):
            rival = self.rivals[index]
            # A likelihood's descent that has not come to rest may be on its way to a spike.
            is_rival = self.values[index] < mine - self.matters and (self.is_stable[index] or self.method != "MLE")
            if is_rival and (gain := mine - self.value(rival)) > self.matters and not self.is_spike(rival):
                return f"better by {gain:.2g} at {rival}"
        return None

    def is_best_at_a_limit(self):
        """Then `diverged` is the right status, whichever limit was found."""
        best = next(self.rivals[i] for i in np.argsort(self.values) if not self.is_spike(self.rivals[i]))
        if np.abs(self.formula.coordinates(best)).max() > referee.REACH - 1:
            return True
        pushes = referee.pushed(self.formula, self.method, self.x[None], best[None], 3.0)
        return self.level_far_away(best, *(part[0] for part in pushes)) is not None

    def level_far_away(self, estimate, points, values):
        mine, slack = self.value(estimate), LEVEL * self.matters
        for point in points[values < mine + slack]:
            is_same = np.allclose(
                *(self.formula.quick[0](*np.broadcast_arrays(self.x, *p)) for p in (point, estimate)), atol=1e-4
            )
            between = (point + estimate) / 2
            is_twin = is_same and not self.value(between) < mine + slack
            if self.value(point) < mine + slack and not is_twin and not self.is_spike(point):
                return f"no worse at {point}"
        return None

    def against_limit(self, estimate, ridges):
        """Each ridge is a further and a nearer place."""
        if not len(ridges := ridges[~np.isnan(ridges[:, 0, 0])]):
            ends = [(i, kind) for i, kind in enumerate(self.formula.ranges.values()) if isinstance(kind, list)]
            on_bound = any(np.isclose(estimate[i], kind, atol=1e-6).any() for i, kind in ends)
            places = [estimate[i] for i in self.formula.ends if i is not None]
            on_data = any(np.isclose(place, self.x, rtol=1e-3, atol=1e-3).any() for place in places)
            return None if on_bound or on_data or "max(" in self.formula.spec["cdf"] else "it is on no bound"
        for far, near in ridges:
            rise = self.value(far) - self.value(near) if _is_representable(self.formula, far) else 0
            if rise > 0 and rise > self.slack(far):
                return f"it is worse further along the ridge, from {near} to {far}"
        return None

    def against_unbounded(self, point):
        if not self.is_spike(point):
            return "there is no spike"
        inside = np.abs(self.formula.coordinates(self.rivals)).max(axis=1) < 8
        for rival in self.rivals[self.is_stable & inside]:
            if np.isfinite(self.value(rival)) and not self.is_spike(rival):
                return f"there is a regular optimum at {rival}"
        return None


def results(name, count, seed):
    formula, statuses, faults, began = referee.Formula(*FAMILIES[name]), Counter(), [], time.perf_counter()
    for index, kind in enumerate(KINDS):
        with np.errstate(all="ignore"):
            for row, (status, fault) in enumerate(judged(formula, *kind, count, seed + index)):
                statuses[status] += 1
                faults += [f"{kind}, sample {row}: {status}, but {fault}"] if fault else []
    return statuses, faults, time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=FAMILIES)
    parser.add_argument("--samples", type=int, default=75, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", action="store_true", help="list each")
    options = parser.parse_args()
    work = (joblib.delayed(results)(name, options.samples, options.seed) for name in options.families)
    total, over = len(KINDS) * options.samples, []
    for name, (statuses, faults, seconds) in zip(
        options.families, joblib.Parallel(-1, return_as="generator")(work), strict=True
    ):
        counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        print(f"{name:<34}{len(faults):>3} wrong of {total}: {counts} ({seconds:.0f} s)", flush=True)
        print(*(f"    {fault}\n" for fault in faults if options.faults), sep="", end="")
        over += [name] if len(faults) >= ALLOWED * total else []
    if over:
        raise SystemExit(f"{ALLOWED:.1%} or more are wrong for: {', '.join(over)}.")


if __name__ == "__main__":
    main()
