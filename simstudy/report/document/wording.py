"""Names as a reader sees them: parameters as symbols, and families and statuses as words."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from simstudy.status import Status
from simstudy.text import symbol

_PEOPLE = re.compile(
    "rayleigh|weibull|lindley|lomax|pareto|gompertz|makeham|gaussian|nakagami|maxwell|cauchy|burr|dagum|birnbaum|saunders|"
    "chen|nadarajah|haghighi|rice|gumbel|laplace|johnson|kumaraswamy|topp|leone|marshall|olkin|kavya|manoharan"
)
_SPECIAL = {"frechet": "Fréchet", "student": "Student's", "gev": "GEV", "xii": "XII", "su": "SU", "sigma": "(in θ)"}
_HYPHENATED = re.compile(r"\b(Birnbaum|Nadarajah|Topp|Marshall|Kavya|half|log|logit|chi|skew|unit) | (?=Makeham)")
_TERMS = {status.label: status.label.replace("_", " ") for status in Status} | {
    "at_bound": "on a bound",
    "log_wald": "log-Wald",
    "wald": "Wald",
    "hpd": "HPD",
    "parametric_bootstrap": "parametric bootstrap",
    "parametric_bootstrap_t": "parametric bootstrap-t",
    "bootstrap_t": "bootstrap-t",
    "bca": "BCa",
    "tierney_kadane": "Tierney-Kadane",
    "median_bias": "median bias",
    "median_ae": "median absolute error",
    "target_bias": "the targets' bias",
    "target_rmse": "the targets' RMSE",
    "empse": "SE",
    **{name: name.upper() for name in ("rmse", "mse", "mae", "mre", "asae")},
    **{name: name.capitalize() for name in ("dabs", "dmax")},
    **{
        name: name.replace("_", " ")
        for name in ("hybrid_I", "hybrid_II", "progressive_hybrid", "group_size", "set_size")
    },
    **{name: name.replace("_", "-") for name in ("first_failure", "ranked_set")},
}


def family_words(name: str) -> str:
    """
    >>> family_words("transmuted_rayleigh"), family_words("topp_leone_log_logistic"), family_words("My <family>")
    ('transmuted Rayleigh', 'Topp-Leone log-logistic', 'My <family>')
    """
    if not re.fullmatch("[a-z]+(_[a-z]+)*", name):
        return name
    words = (_SPECIAL.get(w) or (w.capitalize() if _PEOPLE.fullmatch(w) else w) for w in name.split("_"))
    return _HYPHENATED.sub(lambda match: f"{match[1] or ''}-", " ".join(words))


@dataclass(frozen=True)
class Wording:
    """Changes whole words only, and none that a user chose for something else."""

    parameters: tuple[str, ...] = ()
    families: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()

    @classmethod
    def of(cls, parameters: Iterable[str], families: Iterable[str], kept: Iterable[str] = ()) -> "Wording":
        return cls(*(tuple(dict.fromkeys(map(str, names))) for names in (parameters, families, kept)))

    def __call__(self, text: str, is_parameter: bool = False) -> str:
        """`is_parameter` decides for a name such as gamma, which may be both that and a family."""

        def word(match: re.Match[str]) -> str:
            name, after = match[0], text[match.end() : match.end() + 1]
            if name in self.parameters and after != "(" and (is_parameter or after == "=" or name not in self.families):
                return symbol(name)
            return (
                name if name in self.kept else family_words(name) if name in self.families else _TERMS.get(name, name)
            )

        if text in self.kept and not is_parameter:
            return text
        changed = re.sub(r"(?<![\w./\\-])[A-Za-z]\w*(?![\w/\\]|\.\w)", word, text)
        return re.sub(r"(?<=[^\s=<>])=(?=[-\d.])", " = ", changed).replace("`", "")
