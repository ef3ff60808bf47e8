"""From what a user writes to an estimator, and the schema of what they may write."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, choose, fold, under
from simstudy.estimators.built_in import BuiltIn
from simstudy.estimators.interface import Estimator, Start
from simstudy.estimators.options import Option
from simstudy.estimators.python_function import read_function
from simstudy.estimators.registry import find_method, methods, spellings
from simstudy.validation import word_schema

MethodLike = str | Mapping[str, object]
_STARTS = ("MLE", "truth")


def all_options() -> dict[str, Option]:
    return {option.name: option for method in methods().values() for option in method.options}


def users_of(option: str) -> list[str]:
    return [name for name, method in methods().items() if any(option == known.name for known in method.options)]


def expanded(spec: object, meaning_of_all: Sequence[str]) -> Sequence[object]:
    return meaning_of_all if fold(spec) == "all" else [spec]


def read_estimator(spec: object, folders: Sequence[Path]) -> Estimator:
    """A method, or a Python function whose module may lie in one of the folders."""
    if callable(spec) or (isinstance(spec, Mapping) and any(fold(key) == "python" for key in spec)):
        return read_function(spec, folders)
    return read_method(spec)


def read_method(spec: object) -> BuiltIn:
    """From a method's name, or a mapping with `method` and options."""
    if not isinstance(spec, Mapping):
        return BuiltIn(find_method(spec).name, find_method(spec).name)
    given = {}
    for key, value in spec.items():
        with under(key):
            given[choose("key", key, ("name", "method", "start", *all_options()))] = value
    given = {key: value for key, value in given.items() if value is not None}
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
        "method": word_schema(spellings()),
        "python": {"type": "string", "description": "module:function. This key runs code."},
        "start": {"anyOf": [word_schema(_STARTS), {"type": "object"}]},
    }
    for name, option in all_options().items():
        description = f"{option.description} For {', '.join(users_of(name))}."
        keys[name] = {"type": list(option.json_types), "description": description}
    return {"anyOf": [word_schema(["all", *spellings()]), {"type": "object", "properties": keys}]}
