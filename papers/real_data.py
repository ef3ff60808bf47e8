"""The papers' real-data tables."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import simstudy
from papers import published

_METHODS = {"WLS_printed": {"method": "WLS", "weights": "1/(n - j + 1)"}}
# That paper searched lambda from 0 to 1 only.
_BOUNDS = {"new_transmuted_rayleigh": {"lambda": [0, 1]}}


@cache
def _fit(dataset: str, family: str, method: str):
    return simstudy.fit(dataset, family, _METHODS.get(method, method), bounds=_BOUNDS.get(family))


@cache
def _quantities(dataset: str, family: str, method: str) -> dict[str, float]:
    x = np.sort(simstudy.dataset(dataset))
    if method == "summary":
        return dict(zip(("min", "Q1", "median", "Q3", "max"), np.quantile(x, [0, 0.25, 0.5, 0.75, 1]), strict=True)) | {
            "mean": x.mean()
        }
    if family == "TMIR vs IR":
        test = simstudy.likelihood_ratio(
            *(_fit(dataset, name, method) for name in ("inverse_rayleigh", "transmuted_modified_inverse_rayleigh"))
        )
        return {"LR": test.statistic, "LR_p": test.p_value}
    fit = _fit(dataset, family, method)
    found = fit.params | {"loglik": fit.loglik, "-loglik": -fit.loglik, "-2loglik": -2 * fit.loglik}
    found |= {"AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic, "HQIC": fit.hqic}
    if method != "MLE":
        return found
    for name, (lower, upper) in fit.confint().iterrows():
        t = fit.params[name] / fit.stderr[name]
        found |= {f"se_{name}": fit.stderr[name], f"ci_lower_{name}": lower, f"ci_upper_{name}": upper}
        found |= {f"t_{name}": t, f"p_{name}": 2 * stats.t.sf(abs(t), fit.n - 1)}
    tests = fit.goodness_of_fit()
    for name in ("KS", "CvM", "AD"):
        found |= {name: tests.loc[name.lower(), "statistic"], f"{name}_p": tests.loc[name.lower(), "p_textbook"]}
    # Khan and King do not define R2 and MSE. These forms, against median ranks, give their figures.
    d = fit.distribution
    squares = np.sum((d.cdf(x) - (np.arange(1, fit.n + 1) - 0.3) / (fit.n + 0.4)) ** 2)
    first, third = d.quantile([0.25, 0.75])
    return found | {
        "R2": 1 - squares / (fit.n * d.cdf(x).var()),
        "MSE": np.sqrt(squares / (fit.n - len(fit.params))),
        "coef_quartile_deviation": (third - first) / (third + first),
        "bowley_skewness": d.bowley_skewness(),
        "percentile_kurtosis": d.percentile_kurtosis(),
    }


def fits() -> pd.DataFrame:
    table = published("fits").fillna({"family": ""})
    return table.assign(recomputed=[_quantities(r.dataset, r.family, r.method)[r.quantity] for r in table.itertuples()])


def dey_bootstrap() -> pd.DataFrame:
    """Tables 10 and 14, with the paper's WLS weights."""

    @cache
    def summary(dataset: str, method: str) -> pd.DataFrame:
        return _fit(dataset, "transmuted_rayleigh", "WLS_printed" if method == "WLS" else method).bootstrap(
            999, seed=2017
        )

    table = published("dey_bootstrap")
    return table.assign(
        recomputed=[summary(r.dataset, r.method).loc[r.parameter, r.quantity] for r in table.itertuples()]
    )
