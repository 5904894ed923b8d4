"""One run: its state, the rules that end it, and its result."""
