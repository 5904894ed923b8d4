"""Calls to Python and to compiled code."""
