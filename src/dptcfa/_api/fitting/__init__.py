"""Least squares: `fit`, and what it says of the point that it finds."""
