"""A config's keys, and resolving it, once, into a plan."""
