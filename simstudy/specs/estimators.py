"""From what a user writes to an estimator, and the schema of what they may write."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, choose, fold, under
from simstudy.estimators.bayes.approximations import APPROXIMATIONS
from simstudy.estimators.bayes.estimator import Bayes
from simstudy.estimators.bayes.losses import read_loss
from simstudy.estimators.built_in import BuiltIn
from simstudy.estimators.interface import Estimator, Start
from simstudy.estimators.options import Option
from simstudy.estimators.python_function import read_function
from simstudy.estimators.registry import find_method, methods, spellings
from simstudy.inference.corrections import CORRECTIONS, DEFAULT_RESAMPLES, Corrected
from simstudy.validation import word_schema
from simstudy.yaml_data import number

MethodLike = str | Mapping[str, object]
_STARTS = ("MLE", "truth")
_GOALS = ("minimise", "maximise")
_BAYES_KEYS = ("prior", "loss", "approximation")
_OWN_KEYS = ("name", "method", "start", *_BAYES_KEYS, "correction", "resamples", *_GOALS)
_MOST_RESAMPLES = 100_000


def all_options() -> dict[str, Option]:
    return {option.name: option for method in methods().values() for option in method.options}


def users_of(option: str) -> list[str]:
    return [name for name, method in methods().items() if any(option == known.name for known in method.options)]


def expanded(spec: object, meaning_of_all: Sequence[str]) -> Sequence[object]:
    """`all` keeps its meaning, and `every` is each method that needs no option."""
    return {"all": meaning_of_all, "every": list(methods())}.get(fold(spec), [spec])


def read_estimator(spec: object, folders: Sequence[Path]) -> Estimator:
    """A method, or a Python function whose module may lie in one of the folders."""
    if callable(spec) or (isinstance(spec, Mapping) and any(fold(key) == "python" for key in spec)):
        return read_function(spec, folders)
    return read_method(spec)


def read_method(spec: object) -> Estimator:
    """From a method's name, or a mapping with `method` and options."""
    given = {}
    for key, value in (spec if isinstance(spec, Mapping) else {"method": spec}).items():
        with under(key):
            given[choose("key", fold(key).replace("imize", "imise"), (*_OWN_KEYS, *all_options()))] = value
    given = {key: value for key, value in given.items() if value is not None}
    if not isinstance(spec, Mapping) and fold(spec) != "bayes":
        return BuiltIn(find_method(spec).name, find_method(spec).name)
    if fold(given.get("method", given.get("name"))) == "bayes" and not given.keys() & set(_GOALS):
        return _bayes(given)
    base = _typed(given) if given.keys() & set(_GOALS) else _built_in(given)
    _only(given, [key for key in given if key not in _BAYES_KEYS], base.method_name)
    return _corrected(base, given) if given.keys() & {"correction", "resamples"} else base


def _only(given: Mapping[str, Any], keys: Sequence[str], kind: str) -> None:
    if stray := [key for key in given if key not in keys]:
        raise InputError(f"{kind} has no option '{stray[0]}'. Remove it.", stray[0])


def _bayes(given: Mapping[str, Any]) -> Bayes:
    _only(given, ("name", "method", *_BAYES_KEYS), "Bayes")
    with under("loss"):
        loss = read_loss(given.get("loss", "squared"))
    with under("approximation"):
        how = given.get("approximation")
        how = (
            "" if how is None else choose("approximation", {"tk": "tierney_kadane"}.get(fold(how), how), APPROXIMATIONS)
        )
    return Bayes(str(given.get("name", "Bayes")), given.get("prior"), loss, how)


def _typed(given: Mapping[str, Any]) -> BuiltIn:
    from simstudy.estimators.typed_criterion import TypedCriterion  # it needs sympy

    goal = next(key for key in _GOALS if key in given)
    _only(given, ("name", goal, "start", "correction", "resamples"), "a typed criterion")
    with under("start"):
        start = read_start(given.get("start"))
    with under(goal):
        estimator = TypedCriterion(str(given.get("name", "typed")), goal, start, formula=str(given[goal]))
        assert estimator.method  # reads the formula
    return estimator


def _corrected(base: BuiltIn, given: Mapping[str, Any]) -> Corrected:
    with under("correction"):
        correction = choose("correction", given.get("correction"), CORRECTIONS)
        if correction == "cox_snell" and not base.is_likelihood:
            raise InputError("Cox and Snell's correction is for MLE. Use `bootstrap` for other methods.")
    with under("resamples"):
        resamples = number(given.get("resamples", DEFAULT_RESAMPLES))
        if not (2 <= resamples <= _MOST_RESAMPLES and resamples % 1 == 0) or (
            "resamples" in given and correction != "bootstrap"
        ):
            raise InputError(f"expected a whole number from 2 to {_MOST_RESAMPLES:,}, beside `correction: bootstrap`.")
    is_named = "name" in given and given.keys() & {"method", *_GOALS}
    name = base.name if is_named else f"{'BC' if correction == 'cox_snell' else 'Boot'}-{base.name}"
    return Corrected(name, base, correction, int(resamples))


def _built_in(given: Mapping[str, Any]) -> BuiltIn:
    naming = "method" if "method" in given else "name"
    if naming not in given:
        raise InputError("an estimator needs a `method`, such as MLE.")
    with under(naming):
        method = find_method(given[naming])
    for name in all_options():
        if name in given and method.name not in users_of(name):
            raise InputError(f"{method.name} has no option '{name}'. It applies to {', '.join(users_of(name))}.", name)
    options = {}
    for option in method.options:
        with under(option.name):
            if option.name in given and (value := option.read(given[option.name])) is not None:
                options[option.name] = value
    with under("start"):
        start = read_start(given.get("start"))
    name = str(given["name"]) if naming == "method" and "name" in given else method.name
    return BuiltIn(name, method.name, start, options)


def read_start(spec: object) -> Start:
    return spec if spec is None or isinstance(spec, Mapping) else choose("start", spec, _STARTS)


def estimator_schema() -> dict[str, Any]:
    keys: dict[str, Any] = {
        "name": {"type": "string"},
        "method": word_schema([*spellings(), "Bayes"]),
        "prior": {"type": ["object", "string"], "description": "For Bayes: by parameter, such as gamma(2, 1)."},
        "loss": {
            "type": ["object", "string"],
            "description": "For Bayes: squared, precautionary, {linex: c} or {entropy: q}.",
        },
        "approximation": word_schema(APPROXIMATIONS),
        "correction": word_schema(CORRECTIONS),
        "resamples": {"type": "integer", "description": "For `correction: bootstrap`."},
        **{
            goal: {"type": "string", "description": "A formula in x, j, n, F, S and f, summed over j."}
            for goal in _GOALS
        },
        "python": {"type": "string", "description": "module:function. This key runs code."},
        "start": {"anyOf": [word_schema(_STARTS), {"type": "object"}]},
    }
    for name, option in all_options().items():
        description = f"{option.description} For {', '.join(users_of(name))}."
        keys[name] = {"type": list(option.json_types), "description": description}
    return {"anyOf": [word_schema(["all", "every", *spellings()]), {"type": "object", "properties": keys}]}
