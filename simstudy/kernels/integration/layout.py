"""The integrator's working space. Each thread has one, so that a table serves one kernel after another."""

import numpy as np

from simstudy.families import MAX_PARAMETERS
from simstudy.kernels.graphs.routine import jet_size

NODES = 24  # of a panel: whole vectors, and enough for two or three to cover a sample
SCANNED = 72  # places at which the peak is looked for
MOST_PANELS = 200  # of one march; a pole inside the support takes about a hundred
MOST_BREAKS = 8
TABLES = 8  # kept at once, for the components of a mixture
MOST_LANES = 8
_ENTRIES = jet_size(MAX_PARAMETERS)  # the integrand, and its derivatives in the parameters

VALUES, JETS, PLACE = range(3)  # what is asked: the tails, those with their derivatives, or the inverse

PANEL = np.dtype(
    [
        # Over the height exp(scale), at the nodes. Once `integrated`, the coefficients of its own tail.
        ("values", "f8", (_ENTRIES, NODES)),
        ("spare", "f8", NODES),
        ("areas", "f8", _ENTRIES),
        ("beyond", "f8", _ENTRIES),  # its own tail, up to its edge
        ("through", "f8"),  # and with the panel
        ("scale", "f8"),
        ("factor", "f8"),  # from that to the table's
        ("start", "f8"),  # the place of its first node
        ("step", "f8"),  # to its last
        ("high", "f8"),
        ("error", "f8"),
        ("tail_error", "f8"),
        ("is_upper", "i8"),  # its own tail is the smaller one
        ("integrated", "i8"),  # entries
    ]
)

TABLE = np.dtype(
    [
        ("kernel", "i8"),  # the log height, and the derivatives over the height
        ("plain_kernel", "i8"),  # the log height, and a bound on its rounding error
        ("parameters", "f8", MAX_PARAMETERS),
        ("count", "i8"),
        ("entries", "i8"),
        ("is_hazard", "i8"),
        ("is_defined", "i8"),
        ("centre", "f8"),
        ("width", "f8"),
        ("stretch", "f8", 2),  # outside it the scan found the integrand negligible
        ("breaks", "f8", MOST_BREAKS),  # where the integrand is not smooth
        ("break_count", "i8"),
        ("panels", "i8"),  # the address of those from `first` to before `stop`, which ascend
        ("first", "i8"),
        ("stop", "i8"),
        ("low", "f8"),
        ("scale", "f8"),
        ("whole", "f8", _ENTRIES),  # the jet of the logarithm
        ("whole_error", "f8"),
        ("noise", "f8"),  # of the formula, where the mass is
    ]
)

WORK = np.dtype(
    [
        ("panel", PANEL),  # of a tail that no table holds
        ("places", "f8", SCANNED),
        ("heights", "f8", SCANNED),
        ("bounds", "f8", SCANNED),
        ("columns", "i8", 1 + _ENTRIES),
        ("total", "f8", _ENTRIES),
        # By lane.
        ("basis", "f8", (NODES, MOST_LANES)),
        ("tails", "f8", (_ENTRIES, MOST_LANES)),
        ("outputs", "f8", (3 * _ENTRIES + 3, MOST_LANES)),
        *((name, "f8", MOST_LANES) for name in ("t", "own_panel", "scales", "errors", "is_upper")),
        # The march from panel to panel.
        *((name, "f8") for name in ("place", "step", "scale", "mass", "leftover")),
        *((name, "i8") for name in ("entries", "is_tabling", "is_over", "undefined", "next_table")),
        ("tables", TABLE, TABLES),
    ]
)
SIZE = WORK.itemsize + TABLES * 2 * MOST_PANELS * PANEL.itemsize  # only what is used is ever touched
