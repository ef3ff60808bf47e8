"""What several methods share of their criteria."""
