"""From what a user writes to an estimator or a design, and the schema of what they may write."""
