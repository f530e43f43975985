"""Means of measurements, with error bars.

`values` checks the numbers, and `survey` sees what their points cover. `likelihood` fits a
covariance to a column from `predictions` of its values, and `kriging` finds the best weights for
it. `fitted` joins the steps for one column, `estimate` for many; `remarks` holds the warnings.
"""

from .estimate import Estimate, mean

__all__ = ["Estimate", "mean"]
