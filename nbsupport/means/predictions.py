"""Predict each site's value from the nearest sites before it: the terms of Vecchia's likelihood."""

import numpy as np

from ..common.parallel import spans
from ..common.types import Array, Indices
from ..numerics.vecchia import chords_below, earlier_neighbours, last_columns
from ..numerics.zonal import Profile

FLOOR = 1e-10  # The least ratio that a matrix is given. Below it, rounding would pass for signal.
_NEIGHBOURS = 16


def earlier_sets(points: Array, even: bool) -> Indices:
    """Return a column for each point: its nearest earlier neighbours, then itself; −1 pads."""
    # For an even function, x and −x are neighbours, as are their outer products.
    places = np.einsum("ni,nj->nij", points, points).reshape(-1, 9) if even else points
    ranks = np.arange(len(points))
    # The search may come back a few short, so ask for more than are kept.
    found = earlier_neighbours(places, ranks, _NEIGHBOURS + 8)[:, :_NEIGHBOURS]
    return np.vstack([found.T, ranks])


class Predictions:
    """Some of those sets, at sites whose noise has those `relative` variances."""

    def __init__(self, points: Array, sets: Indices, relative: Array, even: bool) -> None:
        x = np.ascontiguousarray(points[sets].transpose(2, 0, 1))
        self._chords = [chords_below(x, j) for j in range(len(sets))]
        self.sets, self._relative, self._even = sets, relative[sets], even

    def covariances(self, profile: Profile) -> list[Array]:
        """Return the lower triangles of the sets' matrices, column by column."""
        if self._even:
            return [(profile(d) + profile(np.sqrt(4 - d * d))) / 2 for d in self._chords]
        return [profile(d) for d in self._chords]

    def factor(self, covariances: list[Array], ratio: float) -> Array:
        """Return the weights that make each set's error of prediction, scaled to variance 1."""
        noise = np.maximum(ratio * self._relative, FLOOR)
        return last_columns(covariances.__getitem__, noise, self.sets < 0)


def whole_factor(
    points: Array, sets: Indices, relative: Array, even: bool, profile: Profile, ratio: float
) -> Array:
    """Return that factor for many sets, a few at a time."""
    parts = (Predictions(points, sets[:, at], relative, even) for at in spans(sets.shape[1], 2048))
    return np.hstack([part.factor(part.covariances(profile), ratio) for part in parts])
