"""The summary of a set of fits, as tables and as JSON."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simstudy.analysis.fit_summary import FitSummary
from simstudy.analysis.fitting import Fit, solution_of
from simstudy.data.observations import composition, further_notes, unit_counts
from simstudy.report.document.table import Table, from_frame
from simstudy.report.document.wording import Wording
from simstudy.report.writers.plain import FORMATS, as_paragraph, render

FIT_FORMATS = (*FORMATS, "json")
_LABEL = {"family": ("family", ""), "method": ("method", "")}
STATISTIC_HEADINGS = {"ks": "KS", "cvm": "CvM", "ad": "AD", "w_star": "W*", "a_star": "A*"}


def render_fits(summary: FitSummary, form: str) -> str:
    return fit_json(summary) if form == "json" else render(fit_tables(summary), form)


def render_with_opening(summary: FitSummary, form: str) -> str:
    """What was read stands first. CSV and JSON have it within them."""
    if form in ("csv", "json"):
        return render_fits(summary, form)
    data = summary.fits[0].data
    return as_paragraph(data.statement, form) + render(fit_tables(summary, further_notes(data)), form)


def fit_tables(summary: FitSummary, notes: Sequence[str] | None = None, in_brief: bool = False) -> list[Table]:
    """`in_brief` has two digits fewer, and leaves the data to the text. `notes` stand in for the data's own."""
    data = summary.fits[0].data
    about = [] if in_brief else [" ".join([f"{composition(data)}.", *(data.notes if notes is None else notes)])]
    frames, level = summary.tables, f"{100 * summary.level:g}%"
    comparison = frames["comparison"]
    messages = (
        comparison[comparison["message"] != ""].groupby(["family", "message"], sort=False)["method"].agg(", ".join)
    )
    remarks = [f"{family} by {methods}: {message}" for (family, message), methods in messages.items()]
    if not all(solution_of(fit).estimator.is_likelihood for fit in summary.fits):
        remarks.append(
            "The information criteria are meant for MLE. "
            "For other methods they are evaluated at that method's estimate."
        )
    criteria = {
        name: (heading, ".3f")
        for name, heading in zip(
            ("loglik", "aic", "aicc", "bic", "hqic"), ("log-likelihood", "AIC", "AICc", "BIC", "HQIC"), strict=True
        )
    }
    precise = f".{max(solution_of(fit).digits for fit in summary.fits) - 2 * in_brief}g"
    intervals = {f"log_wald_{end}": (f"Wald {end}", precise) for end in ("lower", "upper")}
    intervals |= {"log_wald_scale": ("Wald scale", "")} | {
        f"profile_{end}": (f"profile {end}", precise) for end in ("lower", "upper")
    }
    estimate = _LABEL | {"parameter": ("parameter", ""), "estimate": ("estimate", precise)}
    tables = [_screening_table(frames["screening"], criteria)] if "screening" in frames else []
    tables += [
        from_frame(
            "Comparison",
            comparison,
            _LABEL | {"status": ("status", ""), "k": ("k", "d")} | criteria,
            about + remarks,
        ),
        from_frame(
            "Estimates" + f", with {level} intervals for MLE" * any(name in frames["estimates"] for name in intervals),
            frames["estimates"],
            estimate | {"stderr": ("std. error", ".3g" if in_brief else ".6g")} | intervals,
            ["A Wald interval is made on the log or logit scale where that keeps it in the parameter's range."]
            * ("log_wald_scale" in frames["estimates"]),
        ),
    ]
    if "posterior" in frames:
        ends = {"lower": "lower", "upper": "upper", "hpd_lower": "shortest: lower", "hpd_upper": "shortest: upper"}
        columns = estimate | {
            name: (heading, ".4g" if precise == ".6g" else precise)
            for name, heading in ({"mean": "mean", "sd": "sd"} | ends).items()
        }
        priors = (
            f"{fit.family.name}: {solution_of(fit).estimator.description.title}."
            for fit in summary.fits
            if solution_of(fit).posterior
        )
        tables.append(
            from_frame(f"Posterior, with {level} credible intervals", frames["posterior"], columns, list(priors))
        )
    if "ks" in comparison:
        fitted = comparison[comparison["ks"].notna()]
        textbook = {
            f"{name}_p_textbook": (f"{STATISTIC_HEADINGS[name]} p (textbook)", ".4f") for name in ("ks", "cvm", "ad")
        }
        note = (
            "The textbook p-values are asymptotic and ignore that the parameters were estimated, "
            "so they tend to be too large. A bootstrap allows for that."
            if "ks_p_textbook" in fitted
            else "These are distances from the Kaplan-Meier curve. A bootstrap gives their p-values."
        )
        tables.append(
            from_frame(
                "Goodness of fit",
                fitted,
                _LABEL | {name: (h, ".4f") for name, h in STATISTIC_HEADINGS.items()} | textbook,
                [note],
            )
        )
        if summary.bootstrap:
            valid = {f"{name}_p_bootstrap": (f"{heading} p", ".4f") for name, heading in STATISTIC_HEADINGS.items()}
            title = f"Goodness of fit: p-values from {summary.bootstrap:,} parametric bootstrap refits"
            tables.append(from_frame(title, fitted, _LABEL | valid | {"failed_refits": ("failed refits", ".0f")}))
    test = {
        "smaller": ("smaller", ""),
        "larger": ("larger", ""),
        "statistic": ("statistic", ".4f"),
        "df": ("df", "d"),
        "p_value": ("p", ".4g"),
    }
    spread = {
        "bias": ("bias", ".4g"),
        "stderr": ("std. error", ".4g"),
        "lower": ("lower", precise),
        "upper": ("upper", precise),
        "failed": ("failed refits", "d"),
    }
    kind = "Parametric" if summary.parametric else "Nonparametric"
    tables += [
        from_frame(
            "Likelihood-ratio tests of nested families",
            frames["likelihood_ratio"],
            test | {"p_bootstrap": ("p (bootstrap)", ".4f"), "on_boundary": ("on the boundary", "")},
            ["On the boundary of the larger family, or of its support, the chi-squared p-value is only a guide."]
            * any(frames["likelihood_ratio"].get("on_boundary", [])),
        ),
        from_frame(
            f"{kind} bootstrap: {summary.bootstrap:,} samples, seed {summary.seed}, {level} percentile intervals",
            frames["bootstrap"],
            estimate | spread,
        ),
        from_frame(
            "Other local optima that come close",
            frames["other_optima"],
            _LABEL | {"params": ("parameters", precise), "loglik": ("log-likelihood", ".3f"), "status": ("status", "")},
        ),
    ]
    wording = fit_wording(summary.fits, (name for frame in frames.values() for name in frame.get("family", ())))
    return [replace(table, wording=wording) for table in tables if table.rows]


def fit_wording(
    fits: Sequence[Fit], families: Iterable[str] = (), parameters: Iterable[str] = (), methods: Iterable[str] = ()
) -> Wording:
    names = [*(fit.family.name for fit in fits), *families]
    return Wording.of(
        [*parameters, *(name for fit in fits for name in fit.params)], names, [*methods, *(fit.method for fit in fits)]
    )


def _screening_table(frame: pd.DataFrame, criteria: dict[str, tuple[str, str]]) -> Table:
    fitted, rest = frame[frame["aic"].notna()], frame[frame["aic"].isna()]
    columns = {"rank": ("rank", "d")} | _LABEL | {"status": ("status", ""), "k": ("k", "d")}
    columns |= {"loglik": criteria["loglik"], "aic": criteria["aic"], "gap": ("AIC gap", ".2f"), "bic": criteria["bic"]}
    notes = [
        "A family that is picked from many fits better than its p-values and intervals suggest. Those within 2 of the "
        "lowest AIC are about as good. With the status diverged, the figures are those of a limit or a level ridge.",
        *(f"Not ranked: {row.family}. {row.message}" for row in rest.itertuples()),
    ]
    shown = fitted.assign(rank=range(1, len(fitted) + 1), gap=fitted["aic"] - fitted["aic"].min())
    return from_frame("The catalogue, ranked by AIC", shown, columns | {"ks": ("KS", ".4f")}, notes)


def fit_json(summary: FitSummary) -> str:
    data = summary.fits[0].data
    content = {
        "data": {
            "statement": data.statement,
            "n": len(data),
            "censored": len(data) - unit_counts(data)["exact"],
            "units": unit_counts(data),
            "notes": list(data.notes),
        },
        "settings": {
            "level": summary.level,
            "bootstrap": summary.bootstrap,
            "parametric": summary.parametric,
            "seed": summary.seed,
        },
        **{name: frame.to_dict("records") for name, frame in summary.tables.items()},
        "covariance": [
            {"family": f.family.name, "method": f.method, "matrix": f.covariance.to_dict()}
            for f in summary.fits
            if solution_of(f).is_regular
        ],
    }
    return json.dumps(_strict(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null and text."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
