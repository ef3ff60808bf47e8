"""The plots of a study, of fits and of a family."""
