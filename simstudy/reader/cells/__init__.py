"""Cells and columns: what each one is, by its own content."""
