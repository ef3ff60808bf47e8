"""Evaluation in mpmath, with error bounds and as many digits as it takes."""
