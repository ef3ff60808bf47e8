"""Fits of real data: inference, comparison, goodness of fit and the bootstrap."""
