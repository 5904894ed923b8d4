"""The default method: two populations and several local searches that share the evaluations."""

from .settings import Adaptive

__all__ = ["Adaptive"]
