"""The address of a function's machine code. Once that is cached, nothing is imported or translated."""

from functools import cache
from importlib import import_module

from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.cache import folder_digest

_SOURCES = ("families", "kernels", "solver")  # all compiled functions and their constants are in these


def compiled_address(path: str, variables: object = None, **given: int) -> int:
    """`path` leads to the function from the package's root. `variables` are any of its constants that can change."""

    def generate() -> str:
        from simstudy.kernels.native.translation import translate

        module, _, name = path.rpartition(".")
        return translate(getattr(import_module(f"simstudy.{module}"), name), "entry", given)

    code = machine.machine_code(f"{path} {variables} {given} {folder_digest(*_SOURCES)}", generate)
    return machine.linked(code, "entry")


@cache
def routine_address(path: str) -> int:
    """For one that has no variables, and is linked once."""
    return compiled_address(path)
