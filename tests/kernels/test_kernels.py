import math
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special

import simstudy
from simstudy.families.formulas.numerics import NUMERICS, Numerics
from simstudy.families.formulas.primitives import Erf, LogErfc
from simstudy.families.formulas.transcendental import Probit
from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.cache import cached
from simstudy.kernels.codegen.emit import emit
from simstudy.kernels.codegen.kernel import Kernel
from simstudy.kernels.graphs import graph as g
from simstudy.kernels.graphs.program import Program
from simstudy.kernels.special.routines import LOG_GAMMA_TAILS
from tests.helpers import TEN, called, criterion_kernels

X = g.column("x")
EDGES = [
    0.0,
    -0.0,
    5e-324,
    -5e-324,
    2.2e-308,
    1.0,
    -1.0,
    709.78,
    709.79,
    -745.13,
    -745.14,
    1.79e308,
    math.inf,
    -math.inf,
    math.nan,
]


def mapped(node, **columns):
    return Kernel(Program([], [*columns, "y"], stores={"y": node}))([], columns)["y"][0]


@pytest.mark.parametrize(("name", "ulps"), [("exp", 1), ("expm1", 4), ("log", 1)])
def test_elementary_functions_against_libm(name, ulps):
    rng = np.random.default_rng(0)
    every_size = rng.integers(0, 2**64, 100_000, dtype=np.uint64).view(float)
    x = np.concatenate(
        [EDGES, every_size[~np.isnan(every_size)], rng.uniform(-750, 712, 100_000), rng.uniform(-2, 2, 100_000)]
    )

    def libm(value):
        try:
            return getattr(math, name)(value)
        except OverflowError:
            return math.inf
        except ValueError:
            return -math.inf if value == 0 else math.nan

    found, expected = mapped(getattr(g, name)(X), x=x), np.array([libm(value) for value in x])
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    np.testing.assert_array_max_ulp(found[finite], expected[finite], ulps)


@pytest.mark.parametrize(
    ("a", "z"), [(0.05, 0.2), (0.3, 3.4), (2.5, 1e-8), (2.5, 5.4), (2.5, 5.6), (7, 900), (400, 390), (400, 404)]
)
def test_incomplete_gamma_and_its_shape_derivatives(a, z):
    def log_tail(shape, upper):
        limits = (shape * z / a, mpmath.inf) if upper else (0, shape * z / a)
        return mpmath.log(mpmath.gammainc(shape, *limits, regularized=True))

    for upper in (0, 1):
        for order in range(3):
            with mpmath.workdps(40):
                expected = mpmath.diff(lambda shape, upper=upper: log_tail(shape, upper), a, order)
            node = LOG_GAMMA_TAILS(g.column("a"), g.log(X / g.column("a")), output=3 * upper + order)
            assert mapped(node, a=np.array([a]), x=np.array([z]))[0] == pytest.approx(
                float(expected), rel=1e-10, abs=1e-30
            )


@pytest.mark.parametrize("a", [0.11, 0.6, 2.0, 24.0, 199.0])
def test_the_gamma_tails_of_one_shape_are_right_in_every_lane_whatever_the_others_hold(a):
    stores = {f"y{i}": LOG_GAMMA_TAILS(g.scalar("a"), X, output=i) for i in range(6)}
    kernel = Kernel(Program(["a"], ["x", *stores], stores=stores))
    z = np.append((a + math.sqrt(a) + 2.5) * np.array([1e-9, 0.3, 0.8, 0.999, 1.001, 1.3, 3]), 600)
    ratios = np.log(z / a)
    together, apart = kernel([a], {"x": ratios}), kernel([a], {"x": ratios[:, None]})

    def log_tail(shape, ratio, upper):
        place = shape * mpmath.exp(ratio)
        tail, other = (mpmath.gammainc(shape, *ends, regularized=True) for ends in [(0, place), (place, mpmath.inf)])
        tail, other = (other, tail) if upper else (tail, other)
        return mpmath.log(tail) if tail < other else mpmath.log1p(-other)

    for i, name in enumerate(stores):
        np.testing.assert_array_equal(together[name][0], apart[name][:, 0])
        with mpmath.workdps(30):
            expected = [float(mpmath.diff(lambda s, r=r, i=i: log_tail(s, r, i // 3), a, i % 3)) for r in ratios]
        # Each derivative cancels some more.
        assert together[name][0] == pytest.approx(expected, rel=1e-12 * 30 ** (i % 3), abs=1e-300)


@pytest.mark.parametrize("function", [Erf, LogErfc, sp.sin, sp.cos, sp.atan], ids=str)
def test_vector_routines_keep_within_their_error_bounds(function):
    rng = np.random.default_rng(0)
    sizes = np.concatenate([np.exp(rng.uniform(-40, 16, 300)), rng.uniform(0, 6, 500), np.arange(1, 40) * np.pi / 2])
    x = np.concatenate([sizes, -sizes, [0.5, -0.5, 1e-300, 1e100]])
    with mpmath.workdps(60):
        expected = np.array([float(NUMERICS[function.__name__].precisely(mpmath.mp, mpmath.mpf(z))) for z in x])
    assert mapped(called(function, X), x=x) == pytest.approx(expected, rel=4 * sys.float_info.epsilon, abs=0)
    ends = {"Erf": [-1, 1], "LogErfc": [math.log(2), -math.inf], "atan": [-math.pi / 2, math.pi / 2]}
    found = mapped(called(function, X), x=np.array([-math.inf, math.inf, math.nan]))
    np.testing.assert_allclose(found, [*ends.get(function.__name__, [math.nan] * 2), math.nan], rtol=1e-15)


def test_a_primitive_without_code_is_named_and_never_called(monkeypatch):
    class Dawson(sp.Function):
        pass

    monkeypatch.setitem(NUMERICS, "Dawson", Numerics(lambda mp, z: z, special.dawsn))
    with pytest.raises(NotImplementedError, match="Dawson needs a routine"):
        called(Dawson, g.column("x"))


def test_the_vector_normal_quantile():
    p = np.concatenate([np.geomspace(1e-305, 0.5, 500), np.linspace(0, 1, 501), [-1, 2, math.nan]])
    np.testing.assert_allclose(mapped(called(Probit, X), x=p), special.ndtri(p), rtol=1e-15, atol=1e-15)


@pytest.mark.parametrize("shape", [0.2, 0.51, 2.0, 17.5, 199.0, 500.0])
def test_the_vector_incomplete_gamma_is_the_scalar_one_whatever_its_neighbours(shape):
    x = np.random.default_rng(0).permutation(np.concatenate([np.linspace(-3, 2.5, 400), [-math.inf, -800, math.inf]]))
    for output in range(6):
        vector, scalar = (LOG_GAMMA_TAILS(a, X, output=output) for a in (g.lift(shape), g.column("a")))
        found = mapped(vector, x=x)
        assert found == pytest.approx(mapped(scalar, x=x, a=np.full(len(x), shape)), rel=1e-9 if output % 3 else 4e-13)
        np.testing.assert_array_equal(found, mapped(vector, x=np.sort(x))[x.argsort().argsort()])


@pytest.mark.parametrize("n", [1, 3, 4, 9, 127, 128, 129, 1000])
def test_sums_at_every_kind_of_length(n):
    x = np.random.default_rng(n).random(n)
    results = [g.total(g.log(1 + g.exp(X))), g.total(g.exp(X) * g.previous(g.exp(X))), g.largest(X)]
    found = Kernel(Program([], ["x"], results))([], {"x": x})["results"][0]
    assert found == pytest.approx([np.log1p(np.exp(x)).sum(), np.exp(x[1:] + x[:-1]).sum(), x.max()], rel=1e-13)


def test_a_row_is_repeated_with_other_scalars():
    x, factors = np.arange(14.0).reshape(2, 7), np.arange(1.0, 7.0)
    found = Kernel(Program(["a"], ["x"], [g.total(g.scalar("a") * X)]))(factors[:, None], {"x": x}, np.array([7, 3]), 3)
    assert found["results"][:, 0].tolist() == [21, 42, 63, 96, 120, 144]


def test_a_sum_of_logarithms_neither_overflows_nor_hides_a_bad_term():
    kernel = Kernel(Program([], ["x"], [g.total(g.log(X))]))

    def total(x):
        return kernel([], {"x": np.array(x)})["results"][0, 0]

    for low, high in [(-700, -600), (600, 700), (-700, 700), (0, 1e-3)]:
        x = np.exp(np.random.default_rng(0).uniform(low, high, 1001))
        assert total(x) == pytest.approx(math.fsum(map(math.log, x)), rel=1e-13)
    assert total([0.0] + [2.0] * 20) == -math.inf
    assert total([math.inf] + [2.0] * 20) == math.inf
    assert math.isnan(total([math.nan] + [2.0] * 20))
    assert math.isnan(total([-2.0] * 16))


@pytest.mark.skipif("+avx2" not in machine.cpu()[1], reason="reads x86 assembly")
@pytest.mark.parametrize("name", ["weibull", "ratio_rayleigh", "shifted_transmuted_rayleigh"])
def test_every_criterion_is_vector_code_without_calls(name):
    kernels = criterion_kernels(name, TEN)
    assert len(kernels) >= 8
    for kernel in kernels:
        target = machine.target_machine()
        module = machine.optimised(emit(kernel.program, machine.vector_width()), target, is_straight=True)
        target.set_asm_verbosity(True)  # marks the loops
        assembly = target.emit_assembly(module)
        blocks = re.split(r"\n(?=\.LBB|# %bb)", assembly)
        loops = [block for block in blocks if re.search(r"(?:in Loop: |Inner Loop Header).*Depth=2", block)]
        arithmetic = re.findall(r"\tv(?:mul|add|sub|div|sqrt|fn?m(?:add|sub)\d+)(..)\t(.*)", "".join(loops))
        assert len(arithmetic) > 20
        assert all(kind == "pd" and "xmm" not in operands for kind, operands in arithmetic)
        assert "\tcall" not in assembly


def test_the_cache_survives_damage_and_races(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_CACHE_DIR", str(tmp_path))
    code = os.urandom(200_000)
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: cached("key", lambda: code), range(32))) == {code}
    assert cached("key", lambda: b"not rebuilt") == code
    assert cached("other key", lambda: b"other") == b"other"
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-1])
    assert cached("key", lambda: b"rebuilt") == b"rebuilt"


def test_an_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SIMSTUDY_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert mapped(X * 3.25, x=np.array([2.0])) == [6.5]


def test_results_hold_on_a_generic_cpu(tmp_path):
    samples = simstudy.family("transmuted_rayleigh").at({"alpha": 1, "lambda": 0.7}).sample((200, 37), seed=1)
    np.save(tmp_path / "x.npy", samples)
    script = f"""
import numpy as np, simstudy
from simstudy.kernels.codegen import machine
assert machine.cpu() == ("generic", "")
np.save("y.npy", [simstudy.estimate("transmuted_rayleigh", np.load("x.npy"), m)["estimate"] for m in {TEN}])
"""
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | generic, check=True)
    here = [simstudy.estimate("transmuted_rayleigh", samples, method)["estimate"] for method in TEN]
    np.testing.assert_allclose(np.load(tmp_path / "y.npy"), here, atol=1e-6)
