"""Measurements of speed and accuracy against code that shares nothing with simstudy."""
