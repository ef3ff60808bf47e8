import json
import math

import numpy as np
import pytest
import xarray as xr
import yaml

import simstudy
from papers import published, real_data, simulations
from simstudy.results.diagnostics import notes
from simstudy.solver import search
from tests.helpers import ROOT, TEN, config, reference


@pytest.mark.slow
def test_dey_et_al_at_the_global_optimum():
    result = simstudy.run("tr_alpha05").isel(scenario=0)
    for row in reference("tr_global").itertuples():
        cell = result.sel(n=row.n, estimator=row.estimator, **({"parameter": row.parameter} if row.parameter else {}))
        scale = 0.5 if row.parameter == "alpha" else 1
        assert abs(cell[row.metric] - scale * row.value) < 4 * math.hypot(
            scale * row.mcse, cell[f"{row.metric}_mcse"]
        ), row


@pytest.mark.parametrize(
    ("name", "alpha", "cells"),
    [
        ("dey_from_lambda_085", 10, "estimator in ('MPS', 'MME', 'LME') or (estimator in ('LSE', 'CVM') and n == 50)"),
        ("dey_from_lambda_0", 0.5, "n == 200 and estimator in ('MLE', 'MME', 'LME', 'PCE', 'MPS', 'RAD', 'WLS')"),
    ],
)
def test_local_searches_give_the_printed_tables(name, alpha, cells):
    rows = published("dey_tables_1_5").query(f"alpha == {alpha} and ({cells}) and metric.str.match('bias|rmse')")
    assert len(rows) >= 28
    study, found = yaml.safe_load((ROOT / "configs" / "papers" / f"{name}.yaml").read_text(encoding="utf-8")), {}
    for n, wanted in rows.groupby("n")["estimator"]:  # a cell does not depend on the others
        own = [e for e in study["estimators"] if (e if isinstance(e, str) else e["method"]) in set(wanted)]
        found |= simulations.dey_entries(
            simstudy.run(study | {"sample_sizes": [n], "estimators": own}), alpha
        ).to_dict()
    for row in rows.itertuples():
        assert abs(found[row.n, row.estimator, row.metric] - float(row.published)) < 0.03 * (
            alpha if "alpha" in row.metric else 1
        ), row


@pytest.mark.slow
def test_the_papers_mle_studies():
    found = simulations.mle_studies(lambda name: simstudy.run(name, replications=2000))
    both = found.merge(reference("mle_simulations"), on=["paper", "table", "n", "parameter", "quantity"])
    assert len(both) == 112
    assert (abs(both["recomputed_x"] - both["recomputed_y"]) < 4 * np.hypot(both["mcse"], both["mc_se"])).all()


@pytest.mark.slow
def test_mir_and_ahmads_real_data_tables_reproduce():
    rows = real_data.fits().query("paper == 'Mir and Ahmad'")
    assert len(rows) == 96
    np.testing.assert_allclose(rows["recomputed"], rows["published"].astype(float), rtol=1e-4, atol=2e-4)


@pytest.mark.parametrize("name", ["transmuted_rayleigh", "ratio_rayleigh"])
@pytest.mark.filterwarnings("ignore:.*barely identifiable")
def test_estimates_depend_on_nothing_else_in_the_study(name):
    shape = {"lambda": 0.7} if name == "transmuted_rayleigh" else {"theta": 2}
    small = config(distribution=name, parameters={"alpha": 2} | shape, estimators=TEN[:7], replications=150)
    large = small | {
        "parameters": shape | {"alpha": [1, 2]},
        "sample_sizes": [9, 20],
        "estimators": TEN[::-1],
        "replications": 333,
    }
    first, second = simstudy.run(small, jobs=1), simstudy.run(large, jobs=3)
    part = second.sel({dim: first[dim] for dim in ("scenario", "n", "estimator")}).isel(replication=slice(150))
    for variable in ("estimate", "status", "replication_dmax"):
        np.testing.assert_array_equal(part[variable], first[variable])
    assert (simstudy.run(small | {"seed": 2})["estimate"] != first["estimate"]).any()


def test_a_replication_can_be_drawn_again_and_gives_its_measures():
    result = simstudy.run(config())
    sample, cell = simstudy.redraw(result, n=20, replication=137), result.sel(n=20, estimator="MPS").isel(scenario=0)
    estimate = simstudy.estimate("weibull", sample, "MPS")["estimate"].values[0]
    np.testing.assert_array_equal(estimate, cell["estimate"][137])
    gap = abs(np.exp(-((sample / 2) ** 1.5)) - np.exp(-((sample / estimate[1]) ** estimate[0])))
    assert [cell["replication_dabs"][137], cell["replication_dmax"][137]] == pytest.approx([gap.mean(), gap.max()])


@pytest.mark.filterwarnings("ignore:.*barely identifiable")
def test_stored_measures_follow_their_definitions():
    result = simstudy.run(
        config(
            distribution="lomax",
            parameters={"shape": 4, "scale": 2},
            estimators=["MPS"],
            sample_sizes=[8],
            replications=10_300,
            audit=0,
        )
    )
    cell = result.isel(scenario=0, n=0, estimator=0)
    used = (cell["status"] <= 2).values
    error = (cell["estimate"] - cell["truth"]).values[used]
    assert 0 < cell["used"] == used.sum() == 10_300 - cell["status_count"].sel(outcome="diverged") < 10_300
    rmse = np.sqrt((error**2).mean(axis=0))
    np.testing.assert_allclose(cell["bias"], error.mean(axis=0))
    np.testing.assert_allclose(cell["bias_mcse"], error.std(axis=0, ddof=1) / np.sqrt(used.sum()))
    np.testing.assert_allclose(cell["rmse"], rmse)
    np.testing.assert_allclose(cell["rmse_mcse"], (error**2).std(axis=0, ddof=1) / np.sqrt(used.sum()) / (2 * rmse))
    assert "Some fits lie at a limit" in " ".join(notes(result))


def test_an_estimator_that_does_not_exist_is_left_out():
    result = simstudy.run(
        config(distribution="inverse_exponential", parameters={"alpha": 1}, estimators=["MLE", "MME", "MPS"])
    )
    ranks = simstudy.rank(result)["overall_rank"]
    assert np.isnan(ranks.sel(estimator="MME"))
    assert ranks.max() <= 2
    assert "MME needs the mean" in simstudy.tables(result)


def test_the_audit_reports_a_local_search_and_warns_of_a_poor_global_one(monkeypatch):
    settings = config(
        distribution="transmuted_rayleigh", parameters={"alpha": 1, "lambda": 0.7}, estimators=["MLE"], audit=0.5
    )
    assert simstudy.run(settings)["audit_missed_share"].item() == 0
    local = simstudy.run(settings | {"start": "truth"})
    assert local["audit_missed_share"].item() > 0.2
    assert "a local search missed" in " ".join(notes(local))
    every_start = search.starts
    monkeypatch.setattr(
        search, "starts", lambda batch, dense: every_start(batch, dense)[:, slice(None) if dense else slice(2, 3)]
    )
    with pytest.warns(simstudy.StudyWarning, match="denser search"):
        simstudy.run(settings)


def test_the_file_opens_with_plain_xarray(tmp_path):
    seed = 2**127 + 1
    simstudy.run(config(seed=seed, estimators=[{"method": "MME", "constrained": False}]), out=tmp_path / "s.nc").close()
    with xr.open_dataset(tmp_path / "s.nc") as stored:
        settings = json.loads(stored.attrs["config"])
        assert stored["estimate"].dims == ("scenario", "n", "estimator", "replication", "parameter")
        assert stored["status"].attrs["flag_meanings"].startswith("converged at_bound no_root diverged failed")
        assert stored["scenario"].item() == "shape=1.5, scale=2"
        assert (int(stored.attrs["seed"]), settings["sample_sizes"], settings["estimators"][0]["constrained"]) == (
            seed,
            [20],
            False,
        )


@pytest.mark.filterwarnings("ignore:.*barely identifiable")
def test_moments_that_the_truth_lacks_are_noted():
    settings = {"distribution": "lomax", "parameters": {"shape": [1, 1.5, 6], "scale": 2}, "replications": 20}
    result = simstudy.run(config(**settings, estimators=["MLE", "MME", "LME"]))
    assert result["moment_limit"].values.tolist() == [1, 1.5, 6]
    text = " ".join(simstudy.tables(result).split())
    assert "MME needs the moment of order 2, which is infinite at shape=1, scale=2 and in 1 more." in text
    assert "LME needs the mean, which is infinite at shape=1, scale=2." in text
    assert "which is infinite" not in simstudy.tables(result.isel(scenario=2))


def test_the_audit_does_not_count_a_relabelled_root():
    mixture = {"sf": "(exp(-a*x) + exp(-b*x))/2", "parameters": {"a": "positive", "b": "positive"}}
    settings = {"distribution": mixture, "parameters": {"a": 5, "b": 0.5}, "sample_sizes": [200], "replications": 40}
    result = simstudy.run(config(**settings, estimators=["LME"], audit=1))
    assert result["several_optima_share"].item() == 0  # the two labellings are one distribution
    assert result["audit_missed_share"].item() == 0
