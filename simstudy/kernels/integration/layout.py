"""The integrator's working space, which its caller provides."""

import numpy as np

NODES = 24
ANCHORS = NODES // 2 + 1  # on each side of the peak, so that one call can look at all
_MOST_PARAMETERS = 8
_MOST_ENTRIES = 1 + _MOST_PARAMETERS + _MOST_PARAMETERS * (_MOST_PARAMETERS + 1) // 2

# A sum is its scale's logarithm, its error, and the integrals of the integrand and of its derivatives.
SCALE, ERROR, VALUE = 0, 1, 2

HEAD = np.dtype(
    [
        ("is_ready", "f8"),
        ("parameters", "f8", _MOST_PARAMETERS),
        ("kernel", "i8"),
        ("entries", "i8"),
        ("columns", "i8", 1 + _MOST_ENTRIES),  # addresses: t, the log height, and the derivatives over the height
        ("sums", "i8"),  # the address of one for each anchor, then the whole and the one at work
        ("first", "i8", 2),  # on each side, the outermost anchor that is used
        ("known", "i8"),  # the anchors that have their sums
        ("centre", "f8"),
        ("width", "f8"),
        ("stretch", "f8", 2),  # outside it a first scan found the integrand negligible
    ]
)
SUMS = 2 * ANCHORS + 2


def state_size(parameters: int) -> int:
    entries = 1 + parameters + parameters * (parameters + 1) // 2
    return HEAD.itemsize // 8 + NODES * (1 + entries) + SUMS * (VALUE + entries)
