"""The solver's records and its dimension, as compiled code sees them."""

from simstudy.kernels.native.language import given, record_viewer
from simstudy.solver.descent.records import AXIS, JOB, OPTIMUM

job_at, axis_at, optimum_at = map(record_viewer, (JOB, AXIS, OPTIMUM))
dimension = given("dimension")  # the number of parameters
