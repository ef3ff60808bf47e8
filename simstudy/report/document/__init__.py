"""Documents and tables before they have a format."""
