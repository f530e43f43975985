"""What names and units say about data, and how labelled data become plain arrays.

`names` tells a coordinate and its unit, and `angles` applies that unit. `arrays` finds the points
among the dimensions of an xarray object, and `tables` lays values of any kind out as columns.
`adapter` offers these to the paper's part. xarray is never imported for data of another kind.
"""
