"""Graphs and numba functions to machine code, and its cache."""
