"""The parts of the adaptive method. Each has a row in ../table.py."""
