"""Documents and tables in each format. Users' text stays text in all."""
