"""Several objectives: searches for single minima seed the front, and two populations spread."""
