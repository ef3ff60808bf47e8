"""Python functions to running code, through numba.

numba runs in a process of its own. There it can leave optimising to us, which halves its time, and the user's
debugging settings, whose code needs Python, can be set aside. Once the code is cached, numba does not run at all.
"""

import base64
import json
import os
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import llvmlite.binding as llvm

from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.cache import cached, source_digest

_PACKAGE = Path(__file__).parents[2]
_COMPILING: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
_SETTINGS = {"OPT": 0, "DISABLE_JIT": 0, "BOUNDSCHECK": 0, "DEBUG_NRT": 0, "DEBUGINFO": 0, "JIT_COVERAGE": 0}


@dataclass(frozen=True)
class NumbaCode:
    """The cfuncs that a module's `callbacks()` gives by name.

    `sources` are the modules that its code comes from, itself first. `constants` are set in other modules beforehand.
    """

    sources: tuple[str, ...]
    constants: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def _key(self) -> str:
        names = (*self.sources, *(f"kernels.codegen.{name}" for name in ("native", "numba_code", "numba_export")))
        paths = [_PACKAGE / f"{name.replace('.', '/')}.py" for name in names]
        return f"{source_digest(*paths)} {self.constants} {machine.installed_version('numba')}"

    @property
    def is_compiling(self) -> bool:
        return _COMPILING[self.sources[0]].locked()

    def bitcode(self) -> bytes:
        with _COMPILING[self.sources[0]]:
            return cached(machine.for_this_machine(self._key), self._compile)

    def address(self, name: str, symbols: str = "") -> int:
        """`symbols` is LLVM code that defines the function's weak symbols."""

        def generate() -> str:
            module = llvm.parse_bitcode(self.bitcode())
            module.link_in(llvm.parse_assembly(symbols))
            return str(module)

        return machine.load(f"{self._key} {name} {symbols}", generate, [name])[name]

    def _compile(self) -> bytes:
        variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        variables |= {f"NUMBA_{name}": str(value) for name, value in _SETTINGS.items()}
        variables |= dict(zip(("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"), machine.cpu(), strict=True))
        variables["PYTHONPATH"] = os.pathsep.join([str(_PACKAGE.parent), *filter(os.path.isabs, sys.path)])
        done = subprocess.run(
            [sys.executable, "-P", "-m", "simstudy.kernels.codegen.numba_export", self.sources[0]],
            input=json.dumps(self.constants).encode(),
            capture_output=True,
            env=variables,
        )
        if done.returncode:
            cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
            raise OSError(f"numba could not compile {self.sources[0]} ({cause}). Check that `import numba` works.")
        return base64.b64decode(done.stdout.split()[-1])
