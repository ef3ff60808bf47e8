"""A generator applied to a base family."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import sympy as sp

from simstudy.errors import InputError
from simstudy.families.definition import Constraint, Definition
from simstudy.families.formula import parse, parse_condition
from simstudy.families.primitives import X
from simstudy.families.ranges import read_range


def generate(template: Mapping[str, Any], base: Definition) -> Definition:
    """The new parameters follow the base's. One whose name is taken gets a number: lambda2."""
    taken = {*base.ranges, *base.fixed}
    names = {name: _free_name(name, taken) for name in template["parameters"]}
    variables = [*names, "x", "G", "low", "high"]
    renaming = {sp.Symbol(old): sp.Symbol(new) for old, new in names.items()}

    def read(text: str, **inserted: sp.Expr) -> sp.Expr:
        insertions = {sp.Symbol(name): value for name, value in inserted.items()}
        return parse(text, variables).xreplace(renaming | insertions)

    argument = read(template.get("argument", "x"))
    low, high = base.support
    if argument == 1 / X and not base.is_positive(X):
        raise InputError(f"the inverse needs a base on positive values, which {base.name} is not.")
    # 1/0 is the upper end of a positive support, not complex infinity.
    ends = [read(end, low=low, high=high).xreplace({sp.zoo: sp.oo}) for end in template.get("support", ["low", "high"])]
    ends = [next(iter(end.atoms(type(sp.oo), type(-sp.oo))), end) for end in ends]
    constraints = tuple(
        Constraint(
            re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text),
            parse_condition(text, names).xreplace(renaming),
        )
        for text in template.get("constraints", [])
    )
    cdf = read(template["cdf"], G=base.cdf.xreplace({X: argument}))
    return replace(
        base,
        name=f"{template['name']}_{base.name}",
        cdf=cdf,
        sf=1 - cdf,
        ranges={**base.ranges, **{names[n]: read_range(r) for n, r in template["parameters"].items()}},
        support=(ends[0], ends[1]),
        constraints=base.constraints + constraints,
    )


def _free_name(name: str, taken: set[str]) -> str:
    return next(n for i in count(1) if (n := name if i == 1 else f"{name}{i}") not in taken)
