"""LLVM code to running code for this CPU."""

import os
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from simstudy.errors import InputError
from simstudy.kernels.cache import cached, source_digest

# LLVM's global context is not thread-safe, and two threads should not compile the same code.
LOCK = threading.RLock()
_RUNTIME_PREFIXES = ("numba_", "NRT_", "Py")  # a later run, without numba loaded, would crash on these


@cache
def cpu() -> tuple[str, str]:
    """Name and features. numba's variables override them, so that one setting serves both."""
    name = os.environ.get("NUMBA_CPU_NAME")
    try:
        detected = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # as on Apple silicon, where the name implies them
        detected = ""
    return name or llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", detected)


def vector_width() -> int:
    return 8 if "+avx512f" in cpu()[1] else 4


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)


def optimised(code: str, exports: Collection[str]) -> llvm.ModuleRef:
    machine, module = target_machine(), llvm.parse_assembly(code)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name not in exports and not symbol.name.startswith("llvm."):
            symbol.linkage = llvm.Linkage.internal
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    if needed := [f.name for f in module.functions if f.is_declaration and f.name.startswith(_RUNTIME_PREFIXES)]:
        raise InputError(f"numba's settings make code that cannot be stored ({needed[0]}). Unset the NUMBA_ variables.")
    return module


def load(key: str, generate: Callable[[], str], exports: Collection[str]) -> dict[str, int]:
    """The addresses of the exported functions. `generate` runs only if `key` is not cached."""

    def build() -> bytes:
        return target_machine().emit_object(optimised(generate(), exports))

    with LOCK:
        return _linked(cached(_for_this_machine(key), build), exports)


def bind(address: int, *constants: int) -> int:
    """The address of a function of two pointers that calls another with them and these integers."""
    fixed = "".join(f", i64 {constant}" for constant in constants)
    call = f"call void inttoptr (i64 {address} to ptr)(ptr %a, ptr %b{fixed})"
    code = f"define void @bound(ptr %a, ptr %b) {{ {call} ret void }}"
    with LOCK:
        return _linked(target_machine().emit_object(optimised(code, ["bound"])), ["bound"])["bound"]


def _linked(content: bytes, exports: Collection[str]) -> dict[str, int]:
    with LOCK:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        engine.finalize_object()
        addresses = {name: engine.get_function_address(name) for name in exports}
        engine.detach()  # never freed: a worker thread may still be inside when Python exits
    return addresses


def load_numba(key: str, name: str, callback: Callable[[], Any], constants: str = "") -> int:
    """As `load`, for a numba cfunc. With the code cached, numba is not even imported.

    `constants` is LLVM code that defines the function's weak symbols.
    """
    key = f"{key} {name} {version('numba')}"

    def general() -> bytes:
        with _plain_numba():
            compiled = callback()
        module = llvm.parse_assembly(compiled.inspect_llvm())
        module.get_function(compiled.native_name).name = name
        return module.as_bitcode()

    def generate() -> str:
        module = llvm.parse_bitcode(cached(_for_this_machine(key), general))
        module.link_in(llvm.parse_assembly(constants))
        return str(module)

    return load(f"{key} specialised {constants}", generate, [name])[name]


@contextmanager
def _plain_numba() -> Iterator[None]:
    """Set aside the user's debugging settings. The code that they give needs Python, and would stay in the cache."""
    from numba import config

    plain = {"DISABLE_JIT": 0, "BOUNDSCHECK": 0, "DEBUG_NRT": 0, "DEBUGINFO_DEFAULT": 0, "JIT_COVERAGE": 0}
    settings = {name: getattr(config, name, 0) for name in plain}
    vars(config).update(plain)
    try:
        yield
    finally:
        vars(config).update(settings)


def _for_this_machine(key: str) -> str:
    return repr((key, cpu(), llvm.get_process_triple(), version("llvmlite"), source_digest(Path(__file__))))
