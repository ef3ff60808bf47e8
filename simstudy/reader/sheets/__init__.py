"""Files, text and Python's objects to a sheet of named columns."""
