"""Means of measurements, with error bars.

`tables` lays the values out in columns, `values` checks them, and `survey` sees what their points
cover. `likelihood` fits a covariance to a column from `predictions` of its values, and `kriging`
finds the best weights for it. `fitted` joins the steps for one column and `tally` for many;
`estimate` is the entrance, and `remarks` holds the warnings.
"""

from .estimate import Estimate, mean

__all__ = ["Estimate", "mean"]
