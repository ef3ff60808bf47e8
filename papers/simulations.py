"""The papers' simulation tables."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

import simstudy
from papers import published

Runner = Callable[[str], xr.Dataset]
GLOBAL_CONFIGS = {0.5: "tr_alpha05", 1: "tr_alpha1", 3: "tr_alpha3", 5: "tr_alpha5", 10: "tr_alpha10"}
LOCAL_CONFIGS = {"from_lambda_085": "dey_from_lambda_085", "from_lambda_0": "dey_from_lambda_0"}


def dey_entries(result: xr.Dataset, alpha: float) -> pd.Series:
    """One scenario by (n, estimator, metric), rescaled to this alpha, which is a pure scale parameter."""
    result = result.assign(rank_sum=simstudy.rank(result)["rank_sum"]).isel(scenario=0)
    factor = {"alpha": alpha / result["truth"].sel(parameter="alpha").item(), "lambda": 1}
    entries = {f"{m}_{p}": result[m].sel(parameter=p) * factor[p] for m in ("bias", "rmse") for p in factor}
    entries |= {name: result[name] for name in ("dabs", "dmax", "rank_sum")}
    return (
        pd.DataFrame({name: values.to_series() for name, values in entries.items()})
        .rename_axis(columns="metric")
        .stack()
    )


def dey_tables(run: Runner) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tables 1 to 5, and Table 6."""
    local = {column: run(config) for column, config in LOCAL_CONFIGS.items()}
    entries, partial = {}, {}
    for alpha, config in GLOBAL_CONFIGS.items():
        results = {"global": run(config), **local}
        entries[alpha] = pd.DataFrame({column: dey_entries(result, alpha) for column, result in results.items()})
        partial[alpha] = pd.DataFrame(
            {column: simstudy.rank(result)["partial_rank"][0].to_series() for column, result in results.items()}
        )
    first, sixth = (
        published(name).join(pd.concat(found, names=["alpha"]), on=keys)
        for name, found, keys in (
            ("dey_tables_1_5", entries, ["alpha", "n", "estimator", "metric"]),
            ("dey_table_6", partial, ["alpha", "n", "estimator"]),
        )
    )
    sums = sixth.astype({"published": float}).groupby("estimator", sort=False)[["published", "global", *local]].sum()
    totals = [
        table.astype(int).reset_index().assign(n=label)
        for label, table in (("sum", sums), ("overall", sums.rank(method="min")))
    ]
    return first, pd.concat([sixth, *totals])


def mle_studies(run: Runner) -> pd.DataFrame:
    summaries = {
        "Khan, King and Hudson (2016)": simstudy.summarize(run("khan_2016")),
        "Mir and Ahmad": simstudy.summarize(run("mir_ahmad")),
    }
    table = published("mle_simulations")
    found = []
    for row in table.itertuples():
        cell = summaries[row.paper].isel(scenario=row.table - 1).sel(n=row.n, parameter=row.parameter, estimator="MLE")
        measure = {"mean": "mean", "SD": "empse", "MSE": "mse"}[row.quantity]
        found.append((cell[measure].item(), cell[f"{measure}_mcse"].item()))
    return table.join(pd.DataFrame(found, columns=["recomputed", "mcse"]))
