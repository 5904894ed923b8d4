"""Noise handling, which wraps a scheduler when the objective's values are random."""
