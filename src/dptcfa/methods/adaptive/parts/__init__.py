"""The parts of the default method. Each is one class here, and one row in table.py."""
