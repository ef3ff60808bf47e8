"""The closed cdf of a typed density or hazard, where it has one."""
