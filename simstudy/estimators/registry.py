"""The built-in methods by name, and an estimator as a method with its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.errors import InputError, choose, fold, under


class Method(NamedTuple):
    title: str
    aliases: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    censoring: bool = False


METHODS = {
    "MLE": Method("maximum likelihood", ("ML",), censoring=True),
    "MME": Method("moments", ("MM", "MOM"), ("constrained",)),
    "LME": Method("L-moments", ("LM", "LMOM"), ("constrained",)),
    "LSE": Method("least squares", ("LS", "OLS", "OLSE"), ("positions",), censoring=True),
    "WLS": Method("weighted least squares", ("WLSE",), ("weights", "positions"), censoring=True),
    "PCE": Method("percentiles", ("PC", "PE"), ("positions",), censoring=True),
    "MPS": Method("maximum product of spacings", ("MPSE", "MSP"), censoring=True),
    "CVM": Method("Cramér-von Mises", ("CME", "CVME", "CM")),
    "AD": Method("Anderson-Darling", ("ADE",)),
    "RAD": Method("right-tail Anderson-Darling", ("RTADE", "RADE", "RTAD")),
    "MMM": Method("mean and unbiased variance", (), ("constrained",)),
}
MOMENT_METHODS = ("MME", "LME", "MMM")
_OPTIONS = ("weights", "positions", "constrained")


def order_needed(method: str, parameters: int) -> int:
    """The highest moment that must exist for the method."""
    return 1 if method == "LME" else parameters if method in MOMENT_METHODS else 0


def method_name(name: object) -> str:
    for method, entry in METHODS.items():
        if fold(name).upper() in entry.aliases:
            return method
    return choose("estimator", name, METHODS)


@dataclass(frozen=True)
class Estimator:
    """`start` is None for a global search, or else "MLE", "truth" or values by parameter."""

    name: str
    method: str
    start: str | Mapping[str, Any] | None = None
    weights: str | None = None
    positions: str | None = None
    constrained: bool = True


def read_estimator(spec: object) -> Estimator:
    """From a method's name, or a mapping with `method` and options."""
    if not isinstance(spec, Mapping):
        return Estimator(method_name(spec), method_name(spec))
    given = {}
    for key, value in spec.items():
        with under(key):
            given[choose("key", key, ("name", "method", "start", *_OPTIONS))] = value
    given = {key: value for key, value in given.items() if value is not None}
    naming = "method" if "method" in given else "name"
    if naming not in given:
        raise InputError("an estimator needs a `method`, such as MLE.")
    with under(naming):
        method = method_name(given[naming])
    for option in _OPTIONS:
        if option in given and option not in METHODS[method].options:
            users = ", ".join(name for name, entry in METHODS.items() if option in entry.options)
            raise InputError(f"{method} has no option '{option}'. It applies to {users}.", option)
    constrained = {"no": False, "yes": True}.get(fold(value := given.get("constrained", True)), value)
    if not isinstance(constrained, bool):
        raise InputError("expected true or false.", "constrained")
    with under("start"):
        start = read_start(given.get("start"))
    name = str(given["name"]) if naming == "method" and "name" in given else method
    return Estimator(name, method, start, given.get("weights"), given.get("positions"), constrained)


def read_start(spec: object) -> str | Mapping[str, Any] | None:
    return spec if spec is None or isinstance(spec, Mapping) else choose("start", spec, ("MLE", "truth"))
