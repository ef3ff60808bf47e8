"""The keys of a config and their types."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SkipValidation, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from simstudy.documents import read_scalar
from simstudy.errors import InputError, choose, fold

MAX_SAMPLE_SIZE = 1_000_000
MAX_REPLICATIONS = 100_000_000
MAX_SIZES = 200
MAX_ESTIMATORS = 100
MAX_CELLS = 200_000


def _numeric(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return read_scalar(value) if isinstance(value, str) else value.item() if isinstance(value, np.generic) else value


def _listed(value: Any) -> Any:
    if isinstance(value, range) and len(value) > MAX_CELLS:
        raise ValueError("the range is too long")
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _word(kind: str, *choices: str, **aliases: str) -> BeforeValidator:
    return BeforeValidator(lambda value: choose(kind, aliases.get(fold(value).removeprefix("type_"), value), choices))


Whole = Annotated[int, BeforeValidator(_numeric)]
Number = Annotated[float, BeforeValidator(_numeric), Field(allow_inf_nan=False)]
Share = Annotated[Number, Field(gt=0, lt=1)]
Listed = BeforeValidator(_listed)
# These are checked where they are read, against the family.
FamilySpec = SkipValidation[str | dict[str, Any]]
Values = SkipValidation[dict[str, Any]]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise ValueError(f"expected `key: value` pairs, with keys among {', '.join(cls.model_fields)}")
        known: dict[str, Any] = {}
        for key, value in data.items():
            try:
                name = choose("key", key, cls.model_fields)
                if name in known:
                    raise InputError("given twice. Keep one.")
                if value is None and cls.model_fields[name].default is not None:
                    raise InputError("it has no value. Give one.")
            except InputError as error:
                raise PydanticCustomError("key", "{problem}", {"problem": str(error), "key": key}) from None
            known[name] = value
        return {name: value for name, value in known.items() if value is not None}

    @classmethod
    def read(cls, data: object) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as errors:
            error = errors.errors()[0]
        location, message = error["loc"], error["msg"].removeprefix("Value error, ")
        if error["type"] == "key":
            location = (*location, error["ctx"]["key"])
        elif error["type"] == "missing":
            location, message = location[:-1], f"the key '{location[-1]}' is missing. Add it."
        elif not message.endswith("."):
            message = message.replace("Input should be", "expected").replace("a valid integer", "a whole number")
            message = f"{message.split(', unable')[0].split(', got')[0]}, found {str(error['input'])[:60]!r}."
            if location[:1] == ("sample_sizes",) and error["type"] == "int_parsing":
                message += " List the sizes, as in [10, 20, 50]."
        raise InputError(message, *location)


class Censoring(Section):
    type: Annotated[
        Literal["I", "II", "progressive", "random"],
        _word("censoring type", "I", "II", "progressive", "random", **{"1": "I", "2": "II", "i": "I", "ii": "II"}),
    ]
    time: Number | None = Field(None, description="Type I: when the test stops.")
    quantile: Share | None = Field(None, description="Type I: stop at this quantile of the true distribution.")
    failures: Annotated[Whole, Field(ge=1)] | None = Field(
        None, description="Type II and progressive: failures to wait for."
    )
    fraction: Annotated[Number, Field(gt=0, le=1)] | None = Field(None, description="The same, as a fraction of n.")
    scheme: SkipValidation[str | list[int] | None] = Field(
        None, description="Progressive: first, last, even, or the removals at each failure."
    )
    share: Share | None = Field(None, description="Random: the expected share censored.")
    distribution: SkipValidation[str | dict[str, Any] | None] = Field(
        None, description="Random: the censoring times' family."
    )
    parameters: SkipValidation[dict[str, Any] | None] = None


class Contamination(Section):
    share: Annotated[Number, Field(ge=0, lt=1)]
    distribution: SkipValidation[str | dict[str, Any] | None] = Field(
        None, description="The study's own family if left out."
    )
    parameters: Values


class Intervals(Section):
    methods: Annotated[
        list[Annotated[Literal["wald", "bootstrap"], _word("interval", "wald", "bootstrap")]],
        Listed,
        Field(min_length=1),
    ] = ["wald"]
    level: Share = 0.95
    resamples: Annotated[Whole, Field(ge=19, le=100_000)] = 199


def _intervals_in_short(value: Any) -> Any:
    return value if isinstance(value, Mapping | Intervals) else {"methods": value}


class Config(Section):
    """A simstudy study."""

    distribution: FamilySpec = Field(description="A catalogue name, or a mapping with `cdf` or `generator`.")
    parameters: SkipValidation[dict[str, Any] | list[dict[str, Any]]] = Field(
        description="True values. A list as a value makes a grid."
    )
    sample_sizes: Annotated[
        list[Annotated[Whole, Field(ge=2, le=MAX_SAMPLE_SIZE)]], Listed, Field(min_length=1, max_length=MAX_SIZES)
    ]
    estimators: Annotated[
        list[SkipValidation[str | dict[str, Any]]], Listed, Field(min_length=1, max_length=MAX_ESTIMATORS)
    ] = Field(["all"], description="Method names, or mappings with `name`, `method` and options.")
    replications: Annotated[Whole, Field(ge=1, le=MAX_REPLICATIONS)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 0
    start: SkipValidation[str | dict[str, Any] | None] = Field(
        None, description="Search locally from MLE, truth or given values."
    )
    fit: SkipValidation[str | dict[str, Any] | None] = Field(
        None, description="The family to estimate, if not the one sampled."
    )
    fixed: Values = Field({}, description="Parameters held at known values.")
    bounds: Values = Field({}, description="Narrower ranges for the estimates.")
    censoring: Censoring | None = None
    contamination: Contamination | None = None
    intervals: Annotated[Intervals, BeforeValidator(_intervals_in_short)] | None = None
    targets: Annotated[list[SkipValidation[str | dict[str, Any]]], Listed] = Field(
        [], description="mean, median, quantile, survival or hazard."
    )
    rank_by: Annotated[list[str], Listed] = Field(
        [], description="The measures to rank; bias, rmse, dabs and dmax if left out."
    )
    ties: Annotated[Literal["lowest", "average"], _word("tie rule", "lowest", "average")] = "lowest"
    audit: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.005, description="The share of samples refitted by a denser search."
    )
    keep_replications: bool = Field(True, description="false stores the summaries alone.")
