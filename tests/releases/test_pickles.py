"""What an earlier release pickled still opens, and still works."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nbsupport as nb

VERSION_1 = "758c823"
VERSION_2 = "f4cf692"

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


@pytest.mark.parametrize("commit", [VERSION_1, VERSION_2])
def test_rules_open_whole(stored_by, commit):
    rule, kernel, proof, constants, f3 = stored_by(commit, RULE)
    again = nb.kernel_rule(rule.points, rule.degree, kernel=kernel)
    assert_allclose(rule.weights, again.weights, rtol=1e-9)
    assert rule.report.objective == pytest.approx(again.report.objective)
    assert isinstance(proof, nb.CriticalDegree) and proof.witness.integral < 0
    assert isinstance(constants, nb.MZConstants)
    assert constants.eta == pytest.approx(again.mz_constants(3).eta)
    assert rule.integrate(f3) == pytest.approx(again.integrate(nb.f3))
    assert rule.region is None and not rule.weights.flags.writeable


def test_kernels_open_whole(stored_by):
    x = nb.halton(20)
    for stored, text in zip(
        stored_by(VERSION_2, f"result = {', '.join(KERNELS)}"), KERNELS, strict=True
    ):
        assert stored == eval(text)
        assert_array_equal(stored.matrix(x), eval(text).matrix(x))


@pytest.fixture(scope="module")
def stored_regions(stored_by):
    return stored_by(VERSION_2, NEW_AND_USED.format(texts=REGIONS))


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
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


def test_estimates_open_whole(stored_by):
    for estimate, text, frame, weights in stored_by(VERSION_2, ESTIMATES):
        assert isinstance(estimate, nb.Estimate) and repr(estimate) == text
        assert estimate.to_frame().equals(frame)
        assert_array_equal(np.asarray(estimate.weights), weights)
