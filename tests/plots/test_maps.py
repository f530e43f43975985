import matplotlib.pyplot as plt
import numpy as np
import pytest

import nbsupport as nb
from nbsupport import plots

POINTS = nb.halton(50)


def test_points_land_where_mollweide_puts_them():
    ax = plots.point_map(nb.from_latlon([0, 0, 90], [0, 90, 0]))
    places = ax.collections[0].get_offsets() / 6371000
    np.testing.assert_allclose(places, np.sqrt(2) * np.array([[0, 0], [1, 0], [0, 1]]), atol=1e-6)


def test_a_globe_hides_its_far_side():
    ax = plots.globe(POINTS, view=(0, 0))
    shown = ~np.ma.getmaskarray(ax.collections[0].get_offsets()).any(axis=1)
    clear = abs(POINTS[:, 0]) > 1e-6
    np.testing.assert_array_equal(shown[clear], POINTS[clear, 0] > 0)


def test_weights_are_red_or_blue_on_a_scale_centred_on_zero():
    dots = plots.weight_map(POINTS, np.linspace(-1, 3, 50) * 4 * np.pi / 50).collections[0]
    assert dots.get_clim() == pytest.approx((-3, 3))
    (red, _, blue, _), (less_red, _, more_blue, _) = dots.to_rgba(np.array([-2.0, 2.0]))
    assert red > blue and less_red < more_blue
    assert dots.get_array()[-1] == pytest.approx(-1)  # Negative weights are drawn on top.


def test_a_field_keeps_areas_with_north_up_and_east_right():
    cap = plots.field_map(lambda x: x[:, 2] > 0.5).images[0]
    assert cap.get_array().mean() == pytest.approx(1 / 4, abs=0.01)
    assert cap.origin == "lower" and cap.get_array()[-5, 180] == 1
    east = plots.field_map(lambda x: x[:, 1]).images[0].get_array()
    assert east[90, 270] == pytest.approx(1, abs=1e-3)


def test_voronoi_cells_cover_their_share_of_the_map():
    picture = plots.voronoi_map(POINTS, np.arange(50)).images[0].get_array()
    u, v = np.meshgrid(*((2 * np.arange(n) + 1) / n - 1 for n in picture.shape[::-1]))
    owners = picture[np.hypot(u, v) < 1].compressed()  # The frame hides the pixels beyond it.
    shares = np.bincount(owners.astype(int)) / owners.size
    np.testing.assert_allclose(shares, nb.voronoi_areas(POINTS) / (4 * np.pi), atol=2e-4)


def test_coasts_pass_the_cape_of_good_hope():
    coast = plots.point_map(nb.from_latlon([-34.4], [18.5]), land=True)
    cape = np.array(coast.collections[0].get_offsets()[0])
    assert np.nanmin(np.linalg.norm(coast.lines[-1].get_xydata() - cape, axis=1)) < 200e3


def test_panels_share_one_scale_and_one_bar():
    axes = plots.map_axes(1, 2)
    for ax, top in zip(axes, (1, 5), strict=True):
        plots.point_map(POINTS, np.linspace(0, top, 50), ax=ax, signed=True, colorbar=False)
    plots.shared_colorbar(axes, "size")
    assert [ax.collections[0].get_clim() for ax in axes] == [(-5, 5)] * 2
    assert len(axes[0].figure.axes) == 3


def test_the_bar_shows_when_values_leave_the_scale():
    dots = plots.point_map(POINTS, np.arange(50), limits=(0, 10)).collections[0]
    assert dots.colorbar.extend == "max"


@pytest.mark.parametrize(
    "draw, message",
    [
        (lambda: plots.point_map(POINTS, ax=plt.gca()), "map_axes"),
        (lambda: plots.point_map(POINTS, np.ones(3)), "values"),
        (lambda: plots.field_map(lambda x: x), "one value for each point"),
        (lambda: plots.point_map(POINTS, np.ones(50), signed=True, log=True), "both"),
        (lambda: plots.shared_colorbar(plots.map_axes(1, 2)), "draw on them first"),
    ],
)
def test_mistakes_are_named(draw, message):
    with pytest.raises(nb.InputError, match=message):
        draw()
