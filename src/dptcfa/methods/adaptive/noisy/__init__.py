"""The default method for an objective whose values are random."""
