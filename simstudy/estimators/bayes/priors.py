"""Priors, in the data's units."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from simstudy.distribution.family import family, model_of
from simstudy.distribution.model import Model
from simstudy.distribution.properties import Distribution
from simstudy.errors import InputError, under
from simstudy.families.catalogue import look_up
from simstudy.families.definition import Definition
from simstudy.families.formulas.evaluation import on_grid
from simstudy.families.formulas.functions import FUNCTIONS
from simstudy.families.formulas.parsing import parse
from simstudy.families.formulas.primitives import Exp, Log, X
from simstudy.families.ranges import Range
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.graph import Node
from simstudy.kernels.lowering import Lowering

PriorSpec = str | Mapping[str, str]  # one density of all the parameters, or a prior for each
EXAMPLE = '`prior: {shape: "gamma(2, 1)", scale: "gamma(2, 1)"}`'
_CALL = re.compile(r"\s*([A-Za-z][\w -]*?)\s*\((.*)\)\s*")


@dataclass(frozen=True, eq=False)
class Prior:
    """A product of members of the catalogue, by parameter, and of a formula."""

    definition: Definition  # with the ranges narrowed to the members' supports
    members: Mapping[int, Distribution]
    known: Mapping[int, Model]  # the same, with their parameters as constants
    formula: sp.Expr
    identity: str

    def log_density(self, theta: Sequence[Node]) -> Node:
        total = Lowering(dict(zip(self.definition.symbols, theta, strict=True)))(_logarithm(self.formula))
        return sum((m.inside(m.place(theta[i]))["rough_logpdf"] for i, m in self.known.items()), g.ZERO + total)


def _logarithm(e: sp.Expr) -> sp.Expr:
    """Factor by factor, so that none overflows."""
    factors = sp.Mul.make_args(e)
    exponents = [factor.args[0] for factor in factors if isinstance(factor, Exp)]
    return sp.Add(*exponents) + Log(sp.Mul(*(factor for factor in factors if not isinstance(factor, Exp))))


def standard_spec(spec: object, definition: Definition) -> PriorSpec:
    """Under the family's own names, or an `InputError`."""
    if isinstance(spec, str | int | float) and not isinstance(spec, bool):
        return {definition.parameters[0]: str(spec)} if len(definition.parameters) == 1 else str(spec)
    if not isinstance(spec, Mapping):
        raise InputError(f"Bayes needs a prior, and there is no default. Give one, as in {EXAMPLE}.")
    given = {}
    for key, text in spec.items():
        with under(key):
            if str(key) not in definition.fixed:
                given[definition.parameter(key)] = str(text)
    if missing := [name for name in definition.parameters if name not in given]:
        raise InputError(f"there is no prior for {', '.join(missing)}, and no default. Give one, such as gamma(2, 1).")
    return {name: given[name] for name in definition.parameters}


def read_prior(spec: PriorSpec, definition: Definition) -> Prior:
    return _read(json.dumps(spec), _Keyed(definition))


@dataclass(frozen=True)
class _Keyed:
    definition: Definition

    def __hash__(self) -> int:
        return hash(self.definition.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and self.definition.identity == other.definition.identity


@lru_cache(64)
def _read(text: str, keyed: _Keyed) -> Prior:
    spec, definition = json.loads(text), keyed.definition
    names, members, known = definition.parameters, {}, {}
    formula = _density(spec, definition, None) if isinstance(spec, str) else sp.S.One
    for index, (name, given) in enumerate(() if isinstance(spec, str) else spec.items()):
        with under(name):
            if not (found := _member(given, names)):
                formula *= _density(given, definition, sp.Symbol(name))
                continue
            members[index], known[index] = found
            (low, high), allowed = members[index].support, definition.allowed[index]
            if low > allowed.low or high < allowed.high:
                definition = definition.bound({name: str(Range(low, high, True, True))})
    return Prior(definition, members, known, formula, text)


def _member(text: str, parameters: Sequence[str]) -> tuple[Distribution, Model] | None:
    if not (call := _CALL.fullmatch(text)) or call[1] in parameters:
        return None
    try:
        arguments = [parse(part.rpartition("=")[2], ()) for part in call[2].split(",")]
    except InputError:
        return None
    try:
        found = family(look_up("distribution", call[1])["name"])
    except InputError:
        if call[1] in FUNCTIONS:
            return None
        raise
    keys = [part.rpartition("=")[0].strip() for part in call[2].split(",")]
    if len(arguments) != len(found.parameters):
        raise InputError(f"the prior {found.name} takes ({', '.join(found.parameters)}).")
    values = {
        key or name: float(on_grid(e, {})) for key, name, e in zip(keys, found.parameters, arguments, strict=True)
    }
    return found.at(values), Model.of(model_of(found).definition.fix(values))


def _density(text: str, definition: Definition, own: sp.Symbol | None) -> sp.Expr:
    """It need not integrate to 1, or at all. In one parameter's prior, x stands for that parameter."""
    names = definition.parameters if own is None else (*definition.parameters, "x")
    formula = parse(text, names).xreplace({X: own})
    points = definition.probes(40, reach=2.5)
    values = on_grid(formula, definition.bind(points)) + np.zeros(len(points))
    if (bad := ~(values >= 0)).any() or not values.any():
        place = definition.label(points[bad.argmax()].round(4))
        value = "undefined" if math.isnan(values[bad.argmax()]) else f"{values[bad.argmax()]:.4g}"
        raise InputError(f"a prior is a density, and '{text}' is {value} at {place}. Correct it, or add `bounds`.")
    return formula
