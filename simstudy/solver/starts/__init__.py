"""Where descents begin: shapes that are matched to the data, and stops along paths and kinks."""
