"""Newton steps from given starts. All but `call`, `machine_code` and `records` is compiled by numba."""
