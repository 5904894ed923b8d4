"""The search for distinct minima, and the list of those that it has found."""
