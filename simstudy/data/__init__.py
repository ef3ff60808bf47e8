"""A sample with its censoring and counts; reading files; the shipped data sets."""
