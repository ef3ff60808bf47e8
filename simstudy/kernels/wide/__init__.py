"""Wide arithmetic, for what overflows or cancels in doubles."""
