"""The default method's searchers."""
