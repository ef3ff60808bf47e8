"""The built-in families and generators, as data."""

from functools import cache
from pathlib import Path
from typing import Any

from simstudy.documents import Document
from simstudy.errors import choose, fold

_ALIASES = {"loglogistic": "log_logistic", "log_normal": "lognormal", "mansour": "new_transmuted"}


@cache
def entries(kind: str) -> dict[str, dict[str, Any]]:
    """The specs by name, for `kind` "distribution" or "generator"."""
    file = {"distribution": "catalogue.yaml", "generator": "generators.yaml"}[kind]
    return Document.read(Path(__file__).with_name(file)).data


def look_up(kind: str, name: object) -> dict[str, Any]:
    found = choose(kind, _ALIASES.get(fold(name), name), entries(kind))
    return {"name": found, **entries(kind)[found]}
