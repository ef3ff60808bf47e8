"""A family of distributions as symbols."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from simstudy.errors import InputError, choose, under
from simstudy.families.formulas.branches import kinks
from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.primitives import Exp, X
from simstudy.families.formulas.tokens import spell
from simstudy.families.ranges import Range, even_shares, read_range
from simstudy.yaml_data import number

_UNEQUAL = 0.013
_OFF_SINGULARITY = sp.Rational(1, 10**14)  # a value at which the formula is 0/0 stands for the limit there


@dataclass(frozen=True)
class Constraint:
    text: str
    slack: sp.Expr


@dataclass(frozen=True)
class TypedHeight:
    """A density or a hazard, as it was typed."""

    expression: sp.Expr
    is_hazard: bool

    @property
    def kind(self) -> str:
        return "hazard" if self.is_hazard else "density"


@dataclass(frozen=True)
class Component:
    """One part of a mixture, with the mixture's names for its weight (None for the last) and its parameters."""

    definition: "Definition"
    weight: str | None
    parameters: tuple[str, ...]


@dataclass(frozen=True)
class Definition:
    name: str
    cdf: sp.Expr
    sf: sp.Expr
    ranges: Mapping[str, Range]
    support: tuple[sp.Expr, sp.Expr]
    constraints: tuple[Constraint, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Range] = field(default_factory=dict)
    # Ends inside the `support` that come and go with the parameters, as the GEV's do. They are infinite when absent.
    inner_ends: tuple[sp.Expr, sp.Expr] = (-sp.oo, sp.oo)
    is_defective: bool = False  # the cdf may end below 1: some units never fail
    components: tuple["Component", ...] = ()  # of a mixture
    statement: tuple[str, ...] = ()  # the formula as it was understood, a line for each step
    cut_bounds: tuple[str, ...] = ()  # in words, those that were given wider than the parameter's range
    typed_height: TypedHeight | None = None  # what the cdf was made from, so that a fault is named in its terms

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.ranges)

    @property
    def symbols(self) -> list[sp.Symbol]:
        return [sp.Symbol(name) for name in self.ranges]

    @property
    def allowed(self) -> list[Range]:
        """Each parameter's range after `bounds`."""
        return [self.bounds.get(name, natural) for name, natural in self.ranges.items()]

    @property
    def moving_support(self) -> bool:
        return any(end.free_symbols for end in self.support)

    @cached_property
    def kinks(self) -> list[sp.Expr]:
        """Where the formula's pieces meet."""
        return [place for place in kinks(self.cdf, self.is_positive) if place not in self.support]

    @cached_property
    def fixed_ends(self) -> tuple[float, float]:
        """The support, but infinite on a side that moves."""
        low, high = (float(on_grid(end, {})) if not end.free_symbols else None for end in self.support)
        return -np.inf if low is None else low, np.inf if high is None else high

    @property
    def has_moving_kink(self) -> bool:
        return any(place.free_symbols for place in self.kinks)

    @cached_property
    def identity(self) -> str:
        """Text that changes whenever the distribution or its parameter space does."""
        slacks = [constraint.slack for constraint in self.constraints]
        ranges = [f"{name} in {r}" for name, r in zip(self.ranges, self.allowed, strict=True)]
        return "; ".join(map(str, [self.cdf, self.sf, *self.support, *self.inner_ends, *slacks, *ranges]))

    def bind(self, points: np.ndarray) -> dict[sp.Expr, Any]:
        """Symbols to values, for parameter vectors along the last axis."""
        return dict(zip(self.symbols, np.moveaxis(points, -1, 0), strict=True))

    def allows(self, point: np.ndarray) -> bool:
        """Whether each parameter is in its range, after `bounds`."""
        return all(value in allowed for value, allowed in zip(point, self.allowed, strict=True))

    def slack(self, points: np.ndarray) -> np.ndarray:
        """The least slack of the constraints: negative where one fails."""
        least = np.ones(points.shape[:-1])
        for constraint in self.constraints:
            least = np.minimum(least, on_grid(constraint.slack, self.bind(points)))
        return least

    def ends(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The support at each parameter vector."""
        low, high = (on_grid(end, self.bind(points)) + np.zeros(points.shape[:-1]) for end in self.support)
        return low, high

    def span(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `ends`, narrowed to the inner ends."""
        (low, high), inner = self.ends(points), [on_grid(end, self.bind(points)) for end in self.inner_ends]
        return np.fmax(low, inner[0]), np.fmin(high, inner[1])

    @property
    def is_integral(self) -> bool:
        """Whether the cdf is that of a typed density or hazard, and so costly."""
        return any(hasattr(call, "integrand") for call in self.cdf.atoms(sp.Function))

    @property
    def has_inner_ends(self) -> bool:
        return not all(end.is_infinite for end in self.inner_ends)

    @property
    def breaks(self) -> list[sp.Expr]:
        """Where the density is not smooth."""
        return [*self.kinks, *(end for end in self.inner_ends if not end.is_infinite)]

    def kink_places(self, point: np.ndarray) -> list[float]:
        return [float(on_grid(place, self.bind(point))) for place in self.breaks]

    def position(self, t: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Map the real line onto the support, for a row of t at each parameter vector."""
        low, high = (end[:, None] for end in self.ends(points))
        if self.support[0] == -sp.oo:
            return np.sinh(t) + np.zeros_like(low) if self.support[1] == sp.oo else high - np.exp(-t)
        return low + np.exp(t) if self.support[1] == sp.oo else low + (high - low) / (1 + np.exp(-t))

    def cdf_on_grid(self, x: np.ndarray, points: np.ndarray) -> np.ndarray:
        return on_grid(self.cdf, {X: x, **self.bind(points[:, None, :])})

    def probes(self, count: int, reach: float = 1.0) -> np.ndarray:
        """Unremarkable parameter vectors inside the parameter space, for numerical checks."""
        for tried in (count, 4 * count, 200 * count):
            shares = even_shares(tried, len(self.ranges))
            columns = [r.spread(0.04 + 0.93 * s, reach) for r, s in zip(self.allowed, shares.T, strict=True)]
            points = np.stack(columns, axis=1) if columns else shares
            low, high = self.ends(points)
            points = points[(self.slack(points) > 0) & (low < high)]
            if len(points) >= count:
                break
        if not len(points):
            raise InputError(
                "no parameter values were found that satisfy the ranges, constraints and support together. "
                "Check them, or narrow the ranges around such values."
            )
        return points[np.linspace(0, len(points) - 1, min(count, len(points))).astype(int)]

    def unequal_probes(self, count: int) -> np.ndarray:
        """With no two parameters equal, where formulas are often 0/0 or less identifiable."""
        points = self.probes(count)
        moved = points * (1 - _UNEQUAL * np.arange(points.shape[1]))
        inside = [self.allows(point) for point in moved]
        return np.where((inside & (self.slack(moved) > 0) & np.less(*self.ends(moved)))[:, None], moved, points)

    def parameter(self, name: object) -> str:
        """The free parameter that a user's spelling means."""
        if spell(name) in self.fixed:
            raise InputError(f"{name} is fixed at {self.fixed[spell(name)]:g}. Remove it from one place.")
        return choose("parameter", spell(name), self.ranges)

    def read_values(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Some of the parameters, under their own names and checked against their ranges."""
        if not isinstance(values, Mapping):
            raise InputError(f"expected a mapping from parameter ({', '.join(self.ranges)}) to value.")
        read: dict[str, float] = {}
        for key, given in values.items():
            with under(key):
                value = number(given)
                if self.fixed.get(spell(key)) == value:
                    continue
                name = self.parameter(key)
                if name in read:
                    raise InputError(f"{name} is given twice. Keep one.")
                if value not in self.ranges[name]:
                    raise InputError(f"{name} = {value:g} is outside its range {self.ranges[name]}.")
                read[name] = value
        return read

    def read_point(self, values: Mapping[str, Any]) -> np.ndarray:
        """All the parameters as a vector, checked against ranges and constraints."""
        read = self.read_values(values)
        if missing := [name for name in self.ranges if name not in read]:
            raise InputError(f"{self.name} also needs a value for {', '.join(missing)}.")
        point = np.array([read[name] for name in self.ranges], dtype=float)
        for constraint in self.constraints:
            if not on_grid(constraint.slack, self.bind(point)) >= -1e-14:
                raise InputError(f"{self.label(point)} breaks the constraint '{constraint.text}'.")
        if not np.less(*self.ends(point)):
            raise InputError(f"the support is empty at {self.label(point)}.")
        return point

    def label(self, point: np.ndarray) -> str:
        return ", ".join(f"{name}={value:.12g}" for name, value in zip(self.ranges, point, strict=True))

    def substitute(self, mapping: Mapping[sp.Expr, sp.Expr]) -> "Definition":
        low, high, *inner = (end.xreplace(mapping) for end in (*self.support, *self.inner_ends))
        height = self.typed_height
        return replace(
            self,
            cdf=self.cdf.xreplace(mapping),
            sf=self.sf.xreplace(mapping),
            support=(low, high),
            inner_ends=(inner[0], inner[1]),
            constraints=tuple(Constraint(c.text, c.slack.xreplace(mapping)) for c in self.constraints),
            typed_height=height and replace(height, expression=height.expression.xreplace(mapping)),
        )

    def fix(self, values: Mapping[str, Any]) -> "Definition":
        """The subfamily with these parameters known."""
        known = self.read_values(values)
        exact = {sp.Symbol(name): sp.Rational(Fraction(repr(value))) for name, value in known.items()}
        if self.cdf.xreplace(exact).has(sp.nan, sp.zoo):
            exact = {symbol: value + i * _OFF_SINGULARITY for i, (symbol, value) in enumerate(exact.items(), 1)}
        smaller = replace(
            self.substitute(exact),
            ranges={name: r for name, r in self.ranges.items() if name not in known},
            bounds={name: r for name, r in self.bounds.items() if name not in known},
            fixed={**self.fixed, **known},
            components=() if known.keys() & self._component_names else self.components,
        )
        if smaller.cdf.has(sp.nan, sp.zoo) or not smaller.cdf.has(X):
            raise InputError("the formula is not a cdf at these fixed values. Choose others.")
        if idle := [s.name for s in smaller.symbols if not smaller.cdf.has(s)]:
            raise InputError(f"{', '.join(idle)} has no effect at these fixed values. Fix it as well.")
        return smaller

    def bound(self, specs: Mapping[str, Any]) -> "Definition":
        """The same family, with estimates held to narrower ranges."""
        if not isinstance(specs, Mapping):
            raise InputError("expected a mapping from parameter to [low, high].")
        bounds, cut = dict(self.bounds), list(self.cut_bounds)
        for key, spec in specs.items():
            with under(key):
                name = self.parameter(key)
                asked, natural = read_range(spec), self.ranges[name]
                bounds[name] = bounds.get(name, natural).narrow(asked)
                if -np.inf < asked.low < natural.low or natural.high < asked.high < np.inf:
                    cut.append(
                        f"The bounds {asked} for {name} were cut to {bounds[name]}, since its range in {self.name} is "
                        f"{natural}. To go beyond that, type the formula with a wider range."
                    )
        # Components that are restricted differently are no longer interchangeable.
        components = () if bounds.keys() & self._component_names else self.components
        return replace(self, bounds=bounds, components=components, cut_bounds=tuple(cut))

    @property
    def _component_names(self) -> set[str | None]:
        return {name for component in self.components for name in (component.weight, *component.parameters)}

    def is_positive(self, expression: sp.Expr) -> bool:
        """Whether ranges and support alone show that an expression is positive."""
        return is_positive(expression, self.positive)

    @cached_property
    def positive(self) -> frozenset[sp.Expr]:
        """The symbols that are, x among them."""
        symbols = {
            s
            for s, r in zip(self.symbols, self.ranges.values(), strict=True)
            if r.low > 0 or (r.low == 0 and r.low_open)
        }
        return frozenset(symbols | ({X} if self.support[0] == 0 or is_positive(self.support[0], symbols) else set()))


def is_positive(expression: sp.Expr, symbols: Collection[sp.Expr]) -> bool:
    if expression.is_Add or expression.is_Mul or expression.is_Pow:
        return all(is_positive(part, symbols) for part in expression.args[: 1 if expression.is_Pow else None])
    return expression in symbols or bool(expression.is_Atom and expression.is_positive) or isinstance(expression, Exp)
