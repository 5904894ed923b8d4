"""Boxes, scores, random streams, memory and the table of C kernels."""
