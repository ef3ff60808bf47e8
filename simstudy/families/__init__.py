"""Formulas to a checked `Definition`: parser, catalogue, generators and symbolic rewriting."""

MAX_PARAMETERS = 8
