"""What compiled functions may use beside `math`. These mean something to the translation alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.kernels.codegen.machine import vector_width

LANES = vector_width()
Vector: Any = type("Vector", (), {})  # as an annotation: `LANES` floats, with arithmetic, sqrt, exp, log and log1p


@dataclass(frozen=True, eq=False)
class Intrinsic:
    name: str  # of its function in `library.py`
    data: Any = None

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} exists in compiled code only")


def record_viewer(dtype: np.dtype) -> Intrinsic:
    """A function from an address and an index to the record there."""
    return Intrinsic("record_at", dtype)


def given(name: str) -> Intrinsic:
    """A function without arguments, whose value is fixed when the code is compiled, so that short loops unroll."""
    return Intrinsic("given", name)


doubles_at = Intrinsic("array_at", np.dtype("f8"))
integers_at = Intrinsic("array_at", np.dtype("i8"))
call_at = Intrinsic("call_at")  # the function at an address, with a tuple of arguments; an array goes as its address
fma = Intrinsic("fma")
whole_part = Intrinsic("whole_part")  # a quicker `int`, for a float that is known to fit
address_of = Intrinsic("address_of")  # an array or a record
vectors_in = Intrinsic("vectors_in")  # an array of floats, seen as one of vectors
lane_sum, lane_max = Intrinsic("lane_sum"), Intrinsic("lane_max")
where = Intrinsic("where")  # as NumPy's, after a comparison of vectors
