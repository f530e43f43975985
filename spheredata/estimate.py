"""`Estimate`: the result of `mean`, with the labels of the values that it was given."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nbsupport._common.types import LikeValues

from .labels.names import is_dataset
from .labels.values import flattened

if TYPE_CHECKING:
    import pandas as pd

_FRAME_COLUMNS = ("value", "error", "integral", "points", "kernel", "amplitude", "noise")
_FIXED_POINT = range(-5, 10)  # With other numbers of decimals, an exponent is easier to read.


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A mean and how far to trust it. For values of shape (N, ...), the entries have shape (...).

    For an xarray DataArray or Dataset they are of the same kind, without the points' dimensions.
    `to_frame` gives a labelled table for values of any kind.

    Attributes
    ----------
    value : float or complex
        The mean over the region, or NaN for a column with no values.
    error : float
        Its standard error: the interval value ± 1.96 error is meant to hold the true mean 95 times
        in 100. For complex values it is the root mean square distance in the plane. Only the
        method "fitted" gives one, and only if the values differ. The errors of several columns on
        the same points are not independent.
    integral : float or complex
        The mean times the area, which `weights` of `mean` multiply. With `decibels` it is the
        integral of the power, not a level.
    points : int
        The number of values that were there to use.
    weights : array of the shape of the values
        They give the integral, so they sum to the area. A gap has weight zero. They are None for
        several regions, and for large xarray data if they differ between the columns.
    kernel : Kernel
        The shape of the field's covariance.
    amplitude : float
        The standard deviation of the field, which scales that shape.
    noise : float
        The standard deviation of a measurement; its root mean square, if that varies. A fitted one
        includes what was added to keep the weights tame.
    groups : array or None
        The names of the regions, or the labels of `by` in the order in which they first appear, or
        both as "region:label". They make the first axis.
    names : tuple of str
        The name of each column.
    method : str
        "fitted", "voronoi" or "cells".
    notes : tuple of str
        For cells: where their areas came from, and how much of the area is gaps. For samples:
        whether they were taken to be on the Earth, and which columns have the latitude as a
        covariate.

    Examples
    --------
    >>> x = nb.halton(500)
    >>> nb.mean(x, 10 + x[:, 0] + np.random.default_rng(0).normal(0, 0.5, 500))
    <Estimate: 9.986 ± 0.023 from 500 points>
    """

    value: LikeValues
    error: LikeValues
    integral: LikeValues
    points: LikeValues
    weights: LikeValues
    kernel: LikeValues
    amplitude: LikeValues
    noise: LikeValues
    groups: np.ndarray | None = None
    names: tuple[str, ...] = ()
    method: str | None = None
    notes: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """Return the means as a pandas table.

        Returns
        -------
        pandas.DataFrame
            A row for each mean, under the name of its column, its group, or "group:column". The
            columns are mean, error, integral, points, kernel, amplitude and noise.
        """
        import pandas as pd

        groups = 1 if self.groups is None else len(self.groups)
        columns = {field: flattened(getattr(self, field), groups) for field in _FRAME_COLUMNS}
        names = self._row_names()
        index = pd.Index(names, name="name") if names else None
        return pd.DataFrame(columns, index).rename(columns={"value": "mean"})

    def _row_names(self) -> list[str]:
        """Name each mean by its column, by its group, or by both where both vary."""
        if self.groups is None:
            return list(self.names)
        if len(self.names) == 1:
            return [str(group) for group in self.groups]
        return [f"{group}:{name}" for group in self.groups for name in self.names]

    def __repr__(self) -> str:
        if is_dataset(self.value):
            return f"<Estimate: means of {', '.join(map(str, self.value))}>"
        if np.ndim(self.value) > 0:
            return f"<Estimate: means of shape {self.value.shape}>"
        noun = "point" if self.points == 1 else "points"
        return f"<Estimate: {_plus_or_minus(self.value, self.error)} from {self.points:,} {noun}>"


def _plus_or_minus(value: complex, error: float) -> str:
    """Write the error with two digits, and the value with as many decimals."""
    if not error > 0:  # It is zero, or NaN.
        return f"{value:.7g}"
    decimals = 1 - math.floor(math.log10(error))
    if decimals not in _FIXED_POINT:
        return f"{value:.7g} ± {error:.2g}"
    decimals = max(decimals, 0)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
