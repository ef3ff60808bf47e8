"""The cdf of a typed density or hazard, by adaptive integration.

For each parameter vector the line is cut into panels, on which polynomials give the integral and its derivatives up to
any place. A value then costs one polynomial, and depends on no other value that was asked for.
"""
