"""Each arithmetic's error bound holds, against mpmath with digits to spare."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from simstudy.families.formulas.primitives import Erf
from simstudy.kernels.checked import TOLERANCE, Checked
from simstudy.kernels.codegen.kernel import Kernel
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.graphs.rounding import error_bound
from simstudy.kernels.special.routines import LOG_GAMMA, LOG_GAMMA_TAILS
from simstudy.kernels.wide.kernel import WideKernel
from simstudy.kernels.wide.widening import radius, widening
from tests.helpers import called

X = g.column("x")
mp = mpmath.MPContext()
EXPRESSIONS = [
    (1 - g.exp(-X), lambda x: 1 - mp.exp(-x)),
    (g.log(1 + X) - X, lambda x: mp.log(1 + x) - x),
    (g.sqrt(X * X + 1) - X, lambda x: mp.sqrt(x * x + 1) - x),
    (g.exp(X * X) * (1 - called(Erf, X)), lambda x: mp.exp(x * x) * mp.erfc(x)),
    (LOG_GAMMA(X + 0.5) - LOG_GAMMA(X), lambda x: mp.loggamma(x + 0.5) - mp.loggamma(x)),
    ((X - called(sp.sin, X)) / X**3, lambda x: (x - mp.sin(x)) / x**3),
]


def value_and_bound(kernel, node, bound, x):
    found = kernel(Program([], ["x", "y", "e"], stores={"y": node, "e": bound}))([], {"x": x})
    return found["y"][0], found["e"][0]


@pytest.mark.parametrize(("node", "exact"), EXPRESSIONS)
def test_bounds_hold_and_checked_values_are_right(node, exact):
    x = 10 ** np.random.default_rng(0).uniform(-25, 3, 60)
    with mp.workdps(150):
        true = np.array([float(exact(mp.mpf(value))) for value in x])
    wide = widening()(node)
    for value, bound in (
        value_and_bound(Kernel, node, error_bound()(node), x),
        value_and_bound(WideKernel, wide, radius(wide), x),
    ):
        claimed = np.isfinite(bound)
        assert claimed.sum() > 30
        assert (np.abs(value - true) <= bound + np.spacing(np.abs(true)))[claimed].all()
    checked = Checked(lambda: Program([], ["x", "y"], stores={"y": node}))([], {"x": x})["y"][0]
    np.testing.assert_allclose(checked, true, rtol=TOLERANCE)


@given(st.floats(-6, 9), st.floats(-7, 7))
def test_the_gamma_tails_at_any_shape(log_shape, sds):
    a = 10**log_shape
    ratio = sds / np.sqrt(max(a, 1))
    stores = {f"y{i}": LOG_GAMMA_TAILS(g.column("a"), X, output=3 * i) for i in (0, 1)}
    found = Kernel(Program([], ["a", "x", *stores], stores=stores))([], {"a": [a], "x": [ratio]})
    z = a * np.exp(ratio)
    # scipy's own error, from the rounding of z, grows with the root of the shape.
    expected = pytest.approx([special.gammainc(a, z), special.gammaincc(a, z)], rel=1e-12 + 1e-14 * np.sqrt(a), abs=0)
    if a < 1e5 or sds > -4:  # beyond these scipy's series stops short
        assert np.exp([found["y0"].item(), found["y1"].item()]) == expected
    assert np.exp(found["y0"]) + np.exp(found["y1"]) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("unsure", [1e-40, np.nan])
def test_a_largest_value_is_not_vouched_for_without_all_its_terms(unsure):
    """Its term at 1e-40 is 1, and cancels to 0 even in wide numbers."""
    term = (g.exp(1 + X) - g.exp(g.scalar("one"))) / (X * g.exp(g.scalar("one")))
    wide = widening()(g.largest(term))
    value, bound = WideKernel(Program(["one"], ["x"], [wide, radius(wide)]))([1], {"x": [-2.0, unsure]})["results"][0]
    assert not bound < abs(value - 1)
