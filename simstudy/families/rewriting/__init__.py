"""Symbolic rewriting, to forms that keep their digits in both tails."""
