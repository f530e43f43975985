"""What an earlier release pickled still opens, and still works."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nbsupport as nb

RULE = """
x, kernel = nb.halton(60), nb.Wahba(2)
rule = nb.kernel_rule(x, 4, kernel=kernel)
result = rule, kernel, nb.critical_degree(x), rule.mz_constants(3), nb.f3
"""

KERNELS = [
    "nb.CuiFreeden()",
    "nb.GeneralizedDistance(1.3)",
    "nb.Wahba(2.5)",
    "nb.TruncatedSobolev(2, 40)",
    "nb.Matern(2.5, 0.4)",
]

REGIONS = [
    "nb.Cap(40, 10, 35)",
    "nb.Box(-20, 30, 150, -140)",
    "nb.Near(nb.halton(12), 15)",
    "nb.country('Brazil')",
    "~nb.land()",
    "nb.Cap(40, 10, 35) & ~nb.Box(30, 50, 0, 20)",
    "nb.Cap(0, 0, 20) | nb.Cap(0, 30, 20) | nb.Box(50, 60)",
]

# A region keeps what it has computed, so each is stored twice: new, and after use.
NEW_AND_USED = """
import copy
result = {{}}
for text in {texts}:
    new = copy.deepcopy(eval(text))
    rule = nb.kernel_rule(nb.halton(300), 2, region=eval(text))
    result[text] = new, rule
"""

ESTIMATES = """
import xarray as xr
x = nb.halton(200)
values = np.column_stack([nb.f1(x), nb.f2(x)])
labelled = xr.DataArray(values, {"time": [1, 2]}, ("cell", "time"), "t")
estimates = [nb.mean(x, values[:, 0]), nb.mean(x, values, by=x[:, 2] > 2), nb.mean(x, labelled)]
result = [(one, repr(one), one.to_frame(), np.asarray(one.weights)) for one in estimates]
"""

# The last has notes, which that format stored as objects of a class of its own.
ESTIMATES_OF_FORMAT_3 = """
import warnings, xarray as xr
warnings.simplefilter("ignore")
x = nb.halton(200)
regions = {"north": nb.Cap(90, 0, 90), "land": nb.land()}
axes = {"lat": np.arange(-85, 90, 10), "lon": np.arange(0, 360, 10)}
grid = xr.Dataset({"t": (("lat", "lon"), np.arange(648.0).reshape(18, 36))}, axes)
estimates = [
    nb.mean(x, nb.f1(x), region=regions),
    nb.mean(x, nb.relief(x) + nb.f1(x), covariates=[nb.relief]),
    nb.mean(grid, "t", region=regions),
]
result = [(one, repr(one), one.to_frame(), [str(note) for note in one.notes]) for one in estimates]
"""

# Means and weights make a region keep other things than a kernel rule does.
USED_FOR_MEANS = """
import warnings, xarray as xr
warnings.simplefilter("ignore")
x = nb.halton(300)
axes = {{"lat": np.arange(-85, 90, 10), "lon": np.arange(0, 360, 10)}}
grid = xr.Dataset({{"t": (("lat", "lon"), np.arange(648.0).reshape(18, 36))}}, axes)
def means(region):
    fitted = nb.mean(x, nb.f1(x), region=region, covariates=[nb.f2])
    voronoi = nb.mean(x, nb.f1(x), region=region, method="voronoi")
    return fitted.value, voronoi.value, nb.mean(grid, "t", region=region).value
regions = {regions}
result = [(region, means(region)) for region in regions]
"""


def test_rules_open_whole(stored_by, each_release):
    rule, kernel, proof, constants, f3 = stored_by(each_release, RULE)
    again = nb.kernel_rule(rule.points, rule.degree, kernel=kernel)
    assert_allclose(rule.weights, again.weights, rtol=1e-9)
    assert rule.report.objective == pytest.approx(again.report.objective)
    assert isinstance(proof, nb.CriticalDegree) and proof.witness.integral < 0
    assert isinstance(constants, nb.MZConstants)
    assert constants.eta == pytest.approx(again.mz_constants(3).eta)
    assert rule.integrate(f3) == pytest.approx(again.integrate(nb.f3))
    assert rule.region is None and not rule.weights.flags.writeable


@pytest.mark.from_format(2)
def test_kernels_open_whole(stored_by, each_release):
    x = nb.halton(20)
    for stored, text in zip(
        stored_by(each_release, f"result = {', '.join(KERNELS)}"), KERNELS, strict=True
    ):
        assert stored == eval(text)
        assert_array_equal(stored.matrix(x), eval(text).matrix(x))


@pytest.fixture(scope="module")
def stored_regions(stored_by, each_release):
    return stored_by(each_release, NEW_AND_USED.format(texts=REGIONS))


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
@pytest.mark.from_format(2)
@pytest.mark.parametrize("text", REGIONS)
def test_regions_open_whole(stored_regions, text):
    new, rule = stored_regions[text]
    fresh = eval(text)
    x = rule.points
    north = nb.Cap(90, 0, 100)
    for stored in (new, rule.region, pickle.loads(pickle.dumps(rule.region))):
        assert type(stored) is type(fresh) and repr(stored) == repr(fresh)
        assert stored.area == pytest.approx(fresh.area, rel=1e-12)
        assert stored.accuracy == pytest.approx(fresh.accuracy, rel=1e-9)
        assert_array_equal(stored.contains(x), fresh.contains(x))
        assert (~stored & north).area == pytest.approx((~fresh & north).area, rel=1e-12)
        assert (stored | north).area == pytest.approx((fresh | north).area, rel=1e-12)
        assert_allclose(nb.kernel_rule(x, 2, region=stored).weights, rule.weights, atol=1e-11)


@pytest.mark.from_format(2)
def test_estimates_open_whole(stored_by, each_release):
    for estimate, text, frame, weights in stored_by(each_release, ESTIMATES):
        assert isinstance(estimate, nb.Estimate) and repr(estimate) == text
        assert estimate.to_frame().equals(frame)
        assert_array_equal(np.asarray(estimate.weights), weights)


@pytest.mark.from_format(3)
def test_estimates_with_regions_covariates_and_notes_open_whole(stored_by, each_release):
    stored = stored_by(each_release, ESTIMATES_OF_FORMAT_3)
    assert stored[-1][0].notes
    for estimate, text, frame, notes in stored:
        for opened in (estimate, pickle.loads(pickle.dumps(estimate))):
            assert repr(opened) == text and list(opened.notes) == notes
            assert opened.to_frame().equals(frame)


def test_regions_that_served_means_give_the_same_means(stored_by, last_release):
    code = USED_FOR_MEANS.format(regions=f"[{', '.join(REGIONS)}]")
    stored = stored_by(last_release, code)
    names = {"nb": nb, "np": np, "stored": [region for region, _ in stored]}
    exec(USED_FOR_MEANS.format(regions="stored"), names)
    for (_, found), (_, expected) in zip(names["result"], stored, strict=True):
        assert_allclose(found, expected, rtol=1e-10)
