"""Published areas and temperatures, from files that stay outside the repository."""

import numpy as np
import pytest
from scipy.io import netcdf_file

import nbsupport as nb
from benchmarks import calibration
from nbsupport.voronoi import Sites

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")


@pytest.mark.parametrize(
    ("name", "area"),
    [("Brazil", 0.2104), ("Russia", 0.4171), ("Antarctica", 0.3015), ("South Africa", 0.0300)],
)
def test_countries(data, name, area):
    for region in (nb.Polygons(data / "ne_110m_admin_0_countries.geojson", name), nb.country(name)):
        assert region.area == pytest.approx(area, rel=5e-4)


def test_the_relief_is_noaa_s(data):
    with netcdf_file(data / "etopo60.cdf", mmap=False) as file:
        lon, lat, heights = (
            file.variables[k][:].astype(float) for k in ("ETOPO60X", "ETOPO60Y", "ROSE")
        )
    points = nb.from_latlon(lat[:, None], lon)
    np.testing.assert_allclose(nb.relief(points), heights.ravel(), rtol=0, atol=0.5)
    assert nb.mean(points, heights.ravel()).value == pytest.approx(-2388.2, abs=0.5)


def test_the_series_follows_gistemp(data):
    assert calibration.against_gistemp("fitted") <= 0.07
    assert calibration.against_gistemp("voronoi") == pytest.approx(0.056, abs=0.001)


def test_thinning(data):
    trials = calibration.thinning(4)
    assert calibration.rms(trials.fitted) <= 0.066 and trials.covered >= 0.88


def test_calibration_at_the_observatories(data):
    points = Sites(nb.read_points(data / "oamjumpsapplied.dat").points).points
    assert [t.name for t in calibration.rotated_fields("", points, 200) if not t.passes] == []
