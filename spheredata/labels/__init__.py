"""What names and units say about data, and how labelled data become plain arrays.

- `values` lays values of any kind out as columns, and gives results their labels back. Start there.
- `alignment` finds the points in the values, and puts their noise, weights or groups in that order.
- `missing` makes gaps of what a variable's attributes mark as missing.
- `names` tells a coordinate by its name and its unit, and `units` settles the unit of angles.

xarray is never imported for data of another kind.
"""
