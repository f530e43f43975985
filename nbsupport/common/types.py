"""The names of the arrays that pass between modules."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64 | np.complex128]  # Measured values, which may be complex.
Integrand = Callable[[Array], ArrayLike] | ArrayLike  # A function of points, or its values.
