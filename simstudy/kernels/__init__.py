"""Expressions to cached, vectorised machine code. No statistics."""
