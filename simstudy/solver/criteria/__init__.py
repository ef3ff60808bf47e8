"""A criterion as the solver takes it: sums over a sample, with its traits."""
