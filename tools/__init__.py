"""What generates the parts of the manual that follow from the code."""
