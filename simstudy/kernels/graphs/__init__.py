"""Expression graphs, with their derivatives and bounds on their rounding errors."""
