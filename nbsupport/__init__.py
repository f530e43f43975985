"""Quadrature weights for scattered points on the sphere.

The models are those of Congpei An, Xiannan Hu and Xiaoming Yuan, *An Optimization Approach to
Weight Collocation for Scattered Spherical Data*. Points are (N, 3) arrays of unit vectors. Weights
sum to 4π, or to the area of a region, and keep the order of the points.

The public names are listed in ``__init__.pyi``, and each is loaded when it is first used. The
book's page "Reading the code" is a guide to the modules.
"""

import lazy_loader

from ._forwarding import paths

__version__ = "0.1.0"

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
paths.install()


def __getattr__(name: str) -> object:
    """Python calls this for a name that the package does not hold yet."""
    if name in __all__:
        return _load(name)
    return paths.look_up(__name__, name)
