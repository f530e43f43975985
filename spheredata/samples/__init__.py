"""Means of measurements, with error bars. Everything here works on plain arrays.

The public `mean` is in `nbsupport.files.mean`, which takes labels off and puts them back. It fills
in a `request`, and gets `results`. On the way, `screening` checks the values and `remarks` gathers
the warnings.

Values that stand for cells have an exact mean, which the folder `cells` finds.

Samples go to `columns`, which passes them to a `tally`. For each pattern of gaps, a `survey` sees
what the points cover. For each column, `fitted` joins two steps. First comes the `model`:
`likelihood` fits a covariance from `predictions` of the values, and `kriging` finds the best
weights for it. Then the `assessment` states the error, from the `checks` of the fit against the
data. `symmetry` serves even functions.
"""
