"""Grids and series in arrays that have no dimensions. The field has the mean 1."""

import io
import json

import numpy as np
import pytest
from scipy.io import savemat

import nbsupport as nb


def npz(**arrays):
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def mat(**arrays):
    savemat(stream := io.BytesIO(), arrays)
    return stream.getvalue()


def as_json(**arrays):
    return json.dumps({name: array.tolist() for name, array in arrays.items()})


def grid(rows, columns):
    lat, lon = np.linspace(-90, 90, rows), np.linspace(0, 360, columns)
    x, _, z = nb.from_latlon(lat[:, None], lon).T
    return lat, lon, (3 * z**2 + x).reshape(rows, columns)


def means(source):
    return nb.mean(source.points, source.measurements, method="voronoi").value


FORMS = pytest.mark.parametrize("save", [npz, mat, as_json])


@FORMS
@pytest.mark.parametrize("turned", [False, True])
def test_two_axes_make_a_grid(read, save, turned):
    lat, lon, f = grid(25, 37)
    source = read(save(f=f.T if turned else f, lon=lon, lat=lat), values="f")
    assert len(source.points) == 25 * 37 and means(source) == pytest.approx([1], abs=5e-3)
    assert len(read(save(lon=np.roll(lon[:-1], 9), lat=lat)).points) == 25 * 36


@FORMS
def test_a_square_grid_is_read_only_the_way_that_its_poles_or_the_user_confirm(read, refusal, save):
    lat, lon, f = grid(37, 37)
    assert means(read(save(lat=lat, lon=lon, f=f), values="f")) == pytest.approx([1], abs=5e-3)
    turned = save(lat=lat, lon=lon, f=f.T)
    assert "--no-transpose" in refusal(turned, values="f") and len(read(turned).points) == 37**2
    assert means(read(turned, values="f", transpose=True)) == pytest.approx([1], abs=5e-3)
    assert "--transpose" in refusal(save(lat=lat / 3, lon=lon / 3, f=f), values="f")


@FORMS
@pytest.mark.parametrize("axis", [0, 2])
def test_a_further_axis_gives_a_column_for_each_entry(read, save, axis):
    lat, lon, f = grid(25, 37)
    source = read(save(lat=lat, lon=lon, f=np.stack([f, 2 * f, 3 * f], axis)), values="f")
    assert source.measurements.columns.tolist() == ["f index=0", "f index=1", "f index=2"]
    assert means(source) == pytest.approx([1, 2, 3], rel=5e-3)


@FORMS
def test_axes_without_known_names(read, refusal, save):
    lat, lon, f = grid(25, 37)
    content = save(phi=lon, theta=90 - lat, gain=f)
    assert "theta and phi" in refusal(content)
    source = read(content, columns="theta,phi", coordinates="colatlon", values="gain")
    assert means(source) == pytest.approx([1], abs=5e-3)


@FORMS
def test_series_beside_a_list_of_points(read, refusal, save):
    x = nb.halton(200)
    (lat, lon), f = nb.to_latlon(x), 3 * x[:, 2] ** 2
    for series in (np.outer([1, 2], f), np.outer(f, [1, 2])):
        assert means(read(save(lat=lat, lon=lon, f=series), values="f")) == pytest.approx(
            [1, 2], rel=0.01
        )
    assert "--transpose" in refusal(save(lat=lat, lon=lon, f=np.outer(f, f)), values="f")
    assert "equal length" in refusal(save(lat=lat, lon=lon[1:]))


@pytest.mark.parametrize("save", [npz, mat])
def test_a_meshgrid_with_values_the_other_way_round(read, save):
    lat, lon, f = grid(25, 37)
    y, x = np.meshgrid(lat, lon, indexing="ij")
    for values in (f, f.T):
        assert means(read(save(lat=y, lon=x, f=values), values="f")) == pytest.approx([1], abs=5e-3)


def test_a_matrix_of_points_comes_before_the_axes_of_a_plot(read):
    lat, lon, f = grid(25, 37)
    content = mat(nodes=nb.halton(50), lat=lat, lon=lon, f=f)
    assert len(read(content).points) == 50
    assert len(read(content, variable="f").points) == 25 * 37


@pytest.mark.parametrize("columns", ["lat,lat", "lon,LON"])
@pytest.mark.parametrize("shape", [(7, 7), (7, 9)])
def test_one_axis_given_twice_is_refused(refusal, columns, shape):
    lat, lon, field = grid(*shape)
    message = refusal(npz(lat=lat, lon=lon, field=field), columns=columns)
    assert "--columns names" in message and "twice" in message
