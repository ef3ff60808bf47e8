"""How samples are drawn: an entry for each design, and the random streams."""
