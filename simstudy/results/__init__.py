"""Stored results: the format, loading, merging, measures, ranks and diagnostics. Needs neither sympy nor numba."""
