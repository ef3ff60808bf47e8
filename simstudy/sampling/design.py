"""What every sampling design provides, and reading one from a config."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from simstudy.data.samples import Samples
from simstudy.errors import InputError, choose, fold, under
from simstudy.sampling.member import Member
from simstudy.sampling.units import Units
from simstudy.validation import Section, word_schema


class Design(Section):
    """A subclass is an entry: its fields are its config keys, and its docstring says when the test stops."""

    kind: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    key_sets: ClassVar[tuple[tuple[str, ...], ...]]  # the keys that may be given together
    example: ClassVar[Mapping[str, object]]  # keys that suit any family and n
    allows_contamination: ClassVar[bool] = True

    @property
    def spec(self) -> dict[str, Any]:
        return {"type": self.kind} | {key: value for key, value in self if value is not None}

    @property
    def identity(self) -> str:
        """Text that changes whenever the samples could."""
        return repr(self.spec)

    @classmethod
    def keys_in_words(cls) -> str:
        return "; or ".join(" and ".join(keys) for keys in cls.key_sets)

    def check(self, sizes: Sequence[int]) -> None:
        """Raise an `InputError` if the design is impossible at one of these sizes."""

    def stops_in_time(self, member: Member) -> bool:
        """Whether the test ends even if some units never fail."""
        return False

    @abstractmethod
    def draw(self, units: Units) -> Samples: ...


def designs() -> dict[str, type[Design]]:
    from simstudy.sampling import life_tests  # noqa: F401 (defining a design registers it)

    def descendants(parent: Any) -> list[type[Design]]:
        return [entry for child in parent.__subclasses__() for entry in (child, *descendants(child))]

    return {entry.kind: entry for entry in descendants(Design) if "kind" in vars(entry)}


def read_design(spec: object) -> Design:
    if isinstance(spec, Design):
        return spec
    keys = ["type", *dict.fromkeys(key for entry in designs().values() for key in entry.model_fields)]
    if not isinstance(spec, Mapping):
        raise InputError(f"expected `key: value` pairs, with keys among {', '.join(keys)}.")
    given: dict[str, Any] = {}
    for key, value in spec.items():
        with under(key):
            if (name := choose("key", key, keys)) in given:
                raise InputError("given twice. Keep one.")
            given[name] = value
    given = {key: value for key, value in given.items() if value is not None}
    if "type" not in given:
        raise InputError("the key 'type' is missing. Add it.")
    by_fold = {fold(name): entry for entry in designs().values() for name in (entry.kind, *entry.aliases)}
    with under("type"):
        kind = given.pop("type")
        entry = by_fold.get(fold(kind).removeprefix("type_")) or designs()[choose("censoring type", kind, designs())]
    if set(given) not in map(set, entry.key_sets):
        raise InputError(f"censoring of type {entry.kind} takes {entry.keys_in_words()}.")
    return entry.read(given)


def design_schema() -> dict[str, Any]:
    def schema(entry: type[Design]) -> dict[str, Any]:
        whole = entry.model_json_schema()
        kind = {"anyOf": [*word_schema([entry.kind])["anyOf"], {"type": "integer"}]}
        return whole | {
            "examples": [{"type": entry.kind, **entry.example}],
            "properties": {"type": kind} | whole["properties"],
            "required": ["type"],
        }

    return {"anyOf": [schema(entry) for entry in designs().values()]}
