"""Points from a file.

`read_points`, in `read`, checks its `arguments` and then takes four steps:

1. `formats.load` brings the file to a `Sheet`, which is named columns of cells. For a CSV file,
   `formats.text` cuts the lines into cells, and `layout.from_rows` finds the header and the data
   among them by the `shape` of the usual row.
2. `columns.choose` decides which columns hold the position, and what kind of coordinates they are.
3. `positions.read_angles` turns their cells into degrees, with the signs from `hemispheres` and the
   sizes from `units`. For x, y and z, `positions.read_vectors` takes its place.
4. `table.extract` reads the `measurements`, refuses or drops the invalid rows, and returns the rest
   as a `PointTable`.

An invalid row stops no step before the last. Each writes what it finds on the sheet, as faults of
rows, notes for the result, or doubts that become warnings.

Five modules serve these steps: `source` gives the bytes of a file, and `sheet` defines the `Sheet`.
`numeric` turns a column into numbers, with `cells` reading each from its text. `messages` holds
shared phrases. pandas, xarray, pyarrow and openpyxl are imported only when they are needed.
"""

from .read import read_points
from .table import PointTable

__all__ = ["PointTable", "read_points"]
