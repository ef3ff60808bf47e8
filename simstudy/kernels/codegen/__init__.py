"""Graphs to machine code, and its cache."""
