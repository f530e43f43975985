"""Pieces of advice that the messages of several modules share."""

from .errors import option


def the_bandlimited_rule() -> str:
    """Name the rule for points that crowd too much for a kernel."""
    return option("method", "bandlimited", "the bandlimited rule")


def the_chi_square_rule() -> str:
    """Name the rule that takes the least memory."""
    return option("method", "chi-square", "the χ² (chi-square) rule")


def fewer_points() -> str:
    """Return the cure for a job that is too large."""
    return f"thin the points, or use {the_chi_square_rule()}, which scales to millions"
