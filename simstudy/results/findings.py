"""All that a study's tables, plots and text show of it. A costly part is computed when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from simstudy.results.designs import baseline_name
from simstudy.results.diagnostics import doubts_about_ranks, notes
from simstudy.results.efficiency import efficiency
from simstudy.results.measures import STURDY
from simstudy.results.precision import with_marks
from simstudy.results.ranks import rank
from simstudy.results.summaries import with_measures
from simstudy.results.uncertainty import differences


@dataclass(frozen=True)
class Findings:
    result: xr.Dataset  # with the measures that were ranked, and the marks of unstable values
    ranks: xr.Dataset
    baseline: str | int | None = None  # instead of the study's own

    @classmethod
    def of(cls, result: xr.Dataset, baseline: str | int | None = None, **ranking: Any) -> Self:
        """`ranking` are the options of `rank`."""
        ranks = rank(result, **ranking)
        return cls(with_marks(with_measures(result, ranks.attrs["by"].split(", "))), ranks, baseline)

    @property
    def ranked_by(self) -> list[str]:
        return self.ranks.attrs["by"].split(", ")

    @cached_property
    def notes(self) -> list[str]:
        return notes(self.result)

    @cached_property
    def doubt(self) -> str | None:
        return doubts_about_ranks(self.result, self.ranked_by)

    @cached_property
    def sturdy(self) -> "Findings":
        """The same study, ranked by measures that hold where estimates run off."""
        result = self.result
        is_identifiable = "unit_error" not in result or not np.isinf(result["unit_error"]).any()
        names = [name for name in STURDY if name in result or ("estimate" in result and is_identifiable)]
        return Findings.of(with_measures(result, names), by=names, ties=self.ranks.attrs["ties"])

    @property
    def baseline_design(self) -> str:
        return baseline_name(self.result, self.baseline)

    @property
    def efficiency(self) -> xr.DataArray:
        return efficiency(self.result.drop_dims("replication", errors="ignore"), self.baseline_design)["efficiency"]

    @property
    def largest_errors(self) -> tuple[float, float]:
        """The Monte Carlo standard errors of a bias and of an RMSE that are not marked, as shares of the RMSE."""
        shares = self.result[["bias_mcse", "rmse_mcse"]].where(~self.result["unstable"]) / self.result["rmse"]
        return shares["bias_mcse"].max().item(), shares["rmse_mcse"].max().item()

    @property
    def least_interval_share(self) -> float:
        """Of the replications that count, where an interval exists at all."""
        shares = self.result["intervals_used"] / self.result["used"]
        return shares.where(shares > 0).min().item()

    @cached_property
    def outcomes(self) -> xr.Dataset:
        """By estimator, over all scenarios and sizes."""
        result, cells = self.result, ("scenario", "n")
        counts = result[["status_count", "audited"]].assign(missed=result["audit_missed_share"] * result["audited"])
        return counts.sum(cells).assign(several_optima_share=result["several_optima_share"].mean(cells))

    def differences_from_best(self, resamples: int) -> xr.Dataset | None:
        """Paired, with the best estimator as `other`; None if they cannot be had."""
        result, overall = self.result, self.ranks["overall_rank"]
        if "estimate" not in result or result.sizes["estimator"] == 1 or overall.isnull().all():
            return None
        measure = "rmse" if result["rmse"].notnull().any() else "dabs"
        return differences(result, measure, resamples=resamples).sel(other=overall.idxmin().item())
