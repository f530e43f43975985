"""Means of measurements at points, with error bars. Everything here works on plain arrays.

- `columns` sorts the columns of a table by their gaps, and averages each. Start there.
- `survey` sees what the points with a value cover.
- `assessment` takes one column to its weights and its standard error.
- `model` finds the best weights for a covariance, which `nbsupport.fits` fits to the values.
- `axes` keeps that fit the same however the points are turned.
"""
