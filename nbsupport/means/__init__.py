"""Means of measurements, with error bars. Everything here works on plain arrays.

The public `mean` is in `nbsupport.files.mean`, which takes labels off and puts them back. It fills
in a `request`, and calls `columns`, which checks the values and passes them to a `tally`.

For each pattern of gaps, a `survey` sees what the points cover. For each column, `fitted` joins two
steps: `likelihood` fits a covariance from `predictions` of the values, and `kriging` finds the best
weights for it. `remarks` gathers the warnings, and `symmetry` serves even functions.
"""
