"""The faces that other libraries expect."""
