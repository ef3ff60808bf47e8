"""Quantities that follow from the parameters, for many parameter vectors at once."""
