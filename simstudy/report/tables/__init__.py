"""The tables of a study and of fits."""
