"""The built-in families and generators, as data."""

from functools import cache
from pathlib import Path
from typing import Any

from simstudy.errors import choose, fold
from simstudy.yaml_data import YamlData

_ABOUT = ("source", "aliases", "screened")  # keys that describe an entry, and do not define it


@cache
def entries(kind: str) -> dict[str, dict[str, Any]]:
    """By name, for `kind` "distribution" or "generator"."""
    file = {"distribution": "catalogue.yaml", "generator": "generators.yaml"}[kind]
    return YamlData.shipped(Path(__file__).with_name(file)).data


def look_up(kind: str, name: object) -> dict[str, Any]:
    """The spec."""
    aliases = {alias: own for own, entry in entries(kind).items() for alias in entry.get("aliases", ())}
    typed = fold(name).replace("generalised", "generalized")
    typed = typed.removesuffix("_g") if kind == "generator" else typed  # as in Kumaraswamy-G
    found = typed if typed in entries(kind) else aliases.get(typed) or choose(kind, name, entries(kind))
    return {"name": found, **{key: value for key, value in entries(kind)[found].items() if key not in _ABOUT}}


def sources(spec: object) -> list[str]:
    """Of the catalogue's families and generators that a spec uses."""
    if isinstance(spec, str):
        return [entries("distribution")[look_up("distribution", spec)["name"]]["source"]]
    if isinstance(spec, list):
        return list(dict.fromkeys(source for part in spec for source in sources(part)))
    given = {fold(key): value for key, value in spec.items()} if isinstance(spec, dict) else {}
    generator = given.get("generator")
    own = (
        [entries("generator")[look_up("generator", generator)["name"]]["source"]] if isinstance(generator, str) else []
    )
    return list(dict.fromkeys([*own, *sources(given.get("base") or given.get("mixture") or [])]))
