"""What comes with simstudy, as tables."""

from collections.abc import Iterable, Sequence

from simstudy.data.shipped import DATA_SETS
from simstudy.estimators.registry import methods
from simstudy.families.catalogue import entries
from simstudy.families.functions import ENTRIES
from simstudy.families.spec import define
from simstudy.report.table import Table
from simstudy.results.measures import MEASURES
from simstudy.sampling.design import designs
from simstudy.study.shipped import shipped_configs


def _table(title: str, header: list[str], rows: Iterable[Sequence[str]]) -> Table:
    return Table(title, header, [[list(row) for row in rows]])


def _formula(spec: dict) -> str:
    if "generator" in spec:
        return f"{spec['generator']} over {spec['base']}"
    key = "cdf" if "cdf" in spec else "sf"
    return f"{key} = {spec[key]}" + (f", with G at {spec['argument']}" if "argument" in spec else "")


def function_table() -> Table:
    rows = ((", ".join(f"{name}({', '.join(f.arguments)})" for name in f.names), f.meaning) for f in ENTRIES)
    return _table("Formula functions", ["name", "meaning"], rows)


def design_table() -> Table:
    rows = ((kind, entry.keys_in_words(), str(entry.__doc__)) for kind, entry in designs().items())
    return _table("Censoring designs", ["type", "keys", "the test"], rows)


def measure_table() -> Table:
    rows = ((name, measure.definition) for name, measure in MEASURES.items())
    return _table("Measures", ["name", "definition, for estimates t of θ"], rows)


def inventory() -> list[Table]:
    def ranges(name: str) -> str:
        return ", ".join(f"{parameter} in {allowed}" for parameter, allowed in define(name).ranges.items())

    configs = (
        (name, path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "))
        for name, path in shipped_configs().items()
    )
    return [
        _table(
            "Families",
            ["name", "parameters", "definition"],
            ((n, ranges(n), _formula(s)) for n, s in entries("distribution").items()),
        ),
        _table(
            "Generators",
            ["name", "adds", "definition, for a base with cdf G"],
            ((n, ", ".join(s["parameters"]), _formula(s)) for n, s in entries("generator").items()),
        ),
        _table(
            "Estimators",
            ["name", "method", "also called", "options"],
            ((n, m.title, ", ".join(m.aliases), ", ".join(o.name for o in m.options)) for n, m in methods().items()),
        ),
        function_table(),
        design_table(),
        measure_table(),
        _table("Data sets", ["name", "content", "credit"], ((name, *source) for name, source in DATA_SETS.items())),
        _table("Configs", ["name", "study"], configs),
    ]
