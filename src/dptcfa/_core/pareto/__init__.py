"""Several objectives: the front, its hypervolume, and the moves that spread along it."""
