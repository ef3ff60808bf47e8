"""Families and their checks: what a user writes, to a checked `Definition`."""

MAX_PARAMETERS = 8
