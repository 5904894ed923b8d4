"""The default method's populations."""
