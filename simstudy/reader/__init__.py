"""A file, pasted text or table to one sample: read as its author meant, or asked about."""
