"""Approximation: from values at scattered points to a function on the whole sphere.

- `plain` is least squares. It needs points that surround every place.
- `penalized` is `fit`, which adds a penalty that the data choose, and so can cross a hole.
- `_likelihood` makes that choice, and `_kriging` does the linear algebra.
"""
