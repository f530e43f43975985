"""Axes that belong to the data, so that a fit stays the same when the points are turned.

A `Likelihood` orders its sites by their coordinates, and then uses only a sample of them. Another
sample gives another error bar, often by a fifth. So it is handed coordinates that turn with the
data: three sites are chosen by their geometry, and their directions are made orthonormal.
"""

import numpy as np

from nbsupport._common.types import Array, Numbers
from nbsupport._numerics.vectors import mirrored, unit

from .survey import Survey

_TIED = 1e-3  # Sites that differ by a smaller share are alike, whatever rounding has done to them.
# In a grid many sites are level, or equally far from another, so rounding would decide their order.
# A turn by odd angles, and a stretch that is too slight to matter to a fit, break those ties.
_ASKEW = np.linalg.qr(np.cos([[2, 3, 5], [7, 11, 13], [17, 19, 23]]))[0] * [0.998, 1, 1.003]


def in_own_axes(survey: Survey, values: Numbers) -> Array:
    """Return coordinates for the independent sites, which have those values.

    The values count only where sites are alike, as in a grid. Elsewhere all columns get the same
    coordinates, and can share their work. The Earth cannot be turned, so it keeps its axes.
    """
    own = survey.sites.points[survey.independent]
    if survey.on_earth:
        return own
    points = mirrored(own) if survey.even else own
    areas = survey.spread(survey.sites.areas[survey.independent])

    # A site stands out by its own value. Many may be equal, so a trend of degree 2 is added.
    deviations = survey.spread(values - values.mean())
    lifted = np.column_stack([points, np.ones(len(points))])
    trend = np.sum(lifted @ (lifted.T * deviations @ lifted) * lifted, axis=1) / len(points)

    axes = np.empty((3, 0))
    for _ in range(3):
        # The next site has a large cell. It lies off the axes so far, but on their side.
        offsets = np.linalg.norm(points - points @ axes @ axes.T, axis=1)
        merit = areas * offsets * np.exp(2 * points @ axes.sum(axis=1))
        prominence = np.where(merit >= (1 - _TIED) * merit.max(), abs(deviations + trend), -1)
        q, r = np.linalg.qr(np.column_stack([axes, points[prominence.argmax()]]))
        axes = q * np.copysign(1, r.diagonal())
    return unit(own @ axes @ _ASKEW)
