"""What each column is for, and the records that follow from it."""
