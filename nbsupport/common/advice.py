"""Pieces of advice that the messages of several modules share."""

from .errors import option

BANDLIMITED = option("method", "bandlimited", "the bandlimited rule")
CHI_SQUARE = option("method", "chi-square", "the χ² (chi-square) rule")
FEWER_POINTS = f"thin the points, or use {CHI_SQUARE}, which scales to millions"
