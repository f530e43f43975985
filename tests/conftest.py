"""Point sets that many tests share."""

from itertools import product

import numpy as np
import pytest

import nbsupport as nb
from nbsupport.numerics import transforms


@pytest.fixture(scope="session")
def scatter():
    """A function from a count and a seed to uniformly random points."""

    def draw(count, seed=0):
        points = np.random.default_rng(seed).standard_normal((count, 3))
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    return draw


@pytest.fixture(scope="session")
def octahedron():
    return np.vstack([np.eye(3), -np.eye(3)])


@pytest.fixture(scope="session")
def icosahedron():
    corners = np.array([(0, a, b * (1 + 5**0.5) / 2) for a, b in product((-1, 1), repeat=2)])
    points = np.vstack([np.roll(corners, turn, axis=1) for turn in range(3)])
    return points / np.linalg.norm(points[0])


@pytest.fixture(scope="session")
def fejer_grid():
    return nb.from_latlon([[22.5], [67.5], [-22.5], [-67.5]], np.arange(0, 360, 45))


@pytest.fixture
def always_fast(monkeypatch):
    """A function that sends every later job, however small, through the fast transforms."""

    def switch(dense_up_to=0):
        monkeypatch.setattr(transforms, "FAST_ABOVE", 0)
        monkeypatch.setattr(transforms, "DENSE_UP_TO", dense_up_to)

    return switch
