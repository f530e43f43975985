"""Where the data lie on the sphere.

A table takes two steps:

    columns       which of its columns hold the position
    angles        their entries as degrees or vectors, and the rows that hold none

A dataset takes one, `variables.locate`, which draws on the other three modules. These import
xarray, so they are imported only for data that need it.

    variables     the variables that are asked for, their position, and its angles in degrees
    conventions   which variables make a position, by the CF conventions or by the usual names
    meshes        positions in a form of their own, and those in another file
    projections   grids about a rotated pole or on a map
"""
