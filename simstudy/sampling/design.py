"""What every sampling design provides, and reading one from a config."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from simstudy.data.samples import Incomplete, Samples
from simstudy.errors import InputError, choose, fold, under
from simstudy.sampling.member import Member
from simstudy.sampling.units import UnitsOnTest
from simstudy.validation import Section, word_schema

PLAIN = {"censoring": ("none", "complete"), "sampling": ("simple", "srs", "none")}  # by config key: words for no design


class Design(Section):
    """A subclass is an entry: its fields are its config keys, and its docstring says when the test stops."""

    kind: ClassVar[str]
    section: ClassVar[str] = "censoring"  # the config's key
    aliases: ClassVar[tuple[str, ...]] = ()
    key_sets: ClassVar[tuple[tuple[str, ...], ...]]  # the keys that may be given together
    example: ClassVar[Mapping[str, object]]  # keys that suit any family and n
    source: ClassVar[str] = ""
    allows_contamination: ClassVar[bool] = True
    kinds: ClassVar[frozenset[Incomplete]] = frozenset({Incomplete.RIGHT})  # of its samples

    name: str | None = Field(None, description="Its label in tables.")

    @property
    def spec(self) -> dict[str, Any]:
        return {"type": self.kind} | {key: value for key, value in self if value is not None}

    @property
    def identity(self) -> str:
        """Text that changes whenever the samples could."""
        return repr({key: value for key, value in self.spec.items() if key != "name"})

    @property
    @abstractmethod
    def rule(self) -> str:
        """When the test stops, in words and with its numbers."""

    @classmethod
    def keys_in_words(cls) -> str:
        """Those that are always needed, and then the choices."""
        keys = dict.fromkeys(key for keys in cls.key_sets for key in keys)
        groups: list[list[str]] = []
        for key in keys:  # keys that never come together are alternatives
            home = next((g for g in groups if not any(key in s and set(g) & set(s) for s in cls.key_sets)), None)
            home.append(key) if home is not None else groups.append([key])
        if len(cls.key_sets) <= 2 and len(groups) > 1 and not set.intersection(*map(set, cls.key_sets)):
            return "; or ".join(" and ".join(keys) for keys in cls.key_sets)
        needed = [all(set(group) & set(keys) for keys in cls.key_sets) for group in groups]
        return "; ".join(" or ".join(g) + " (optional)" * (not n) for g, n in zip(groups, needed, strict=True))

    def check(self, sizes: Sequence[int]) -> None:
        """Raise an `InputError` if the design is impossible at one of these sizes."""

    def check_at(self, member: Member) -> None:
        """The same, for these true values."""

    def unit_count(self, n: int) -> int:
        """How many units go on test."""
        return n

    def stops_in_time(self, member: Member) -> bool:
        """Whether the test ends even if some units never fail."""
        return False

    @abstractmethod
    def draw(self, units: UnitsOnTest) -> Samples: ...

    def observed(self, values: np.ndarray) -> tuple[Samples, int]:
        """From what a real test measured: its sample, and its n."""
        raise InputError(f"data of type {self.kind} need no design. List every unit, and mark the censored, as in 12+.")

    def doubts(self, samples: Samples) -> list[str]:
        """Signs that a real sample is not from this design."""
        return []


def designs(section: str | None = None) -> dict[str, type[Design]]:
    from simstudy.sampling import inspections, life_tests, progressive, ranked_sets  # noqa: F401 (they register)

    def descendants(parent: Any) -> list[type[Design]]:
        return [entry for child in parent.__subclasses__() for entry in (child, *descendants(child))]

    entries = sorted(descendants(Design), key=lambda entry: ("life_tests" not in entry.__module__, entry.__module__))
    return {e.kind: e for e in entries if "kind" in vars(e) and section in (None, e.section)}


def read_designs(specs: object, section: str) -> list[Design | None]:
    if not isinstance(specs, list | tuple):
        return [read_design(specs, section)]
    if not specs:
        raise InputError("the list is empty. Name a design, or remove the key.")
    found = []
    for index, spec in enumerate(specs):
        with under(index):
            found.append(read_design(spec, section))
    return found


def read_design(spec: object, section: str) -> Design | None:
    if isinstance(spec, Design) or spec is None:
        return spec
    if fold(spec.get("type") if isinstance(spec, Mapping) and len(spec) == 1 else spec) in PLAIN[section]:
        return None
    entries = designs(section)
    keys = ["type", *dict.fromkeys(key for entry in entries.values() for key in entry.model_fields)]
    if not isinstance(spec, Mapping):
        raise InputError(f"expected {PLAIN[section][0]}, or `key: value` pairs with keys among {', '.join(keys)}.")
    given: dict[str, Any] = {}
    for key, value in spec.items():
        with under(key):
            if (name := choose("key", key, keys)) in given:
                raise InputError("given twice. Keep one.")
            given[name] = value
    given = {key: value for key, value in given.items() if value is not None}
    if "type" not in given:
        raise InputError("the key 'type' is missing. Add it.")
    by_fold = {fold(name): entry for entry in entries.values() for name in (entry.kind, *entry.aliases)}
    with under("type"):
        kind = given.pop("type")
        entry = by_fold.get(fold(kind).removeprefix("type_")) or entries[choose(f"{section} type", kind, entries)]
    if set(given) - {"name"} not in map(set, entry.key_sets):
        raise InputError(f"{section} of type {entry.kind} takes {entry.keys_in_words()}.")
    return entry.read(given)


def design_schema(section: str) -> dict[str, Any]:
    def schema(entry: type[Design]) -> dict[str, Any]:
        whole = entry.model_json_schema()
        kind = {"anyOf": [*word_schema([entry.kind])["anyOf"], {"type": "integer"}]}
        return whole | {
            "examples": [{"type": entry.kind, **entry.example}],
            "properties": {"type": kind} | whole["properties"],
            "required": ["type"],
        }

    one = [{"enum": list(PLAIN[section])}, *map(schema, designs(section).values())]
    return {"anyOf": [*one, {"type": "array", "items": {"anyOf": one}}]}
