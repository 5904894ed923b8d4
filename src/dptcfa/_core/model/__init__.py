"""Models of the objective, and the searchers that use them."""
