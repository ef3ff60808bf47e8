"""A study's replications as one long table."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.drafts import whole
from simstudy.progress import stage
from simstudy.report.writers.plain import inert
from simstudy.results.arrays import require_replications
from simstudy.results.designs import values_labels
from simstudy.results.storage.loading import ResultLike, as_result
from simstudy.results.storage.reading import one_sitting
from simstudy.results.summaries import as_grid
from simstudy.status import Status, TargetStatus


@stage("Collecting the replications")
def tidy(result: ResultLike) -> pd.DataFrame:
    """Every replication, with a row for each parameter and target. `simstudy export` writes the same as CSV.

    Parameters
    ----------
    result
        A study's result, or the path of one.

    Returns
    -------
    DataFrame
        `scenario`, `design`, `n`, `estimator`, `replication`, `parameter`, `truth`, `estimate`, `status`, `dabs` and
        `dmax`; and `limit`, `target_status` and each interval's ends where the study has them.

    Examples
    --------
    >>> import simstudy
    >>> study = {"distribution": "exponential", "parameters": {"theta": 2}, "sample_sizes": [10]}
    >>> len(simstudy.tidy(simstudy.run(study | {"estimators": ["MLE", "LSE"]}, replications=5)))
    10
    """
    return pd.concat(_frames(as_grid(as_result(result))), ignore_index=True)


def _frames(result: xr.Dataset) -> Iterator[pd.DataFrame]:
    require_replications(result, "the export")
    statuses, labels = np.array([status.label for status in Status]), values_labels(result)
    outcomes = np.array([status.label for status in TargetStatus])
    for index in np.ndindex(*result["used"].shape):
        cell = result.isel(dict(zip(("scenario", "n", "estimator"), index, strict=True)))
        shared = {"scenario": labels[index[0]]} | {name: cell[name].item() for name in ("design", "n", "estimator")}
        shared["replication"] = np.arange(result.sizes["replication"])
        outcome = {"status": statuses[cell["status"].values]} | {
            name: cell[f"replication_{name}"].values for name in ("dabs", "dmax")
        }
        for prefix, dimension in (("", "parameter"), ("target_", "target")):
            for name in result[dimension].values.tolist() if dimension in result.dims else ():
                own = cell.sel({dimension: name})
                columns = {
                    "parameter": name,
                    "truth": own[f"{prefix}truth"].item(),
                    "estimate": own[f"{prefix}estimate"].values,
                }
                more: dict[str, Any] = {"limit": np.nan if prefix else own["limit"].values} if "limit" in result else {}
                if "target_status" in result:
                    more["target_status"] = outcomes[own["target_status"].values] if prefix else None
                for kind, end in product(
                    result["interval"].values if "interval" in result.dims else (), ("lower", "upper")
                ):
                    stored = f"{prefix}interval_{end}"  # formats 1 and 2 have none for targets
                    more[f"{kind}_{end}"] = own[stored].sel(interval=kind).values if stored in own else np.nan
                yield pd.DataFrame(shared | columns | outcome | more)


@one_sitting()
def write_tidy(result: xr.Dataset, path: Path) -> None:
    """Cell by cell, since a long study does not fit in memory."""
    require_replications(result, "the export")
    path.parent.mkdir(parents=True, exist_ok=True)
    result = as_grid(result)
    rows = result["status"].size * (result.sizes["parameter"] + result.sizes.get("target", 0))
    with (
        stage(f"Writing {path.name}", rows, "rows") as writing,
        whole(path) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        for index, frame in enumerate(_frames(result)):
            texts = {name: inert(frame[name].iloc[0]) for name in ("scenario", "design", "estimator", "parameter")}
            frame.assign(**texts).to_csv(file, header=not index, index=False, na_rep="NA", lineterminator="\n")
            writing.done += len(frame)
