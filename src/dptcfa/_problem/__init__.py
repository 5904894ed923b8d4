"""What the user asks for, read and checked once: variables, constraints, limits and seed."""
