"""The estimators: an entry for each method in `methods/`, and users' functions, behind one interface."""
