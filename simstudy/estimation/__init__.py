"""The estimators: criteria, starts and the solver. Arrays in, arrays out."""
