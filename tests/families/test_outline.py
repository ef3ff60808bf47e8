"""A family's outline stands in for its sympy definition, also after a time on disk."""

import pickle

import numpy as np
import pytest

import simstudy
from simstudy.families.catalogue import entries
from simstudy.kernels.codegen.cache import remembered
from tests.helpers import typed


def test_every_stored_outline_computes_what_its_definition_does():
    for name in entries("distribution"):
        definition = simstudy.family(name)._model.definition
        if definition.outline.is_integral:  # which is not stored
            continue
        outline = pickle.loads(pickle.dumps(definition.outline))
        points = definition.probes(5)
        x = definition.position(np.linspace(-2, 2, 7), points)
        np.testing.assert_array_equal(outline.cdf_on_grid(x, points), definition.cdf_on_grid(x, points), name)
        np.testing.assert_array_equal(outline.span(points), definition.span(points), name)
        np.testing.assert_array_equal(outline.slack(points), definition.slack(points), name)


def test_families_that_differ_in_one_detail_share_nothing():
    assert typed("1 - exp(-a*x^2)", "a").at({"a": 1}).cdf(2) == pytest.approx(1 - np.exp(-4))
    assert typed("1 - exp(-a*x^3)", "a").at({"a": 1}).cdf(2) == pytest.approx(1 - np.exp(-8))
    # Kernels take the parameters by position.
    for names in ("a b", "b a"):
        assert typed("1 - exp(-a*x^b)", names).at({"a": 1, "b": 3}).cdf(2) == pytest.approx(1 - np.exp(-8))


def test_what_is_remembered_is_derived_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_CACHE_DIR", str(tmp_path))
    assert [remembered("key", lambda n=n: {"n": n}) for n in (1, 2)] == [{"n": 1}, {"n": 1}]
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert remembered("key", lambda: {"n": 3}) == {"n": 3}
