"""Predict each site's value from the nearest sites before it: the terms of Vecchia's likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..checks import Array, Indices
from ..parallel import spans
from ..solvers.iterative.vecchia import chords_below, last_columns

FLOOR = 1e-10  # The least ratio that a matrix is given. Below it, rounding would pass for signal.
_NEIGHBOURS = 16

Profile = Callable[[Array], Array]


def earlier_sets(points: Array, ranks: Indices, even: bool) -> Indices:
    """Return a column for each of the increasing `ranks`: its neighbours, then itself; −1 pads."""
    # For an even function, x and −x are neighbours, as are their outer products.
    places = np.einsum("ni,nj->nij", points, points).reshape(-1, 9) if even else points
    found, stop = np.full((len(ranks), _NEIGHBOURS), -1), ranks[-1] + 1
    while stop:
        start = stop * 2 // 3 if stop > 2 * _NEIGHBOURS else 0
        rows = slice(*np.searchsorted(ranks, [start, stop]))
        tree = KDTree(places[:stop], balanced_tree=False)
        near = tree.query(places[ranks[rows]], 2 * _NEIGHBOURS)[1]
        later = near >= ranks[rows, None]
        first = np.argsort(later, axis=1, kind="stable")[:, :_NEIGHBOURS]
        found[rows], stop = np.take_along_axis(np.where(later, -1, near), first, axis=1), start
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
