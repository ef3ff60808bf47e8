"""A run's files: its checkpoint, the result that is already there, and the new one."""
