"""What names and units say about data, and how labelled data become plain arrays.

- `tables` lays values of any kind out as columns, and gives results their labels back. Start there.
- `arrays` does that work for xarray, and `text` spells its coordinates.
- `missing` makes gaps of what a variable's attributes mark as missing.
- `dimensions` finds the points among the dimensions of the values, and `companions` puts their
  noise, weights or groups in the same order. Both rest on `matching`, by labels or by positions.
- `names` tells a coordinate and its unit, and `angles` applies that unit.
- `kinds` tells the objects of pandas and xarray apart.
- `adapter` offers all this to the paper's part.

xarray is never imported for data of another kind.
"""
