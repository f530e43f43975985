"""Means of measurements, with error bars.

`values` checks the numbers, and `survey` sees what their points cover. `likelihood` fits a
covariance to each column, `kriging` finds the best weights for it, and `estimate` joins the steps.
"""

from .estimate import Estimate, mean

__all__ = ["Estimate", "mean"]
