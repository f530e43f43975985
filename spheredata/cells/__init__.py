"""The exact mean of values that each stand for a cell: Σ area × value / Σ area.

All the work is in the areas, and in how much of each lies in a region. There are three kinds of
`geometry`:

    lattice     cells between parallels and meridians
    outlines    cells with corners
    nearest     Voronoi cells, for points that come with neither

`midpoints` finds bounds and corners for a grid that states only its centres. A `domain` says which
cell each value stands for, and `average` takes the sums.
"""
