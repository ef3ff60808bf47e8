"""Real data: reading, fitting, comparison, goodness of fit and the bootstrap."""
