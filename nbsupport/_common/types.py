"""The names of the arrays that pass between modules."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64 | np.complex128]  # Measured values, which may be complex.
Integrand = Callable[[Array], ArrayLike] | ArrayLike  # A function of points, or its values.
ColumnSums = Callable[[ArrayLike], Numbers]

# The name of the dimension along which the points run, or the two names of a grid.
Dim = Hashable | Sequence[Hashable] | None

# A result that takes its kind from the caller's values: a number for one column, an array for
# several, and a DataArray or a Dataset for one of those.
LikeValues: TypeAlias = Any
