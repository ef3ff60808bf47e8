import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from papers import published
from simstudy import InputError
from simstudy.results.ranking import rank_sums
from tests.helpers import config


@pytest.fixture(scope="module")
def result():
    twin = {"name": "twin", "method": "MLE"}
    return simstudy.run(config(estimators=["MLE", twin, "MPS", "LSE"], sample_sizes=[15, 300], replications=2000))


def test_the_printed_rank_sums_give_table_6():
    def cube(table):
        return (
            table.rename(columns={"alpha": "scenario"})
            .set_index(["scenario", "n", "estimator"])["published"]
            .astype(float)
            .to_xarray()
        )

    sums = cube(published("dey_tables_1_5").query("metric == 'rank_sum'"))
    ranks = rank_sums(sums.values)
    assert sums.copy(data=ranks["partial_rank"]).equals(cube(published("dey_table_6")))
    assert sums["estimator"].values[np.argsort(ranks["overall_rank"])[:3]].tolist() == ["MPS", "PCE", "RAD"]


@pytest.mark.parametrize(("ties", "method"), [("lowest", "min"), ("average", "average")])
def test_ranks_against_scipy(result, ties, method):
    ranks = simstudy.rank(result, by="bias,mae,dmax", ties=ties)
    measures = simstudy.summarize(result)
    parts = [stats.rankdata(abs(measures[name]), method, axis=2) for name in ("bias", "mae", "dmax")]
    sums = parts[0].sum(axis=-1) + parts[1].sum(axis=-1) + parts[2]
    np.testing.assert_array_equal(ranks["rank_sum"], sums)
    np.testing.assert_array_equal(
        ranks["overall_rank"], stats.rankdata(stats.rankdata(sums, method, axis=2).sum(axis=(0, 1)), method)
    )


def test_one_estimator_under_three_names_ties():
    # For the exponential, MLE, MME and LME are all the sample mean, reached by different searches.
    same = ["MLE", "MME", "LME"]
    settings = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10, 1000]}
    result = simstudy.run(config(**settings, estimators=["PCE", *same, "MPS"]))
    ranks = simstudy.rank(result, by="bias,rmse,empse,dabs,dmax", resamples=20)
    for rank in ranks.data_vars.values():
        assert (rank.sel(estimator=same) == rank.sel(estimator="MLE", drop=True)).all()
    assert (
        ranks["rmse_rank"].sel(estimator=["PCE", "MPS"]) != ranks["rmse_rank"].sel(estimator="MLE", drop=True)
    ).all()


def test_a_selection_can_be_ranked(result):
    assert simstudy.rank(result.sel(n=15, estimator=["MPS", "LSE"]))["partial_rank"].shape == (1, 1, 2)


def test_resampling_keeps_the_pairing(result):
    ranks = simstudy.rank(result, resamples=200)
    assert ranks["overall_chance_first"].sum() == pytest.approx(1)
    assert (
        ranks["partial_rank_upper"]
        .sel(estimator="MLE", drop=True)
        .equals(ranks["partial_rank_upper"].sel(estimator="twin", drop=True))
    )
    assert (ranks["partial_rank_lower"] < ranks["partial_rank_upper"]).any()
    pairs = simstudy.differences(result, "dabs").sel(estimator="MLE", n=15)
    gaps = result["replication_dabs"].sel(n=15, estimator="MLE") - result["replication_dabs"].sel(n=15, estimator="MPS")
    assert pairs["difference_mcse"].sel(other="twin") == pytest.approx(0, abs=1e-15)
    assert pairs["difference"].sel(other="MPS").item() == pytest.approx(gaps.mean())
    assert pairs["difference_mcse"].sel(other="MPS").item() == pytest.approx(stats.sem(gaps[0]), rel=0.1)


def test_replications_for_half_the_error(result):
    error = result["rmse_mcse"][0, 0, 0, 0].item()
    assert simstudy.replications_needed(result, error / 2)[0, 0, 0, 0] == pytest.approx(8000, abs=1)


def test_mle_nears_the_cramer_rao_bound(result):
    np.testing.assert_allclose(simstudy.summarize(result)["rmse_over_bound"].sel(n=300, estimator="MLE"), 1, atol=0.05)


def test_a_table_of_estimates_made_elsewhere():
    x = np.random.default_rng(0).normal(2.1, 0.5, 20_000)
    table = pd.DataFrame({"b": [*x, np.nan, 7.0], "method": ["A"] * 20_001 + ["B"]})
    row = simstudy.summarize(table, {"b": 2}, by="method").loc["A", "b"]
    expected = {
        "used": 20_000,
        "bias": x.mean() - 2,
        "bias_mcse": stats.sem(x),
        "empse": x.std(ddof=1),
        "empse_mcse": x.std(ddof=1) / np.sqrt(2 * 19_999),
        "mse_mcse": stats.sem((x - 2) ** 2),
        "mae": abs(x - 2).mean(),
        "mre": abs(x - 2).mean() / 2,
        "median_bias": np.median(x) - 2,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["median_bias_mcse"] == pytest.approx(np.sqrt(np.pi / 2) * stats.sem(x), rel=0.15)
    with pytest.raises(InputError, match="unknown column"):
        simstudy.summarize(table, {"beta": 2})
