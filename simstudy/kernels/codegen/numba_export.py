"""The process that `numba_code` starts. It prints a module's cfuncs as LLVM bitcode."""

import base64
import ctypes
import gc
import json
import os
import sys
from importlib import import_module

import llvmlite.binding as llvm

_ANY_GLOBAL = ctypes.c_void_p()


def _skip_machine_code() -> None:
    """Nothing runs here, and numba spends a quarter of its time making it for each function and all that it calls."""
    engine = llvm.ExecutionEngine
    engine.add_module = lambda self, module: None
    engine.get_global_value_address = lambda self, name: ctypes.addressof(_ANY_GLOBAL)  # numba writes a pointer there


def _export(name: str) -> bytes:
    whole = llvm.parse_assembly("")
    for symbol, callback in import_module(f"simstudy.{name}").callbacks().items():
        module = llvm.parse_assembly(callback.inspect_llvm())
        module.get_function(callback.native_name).name = symbol
        whole.link_in(module)
    return whole.as_bitcode()


if __name__ == "__main__":
    gc.disable()  # it would take a fifth of the time
    _skip_machine_code()
    for owner, constants in json.load(sys.stdin).items():
        vars(import_module(f"simstudy.{owner}")).update(constants)
    print(f"\n{base64.b64encode(_export(sys.argv[1])).decode()}", flush=True)  # after whatever a start-up hook printed
    os._exit(0)  # taking numba down takes a while
