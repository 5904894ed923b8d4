"""How well the answer is known: what follows a search, with the same workers and limits."""
