"""Whether cells make sense. They all come through here before they are believed.

To xarray, bounds and areas are variables like any other. It shifts them with the values, averages
and interpolates them although the new cells have another size, and hands them on to stations. So
cells are believed only if

- each holds its centre,
- neighbours do not overlap, except as copies of one cell,
- they leave no gaps but those where a part of the grid was cut out, and
- together they cover no more than the sphere.

There is a function for each way in which cells are described. It returns what is wrong, in words
that go on from "The cells", or "" if nothing is.
"""

import numpy as np
import scipy

from nbsupport._common.types import Array, Indices
from nbsupport._numerics.vectors import angle, dots, unit

from .average import NOWHERE, Domain

ASTRAY = "do not enclose {!r}"  # It takes the name of the centres.

_SLACK = 0.01  # Of a cell's width, or of the sphere. Rounding may move an edge so far.
_GAPS_IN_A_ROW = 3  # Cuts may leave a row alone between two gaps. More are a change of spacing.


def fault_of_axis(bounds: Array, centres: Array, goes_round: bool) -> str:
    """Check [low, high] along one axis. Cells that pass cannot cover more than the sphere.

    >>> fault_of_axis(np.array([[0, 2], [1, 3]]), np.array([1, 2]), goes_round=False)
    'overlap'
    """
    period = 360 if goes_round else np.inf  # Then whatever lies below a cell is infinitely far.
    width = np.ptp(bounds, axis=1)
    offset = (centres - bounds[:, 0] + _SLACK * width) % period
    if not (width.any() and (offset <= (1 + 2 * _SLACK) * width).all()):
        return ASTRAY

    # Copies start together, and count once.
    starts, rows = np.unique((bounds[:, 0] - bounds.min()) % period, return_index=True)
    steps = np.diff(starts, append=period) / np.maximum(width[rows], _SLACK**2 * width.max())
    spaces = steps[steps > _SLACK] - 1  # In widths, from the end of a cell to the next one.
    if (spaces < -_SLACK).any():
        return "overlap"
    is_gap = np.delete(spaces, spaces.argmax()) > _SLACK  # The widest lies beyond the grid's end.
    in_a_row = np.convolve(np.append(is_gap, 0), np.ones(_GAPS_IN_A_ROW)).max()
    return "do not meet" if in_a_row == _GAPS_IN_A_ROW or is_gap.sum() > len(is_gap) / 2 else ""


# Other cells may come in any order, so their neighbours have to be searched for. That is done for
# a sample, in which a cell's chance is its area: what it misses has little weight in a mean.

_SAMPLE = 512
_NEIGHBOURS = 64  # They reach past the ends of a cell that is 30 times as long as it is wide.

# A centre may lie on a corner, or a little outside as the circumcentre of a blunt triangle does.
_FARTHEST_CENTRE = 1.25  # In units of the distance from a cell's middle to its farthest corner.
_FEW = 0.01  # So small a share of flaws is left to the folds and halos of real grids.
_MANY = 0.25  # Coasts and islands leave a smaller share of the cells with gaps around them.
_AHEAD = 0.9  # The cosine of the angle within which another cell lies straight beyond an edge.


def fault_of_outlines(domain: Domain, centres: Array, *, margin: float = 0.04) -> str:
    """Check cells with corners, by counting the cells at a probe on either side of each edge.

    The probes keep a `margin` from the edge, as a share of the way to the cell's middle. The
    default allows for rounding, and for parallels that are drawn as great circles.
    """
    geometry = domain.geometry
    cells, rows = np.unique(np.asarray(domain.cell), return_index=True)
    cells, rows = cells[cells != NOWHERE], rows[cells != NOWHERE]
    if len(cells) == 0:
        return ""
    near = _neighbourhoods(geometry.middles[cells], geometry.areas[cells], _NEIGHBOURS)
    corners = geometry.arrays["corners"][cells[near]]
    middles = geometry.middles[cells[near]]
    own, middle = corners[:, 0], middles[:, :1]

    reach = angle(middle, own).max(axis=1, keepdims=True)
    if np.mean(angle(middle, centres[rows[near[:, :1]]]) > _FARTHEST_CENTRE * reach) > _FEW:
        return ASTRAY
    if geometry.areas[cells].sum() > (1 + _SLACK) * 4 * np.pi:
        return "cover more than the sphere"

    outwards = unit(own + np.roll(own, -1, axis=1)) - middle  # To the middle of each edge.
    if np.mean(_layers(unit(middle + (1 - margin) * outwards), corners, middles).max(1) > 1) > _FEW:
        return "overlap"
    is_open = _layers(unit(middle + (1 + margin) * outwards), corners, middles) == 0
    # Where no other cell lies beyond an open edge, the grid simply ends.
    goes_on = (unit(outwards) @ unit(middles - middle).mT > _AHEAD).any(axis=2)
    is_apart = is_open.all(axis=1) | (np.mean(is_open & goes_on, axis=1) >= 1 / 2)
    return "do not meet" if len(cells) > 1 and is_apart.mean() > _MANY else ""


def _neighbourhoods(middles: Array, areas: Array, count: int) -> Indices:
    """Return a row for each cell of a sample: the `count` nearest cells, beginning with itself."""
    # Multiples of the golden ratio spread evenly, and fall in step with no grid.
    shares = np.arange(1, _SAMPLE + 1) * scipy.constants.golden % 1
    sample = np.searchsorted(np.cumsum(areas), shares * areas.sum())
    tree = scipy.spatial.KDTree(middles, balanced_tree=False, compact_nodes=False)
    return tree.query(middles[sample], range(1, min(count, len(middles)) + 1))[1]


def _layers(probes: Array, corners: Array, middles: Array) -> Indices:
    """Count the cells that hold each probe. All three arrays have a row for each of the sample.

    A cell holds a probe if the direction from that to its corners makes a whole turn.
    """
    cos_reach = dots(corners, middles[:, :, None]).min(axis=2)
    row, probe, cell = np.nonzero(probes @ middles.mT >= cos_reach[:, None])  # Those within reach.
    start = np.cross(probes[row, probe, None], corners[row, cell])
    end = np.roll(start, -1, axis=1)
    turn = np.arctan2(dots(probes[row, probe, None], np.cross(start, end)), dots(start, end))
    layers = np.zeros(probes.shape[:2], np.intp)
    np.add.at(layers, (row, probe), abs(turn.sum(axis=1)) > np.pi)
    return layers


# Stated areas.

_RINGS = 16  # A cell and the two rings around it, nearly.
_TOLERATED_RATIO = 1.5  # The least coarsening doubles a cell, and so halves what areas cover.
_WHOLE = 0.9  # Coastal cells may state only a part of their area. This quantile is a whole one.
_MISFIT = 1.1  # An ellipsoid, or another way to draw the edges, changes an area by less.


def fault_of_areas(domain: Domain, centres: Array) -> str:
    """Check cells without shapes: the areas near a centre must fill the cap that they lie in.

    A cell whose area `where` has blanked counts like those around it. If its centre is blank too,
    it explains its share of the gaps anywhere.
    """
    middles, areas = domain.geometry.middles, domain.geometry.arrays["areas"]
    if len(middles) < _RINGS:
        return ""
    near = _neighbourhoods(middles, areas, _RINGS)
    chords = np.linalg.norm(middles[near[:, 0]] - middles[near[:, -1]], axis=1)
    has_centre = ~np.isnan(centres[:, 0])
    blanked = scipy.spatial.KDTree(centres[has_centre & (domain.cell == NOWHERE)])
    counts = _RINGS + blanked.query_ball_point(middles[near[:, 0]], chords, return_length=True)
    cover = np.median(areas[near].mean(axis=1) * counts / (np.pi * chords**2))
    if cover > _TOLERATED_RATIO or areas.sum() > (1 + _SLACK) * 4 * np.pi:
        return "overlap"
    return "do not meet" if cover * _TOLERATED_RATIO < has_centre.mean() else ""


def fault_of_measures(stated: Array, shapes: Domain) -> str:
    """Check the areas that a file states against those of the cells' shapes."""
    own = shapes.shape_areas()
    in_both = (stated > 0) & (own > 0)
    ratios = stated[in_both] / own[in_both] if in_both.any() else np.ones(1)
    for share, limit in ((1 / 2, _TOLERATED_RATIO), (_WHOLE, _MISFIT)):
        ratio = np.quantile(ratios, share)
        if not 1 / limit < ratio < limit:
            return f"have areas of about {ratio:.3g} times those of the cells' shapes"
    return ""
