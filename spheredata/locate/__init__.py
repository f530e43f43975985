"""What a dataset says about its cells. The reader has `located` its variables; this goes on.

    cells       the answer: a `Domain` for `nbsupport.means.cells`, and how it was found
    angles      the position in degrees
    bounds      the bounds and the corners that the file states
    shapes      the cells from those, or else from the midpoints of a grid
    measures    the areas that the file states

These modules import xarray, so they are imported only for data that need it.
"""
