import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import nbsupport as nb


@pytest.mark.parametrize("f", [nb.f1, nb.f2, nb.f3, nb.f4, nb.f5], ids=lambda f: f.name)
def test_the_integral_agrees_with_a_turned_product_rule(f):
    points, weights = nb.gauss_grid(2001 if f is nb.f5 else 401)
    turned = Rotation.from_rotvec([0.3, 0.7, -0.2]).apply(points)
    assert np.sum(weights * f(turned)) == pytest.approx(f.integral, rel=1e-11)


@pytest.mark.parametrize("f", [nb.f1, nb.f2, nb.f3, nb.f4, nb.f5], ids=lambda f: f.name)
def test_each_can_be_sent_to_another_process(f, octahedron):
    assert (pickle.loads(pickle.dumps(f))(octahedron) == f(octahedron)).all()
