"""Machinery that only makes the models fast: it solves them without forming a matrix."""

from .projection import Solution, conjugate_gradients, project

__all__ = ["Solution", "conjugate_gradients", "project"]
