"""Lets the searchers give out points one at a time, and take their scores in any order."""
