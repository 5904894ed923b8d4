"""The default method: two populations and several local searches that share the evaluations."""
