"""The cdf of a typed density or hazard, by adaptive integration."""
