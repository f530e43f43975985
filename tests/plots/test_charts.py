import matplotlib.pyplot as plt
import numpy as np
import pytest

import nbsupport as nb
from nbsupport import plots


def test_the_triangle_puts_each_coefficient_at_its_degree_and_order():
    picture = plots.harmonic_triangle(-np.arange(1.0, 10)).images[0].get_array()
    assert picture.filled(0).tolist() == [[0, 0, 1, 0, 0], [0, 2, 3, 4, 0], [5, 6, 7, 8, 9]]


@pytest.mark.parametrize("coefficients", [np.zeros(4), [1.0], [1, 0, 0, 1e-300]])
def test_the_triangle_has_a_usable_scale_for_zeros(coefficients):
    ax = plots.harmonic_triangle(coefficients)
    ax.figure.canvas.draw()
    low, high = ax.images[0].get_clim()
    assert 0 < low < high


def test_the_triangle_needs_whole_degrees():
    with pytest.raises(nb.InputError, match="shape"):
        plots.harmonic_triangle(np.ones(5))


def test_a_reference_slope_has_its_exponent():
    ax = plt.gca()
    plots.reference_slope(ax, -1.5, start=(100, 1), stop=10_000)
    np.testing.assert_allclose(ax.lines[0].get_xydata()[[0, -1]], [[100, 1], [10_000, 1e-3]])
    assert ax.texts[0].get_text() == "$N^{-1.5}$"


def test_a_series_stands_at_its_numbers_or_in_the_order_of_its_words():
    points = nb.halton(50)
    estimate = nb.mean(points, np.ones((50, 1)) * [1, 2, 3], method="voronoi")
    by_year = plots.series_chart([2001, 1999, 2000], estimate).lines[0].get_xydata()
    np.testing.assert_allclose(by_year, [[1999, 2], [2000, 3], [2001, 1]])
    ax = plots.series_chart(["b", "a", "c"], estimate)
    assert [name.get_text() for name in ax.get_xticklabels()] == ["b", "a", "c"]
    with pytest.raises(nb.InputError, match="each of the 3 means"):
        plots.series_chart([1], estimate)
