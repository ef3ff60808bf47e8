"""What the reports and the manuscript say, section by section."""
