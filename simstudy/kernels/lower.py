"""sympy expressions to graph nodes."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from operator import add, mul

import sympy as sp

from simstudy.families.forms import Forms
from simstudy.families.integrals import Area
from simstudy.families.primitives import Exp, Log, LogNearOne
from simstudy.kernels import graph as g
from simstudy.kernels.graph import Node

_TINY = 1e-140  # below this, a product of two such values would underflow
_NEGLIGIBLE = 1e-40  # even beside a coefficient that has cancelled to its last digit


def _log_gamma_tail(shape: Node, z: Node, upper: Node = g.ZERO) -> Node:
    """Through log(z/shape). z = b x^p underflows long before a tail does, and with a large shape z is close to it."""
    coefficient, rest = g.factors(z)
    log_ratio = g.log(coefficient / shape) + g.log(rest) if rest.op == "exp" else g.log(z / shape)
    return g.special("log_gamma_tails", shape, log_ratio, output=3 * int(upper.data))


def _shortcut(size: Node, neglected: Node, far: Node, direct: Node) -> Node:
    return g.select((size < _TINY) & (neglected < _NEGLIGIBLE), far, direct, g.SHORTCUT)


# What the kernels have code of their own for. Any other primitive is a call of its routine.
_FUNCTIONS: dict[str, Callable[..., Node]] = {
    "Exp": g.exp,
    "Expm1": g.expm1,
    "Log": g.log,
    "LogNearOne": g.log,
    "Abs": abs,
    "Same": g.same,
    "Select": lambda a, b, first, second: g.select(a < b, first, second),
    "Branch": lambda u, below, above: g.select(u < 0.0, below, above, g.BRANCH),
    "Shortcut": _shortcut,
    "LogGamma": lambda a: g.special("log_gamma", a),
    "LogGammaTail": _log_gamma_tail,
    "LogBetaTail": lambda a, b, logit, upper: g.special("log_beta_tails", a, b, logit, output=6 * int(upper.data)),
    "BetaI": lambda a, b, z: g.exp(g.special("log_beta_tails", a, b, g.log(z) - g.log(1 - z))),
    "LogBesselI": lambda v, z: g.special("log_bessel_i", v, z),
    "LogBesselK": lambda v, z: g.special("log_bessel_k", v, z),
    "GammaP": lambda a, z: g.exp(_log_gamma_tail(a, z)),
}


class Lowering:
    """Translates expressions, given nodes for their inputs."""

    def __init__(self, inputs: Mapping[sp.Expr, Node], forms: Forms | None = None) -> None:
        self._known = dict(inputs)
        self._forms = forms or Forms({}, {})

    def __getitem__(self, result: str) -> Node:
        return self(self._forms.results[result])

    def __call__(self, e: sp.Expr) -> Node:
        if e not in self._known:
            self._known[e] = self._translate(e)
        return self._known[e]

    def _translate(self, e: sp.Expr) -> Node:
        if e.is_Symbol:
            return self(self._forms.steps[e])
        if e.is_Atom:
            return g.PI if e is sp.pi else g.lift(Fraction(e.p, e.q) if e.is_Rational else float(e))
        if isinstance(e, Exp) and (roots := self._as_square_roots(e.args[0])) is not None:
            return roots
        parts = [self(part) for part in e.args]
        if e.is_Add:
            # Scalars first: (1 - lambda) + lambda*E is exact at lambda = 1 however small E is.
            return reduce(add, sorted(parts, key=lambda node: node.varying))
        if e.is_Mul:
            above = [self(f) for f in e.args if not (f.is_Pow and f.exp < 0)]
            # Dividing twice stays in range where dividing by a square would not.
            below = [self(f.base) for f in e.args if f.is_Pow and f.exp < 0 for _ in range(-int(f.exp))]
            return reduce(lambda a, b: a / b, below, reduce(mul, above, g.ONE))
        if e.is_Pow:
            return parts[0] ** int(e.exp) if e.exp.is_Integer else g.exp(parts[1] * g.log(parts[0]))
        if isinstance(e, Area):
            from simstudy.kernels import integrals  # which lowers the integrand in turn

            return integrals.lowered(e, parts)
        name = type(e).__name__
        return _FUNCTIONS[name](*parts) if name in _FUNCTIONS else g.special(name, *parts)

    def _as_square_roots(self, exponent: sp.Expr) -> Node | None:
        """exp(log(a)/2 - log(b)) as sqrt(a)/b, which is cheaper and exact at a = 0."""
        product = g.ONE
        for term in sp.Add.make_args(exponent):
            factor, rest = term.as_coeff_Mul()
            rest = self._forms.steps.get(rest, rest)
            if not (isinstance(rest, Log | LogNearOne) and (2 * factor).is_Integer and abs(factor) <= 2):
                return None
            base = self(rest.args[0])
            product *= base ** int(factor) if factor.is_Integer else g.sqrt(base) ** int(2 * factor)
        return product
