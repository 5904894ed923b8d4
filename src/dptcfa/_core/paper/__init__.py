"""The moves of the published method and of its baselines."""
