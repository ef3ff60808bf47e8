"""Finding a criterion's optima: starts, Newton steps and paths. It knows no estimator by name."""
