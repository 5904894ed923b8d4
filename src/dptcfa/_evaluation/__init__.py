"""Points in, records out. Nothing here knows of a run."""
