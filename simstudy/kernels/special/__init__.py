"""The special functions that kernels call."""
