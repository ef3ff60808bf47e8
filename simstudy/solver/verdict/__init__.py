"""What may be said of a place that the search proposes, from values of the criterion alone."""
