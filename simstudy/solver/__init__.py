"""Finding a criterion's optima, and what may be said of them. It knows no estimator by name."""
