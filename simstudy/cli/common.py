"""What the commands share."""

import gc
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from simstudy.errors import InputError

Format = Annotated[str, typer.Option("--format", "-f", help="text, markdown, latex or csv.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", help="Cores to use.  [default: all]")]


class OnceOnly(TyperCommand):
    """Refuses an option that takes one value and is given two. The parser would keep the last in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, count in given.items():
            takes_one = option.param_type_name == "option" and not (
                option.multiple or getattr(option, "is_flag", False)
            )
            values = [value for name, value in pairwise(args) if name in option.opts]
            # A question's flags may be added to the command that raised it, and then repeat some of its own.
            if count > 1 and takes_one and not (len(values) == count and len(set(values)) == 1):
                raise InputError(f"{option.opts[0]} is given {count} times, and takes one value. Keep one.")
        return super().parse_args(ctx, args)


@contextmanager
def loading() -> Iterator[None]:
    """What is loaded here stays to the end, so looking through it for garbage would only take time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_xarray() -> None:
    """Without Dask, which it would otherwise import with half of SciPy. No command gives it an array of Dask's."""
    if "xarray" in sys.modules or "dask" in sys.modules:
        return
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        with loading():
            import xarray as xr

            xr.DataArray([0.0]).sum()  # it looks for Dask at first use, and remembers
    finally:
        del sys.modules["dask"]


def assignments(items: Iterable[str], example: str) -> dict[str, Any]:
    """`name=1` as text, and `name=1,2` as a list."""
    values: dict[str, Any] = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals or name.strip() in values:
            raise InputError(f"expected each name once with its value, as in {example}; found '{item}'.")
        parts = text.strip("[] ").split(",")
        values[name.strip()] = parts if len(parts) > 1 else parts[0]
    return values
