"""The exact mean of values that each stand for a cell: Σ area × value / Σ area.

All the work is in the areas, and in how much of each lies in a region.

    shapes      finds a dataset's cells, from the best that it says about them
    stated      the bounds, corners, areas and masks that a file states
    grids       bounds and corners for a grid that states only its centres
    checks      whether cells make sense, before they are believed
    geometry    the areas of cells, whole and within a region
    average     which cell each value stands for, and the sums
"""
