"""The compiled half: searchers that propose points, and the gate that evaluates them."""
