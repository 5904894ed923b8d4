"""The default method's searchers, other than its populations."""
