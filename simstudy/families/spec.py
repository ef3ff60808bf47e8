"""What users write for a family (a name, a formula or a generator) to a `Definition`."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from simstudy.documents import read_scalar
from simstudy.errors import InputError, choose, under
from simstudy.families.catalogue import look_up
from simstudy.families.definition import Constraint, Definition
from simstudy.families.formula import parse, parse_condition, spell
from simstudy.families.generators import generate
from simstudy.families.primitives import X
from simstudy.families.ranges import Range, read_range
from simstudy.families.validity import check_validity

MAX_PARAMETERS = 8
MAX_OPERATIONS = 600
MAX_NESTING = 6

_COMMON_KEYS = ("name", "fixed", "bounds")
_FORMULA_KEYS = ("cdf", "sf", "parameters", "support", "constraints")
_GENERATOR_KEYS = ("generator", "base")


def define(spec: object, depth: int = 0, trusted: bool = False) -> Definition:
    """`trusted` skips the validity check, which the tests make for the catalogue."""
    if isinstance(spec, str):
        return define(look_up("distribution", spec), trusted=True)
    if not isinstance(spec, Mapping):
        raise InputError("expected the name of a distribution, or a mapping with `cdf` or `generator`.")
    if depth > MAX_NESTING:
        raise InputError(f"generators are nested deeper than the limit of {MAX_NESTING}.")
    spec = _with_known_keys(spec)
    if "base" in spec or "generator" in spec:
        definition = _derived(spec, depth)
    elif any(key in spec for key in _FORMULA_KEYS):
        definition = _from_formula(spec)
    else:
        with under("name"):
            definition = define(spec.pop("name", None))
    if "name" in spec:
        definition = replace(definition, name=str(spec["name"]))
    if len(definition.ranges) > MAX_PARAMETERS or sp.count_ops(definition.cdf) > MAX_OPERATIONS:
        raise InputError(f"a family is limited to {MAX_PARAMETERS} parameters and {MAX_OPERATIONS} operations.")
    with under("fixed"):
        definition = definition.fix(spec["fixed"]) if spec.get("fixed") else definition
    with under("bounds"):
        definition = definition.bound(spec.get("bounds") or {})
    if not trusted and ("cdf" in spec or "sf" in spec):
        with under("cdf" if "cdf" in spec else "sf"):
            check_validity(definition)
    return definition


def _with_known_keys(spec: Mapping[str, Any]) -> dict[str, Any]:
    known = {}
    for key, value in spec.items():
        with under(key):
            known[choose("key", key, _COMMON_KEYS + _FORMULA_KEYS + _GENERATOR_KEYS)] = value
    return known


def _derived(spec: Mapping[str, Any], depth: int) -> Definition:
    if extra := [key for key in _FORMULA_KEYS if key in spec]:
        raise InputError("this key belongs to a formula. Move it under `base`.", extra[0])
    if "base" not in spec:
        raise InputError("a generator needs a `base`, such as `base: weibull`.", "generator")
    with under("base"):
        base = define(spec["base"], depth + 1)
    if "generator" not in spec:
        return base
    with under("generator"):
        return generate(look_up("generator", spec["generator"]), base)


def _from_formula(spec: Mapping[str, Any]) -> Definition:
    with under("parameters"):
        ranges = _read_ranges(spec.get("parameters"))
    tails = {}
    for key in ("cdf", "sf"):
        if key in spec:
            with under(key):
                tails[key] = parse(spec[key], ["x", *ranges])
                if not tails[key].has(X):
                    raise InputError("the formula does not depend on x.")
    if not tails:
        raise InputError("give the formula as `cdf` or `sf`.")
    cdf = tails["cdf"] if "cdf" in tails else 1 - tails["sf"]
    for name in ranges:
        if not cdf.has(sp.Symbol(name)):
            raise InputError(f"the formula does not use {name}. Use it or remove it.", "parameters", name)
    with under("support"):
        support = _read_support(spec.get("support", [0, math.inf]), ranges)
    texts = spec.get("constraints") or []
    with under("constraints"):
        constraints = tuple(
            Constraint(text, parse_condition(text, ranges)) for text in (texts if isinstance(texts, list) else [texts])
        )
    return Definition("custom", cdf, tails.get("sf", 1 - cdf), ranges, support, constraints)


def _read_ranges(spec: object) -> dict[str, Range]:
    if not isinstance(spec, Mapping):
        raise InputError("give each parameter its range, as in `parameters: {alpha: positive}`.")
    ranges: dict[str, Range] = {}
    for key, value in spec.items():
        with under(key):
            name = spell(key)
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name) or name in ("x", "and", "or", *ranges):
                raise InputError("a parameter needs a name of its own: letters, digits and _, and not x.")
            ranges[name] = read_range(value)
    return ranges


def _read_support(spec: object, ranges: Mapping[str, Range]) -> tuple[sp.Expr, sp.Expr]:
    if not isinstance(spec, list | tuple) or len(spec) != 2:
        raise InputError("expected [low, high], such as [0, inf] or [mu, inf].")
    ends = [read_scalar(end) if isinstance(end, str) else end for end in spec]
    low, high = (sp.oo * int(math.copysign(1, e)) if e in (math.inf, -math.inf) else parse(e, ranges) for e in ends)
    return low, high
