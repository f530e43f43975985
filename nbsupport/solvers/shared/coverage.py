"""What a user should be warned of: holes between the points, and weights that amplify errors."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ...common.errors import option, the
from ...common.types import Array
from ...rule import area_of

if TYPE_CHECKING:
    from ...regions import Region


def large_hole(points: Array, reach: Array, region: Region | None) -> float:
    """Return the radius of the largest hole in degrees, or 0 if it deserves no warning.

    `reach` tells how far into the region each of the distinct points must answer.
    """
    hole = math.degrees(reach.max())
    # A few points leave wide gaps however well they are spread; the tetrahedron's are 70.5°.
    allowed = min(max(20, 3.5 * math.degrees(2 / math.sqrt(len(points)))), 75)
    if region is not None and hole <= allowed:
        # A small region has small holes, though they are twice as wide at its edge. It may also lie
        # between neighbouring points.
        share, used = math.sqrt(region.area / (4 * math.pi)), points[reach > 0]
        allowed = share * max(40, 7 * math.degrees(2 / math.sqrt(len(used))))
        if hole > allowed and len(points) > 1:
            spacing = np.median(KDTree(points).query(used[:1000], [min(5, len(points))])[0])
            allowed = min(2 * math.degrees(spacing), 20)
    return hole if hole > allowed else 0.0


def hole_message(hole: float, region: Region | None) -> str:
    """Describe a hole of that radius."""
    if region is not None:
        return (
            f"Part of the region {region} is far from all the data, {hole:.3g}° from the nearest "
            "point. No rule can see what a function does there; check the region, or narrow it."
        )
    return (
        f"The points leave a hole of radius {hole:.1f}°. The weights still sum to 4π, but no rule "
        "can see what a function does there. For only the part of the sphere that the points "
        f"cover, give {option('region')}."
    )


def amplification_message(weights: Array, region: Region | None) -> str:
    """Describe weights that amplify errors, or return nothing if they do not."""
    if (growth := abs(weights).sum() / area_of(region)) <= 3:
        return ""
    return (
        f"‖w‖₁ is {growth:.3g} times {'the area' if region else '4π'}, so errors in the data can "
        f"grow by that factor. Lower {the('degree')} or {the('smoothness')}, or regularize more."
    )
