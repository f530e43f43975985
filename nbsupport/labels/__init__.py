"""What names and units say about data.

`names` tells a coordinate and its unit, `angles` applies that unit, and `arrays` finds the points
among the dimensions of an xarray object. xarray is never imported for data of another kind.
"""
