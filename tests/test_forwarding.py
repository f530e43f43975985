"""Labelled data reach the adapter, however much they resemble plain arrays."""

import functools
from importlib import import_module
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport._forwarding import paths


class Radians(np.ndarray):
    """An array with a unit, as astropy and unyt make them."""

    unit = "rad"


def test_a_subclass_of_an_array_keeps_its_unit():
    angle = np.array([np.pi / 2]).view(Radians)
    assert_allclose(nb.from_latlon(0, angle), [[0, 1, 0]], atol=1e-15)


def test_a_unit_inside_a_list_is_not_overlooked():
    with pytest.raises(nb.InputError, match="a list of angles with units"):
        nb.from_latlon(0, [0.0, np.array(1.0).view(Radians)])


def test_a_dimension_is_refused_for_plain_values(octahedron):
    rule = nb.Rule(octahedron, np.ones(6))
    with pytest.raises(nb.InputError, match="is for xarray and pandas"):
        rule.integrate(np.ones(6), dim="cell")


def test_importing_an_old_path_replaces_nothing_in_the_module_above_it():
    """Python makes an imported module an attribute of its parent, whatever had that name."""
    for path in paths._successors():
        parent, _, name = path.rpartition(".")
        if parent:
            held = vars(import_module(parent)).get(name)
            # A decorator has done its work by then.
            assert held is None or held is functools.cache or isinstance(held, ModuleType), path
