"""Run a command as an older x86-64 CPU would: `python -m tools.as_cpu avx2 pytest`.

Lanes, fused multiply-adds and the libraries' own kernels all change the last digits, and a search can hang on those.
"""

import os
import subprocess
import sys

from numpy._core._multiarray_umath import __cpu_dispatch__

_AVX512 = [name for name in __cpu_dispatch__ if name.startswith(("AVX512", "X86_V4"))]
CPUS = {
    "avx2": {
        "NUMBA_CPU_NAME": "x86-64-v3",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "NPY_DISABLE_CPU_FEATURES": " ".join(_AVX512),
        "OPENBLAS_CORETYPE": "Haswell",
    },
    "baseline": {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
        "OPENBLAS_CORETYPE": "Nehalem",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX",
    },
}

if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in CPUS:
        sys.exit(f"Name a CPU, {' or '.join(CPUS)}, and then a command.")
    sys.exit(subprocess.call(sys.argv[2:], env=os.environ | CPUS[sys.argv[1]]))
