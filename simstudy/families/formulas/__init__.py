"""The formula language: parsing, functions, values and typesetting. It knows of no family."""
