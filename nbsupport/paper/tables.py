"""The numbers that An, Hu and Yuan publish in their four numeric tables, digit for digit."""

from io import StringIO
from typing import TYPE_CHECKING

from ..common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {
    "regularizer": """
        points method     degree A      B      c      eta    l1
        halton voronoi    20     0.2806 1.7058 1.7058 0.7194 12.5664
        halton min-norm   20     0.2505 1.8483 1.8483 0.8483 12.5664
        halton chi-square 20     0.2558 1.7745 1.7745 0.7745 12.5664
        magsat voronoi    15     0.3564 1.5808 1.5808 0.6436 12.5664
        magsat min-norm   15     0.2737 2.0135 2.0135 1.0135 12.5664
        magsat chi-square 15     0.3430 1.7844 1.7844 0.7844 12.5664
    """,
    "integration": """
        points method      degree L     min         max        l1      var        pos
        halton voronoi     0      -      4.3186e-04 3.0574e-03 12.5664 1.3966e-07 8192
        halton nonnegative 55     -      1.5180e-04 3.4838e-03 12.5664 2.0278e-07 8192
        halton kernel      55     -     -9.4273e-05 3.6096e-03 12.5666 2.7870e-07 8191
        halton truncated   55     13185 -2.6225e-03 4.6479e-03 12.9238 6.8950e-07 7894
        halton bandlimited 55     68    -1.6878e-03 4.5766e-03 12.7028 6.6674e-07 7981
        magsat voronoi     0      -      7.3265e-04 6.9502e-03 12.5664 2.2788e-07 8192
        magsat nonnegative 25     -      8.0965e-05 5.6067e-03 12.5664 1.5921e-07 8192
        magsat kernel      25     -     -1.0338e-03 1.1095e-02 12.5876 3.8534e-07 8168
        magsat truncated   25     4202  -1.2372e-02 2.2455e-02 13.1143 1.4428e-06 7982
        magsat bandlimited 25     68    -7.5313e-03 1.2793e-02 13.2511 1.4799e-06 7649
    """,
    "hyperinterpolation": """
        points method      n  degree min    max      l1    var      pos  c       A      B      eta
        halton voronoi     22 0   1.64e-03 1.25e-02 12.57 2.22e-06 2048 1.3621  0.5577 1.3621 0.4423
        halton nonnegative 22 28  7.91e-05 1.48e-02 12.57 4.87e-06 2048 1.5036  0.5189 1.5036 0.5036
        halton spectral    22 28 -5.33e-02 5.21e-02 19.41 1.01e-04 1579 6.7280  0.8856 1.1144 0.1144
        halton d-optimal   22 28 -4.15e-02 4.17e-02 18.56 8.51e-05 1602 5.2044  0.8094 1.1836 0.1906
        magsat voronoi     21 0   1.57e-03 1.42e-02 12.57 3.62e-06 2048 1.3984  0.2996 1.3984 0.7004
        magsat nonnegative 21 23  4.05e-04 1.67e-02 12.57 4.20e-06 2048 1.6902  0.2438 1.6902 0.7562
        magsat spectral    21 23 -1.26e-01 1.23e-01 23.48 2.34e-04 1520 17.3447 0.7908 1.2092 0.2092
        magsat d-optimal   21 23 -8.16e-02 7.30e-02 21.10 1.38e-04 1515 8.6353  0.5446 1.3669 0.4554
    """,
    "errors": """
        points method      f3_L2      f3_Linf    f4_L2      f4_Linf    f5_L2      f5_Linf
        halton voronoi     1.4425e-02 4.2628e-02 3.0726e-01 3.3278e-01 2.8700e-01 5.5644e-01
        halton nonnegative 6.3151e-04 1.0307e-03 3.2360e-01 3.8512e-01 1.1164e-01 1.7888e-01
        halton spectral    1.2474e-04 2.3553e-04 5.8403e-02 8.5187e-02 2.6443e-02 3.5628e-02
        halton d-optimal   4.6647e-05 8.0689e-05 2.3681e-02 4.0263e-02 1.6248e-02 2.2968e-02
        magsat voronoi     1.6645e-02 5.0504e-02 3.2144e-01 4.9613e-01 2.9955e-01 9.5901e-01
        magsat nonnegative 8.9014e-03 1.9594e-02 4.9438e-01 6.4968e-01 2.7519e-01 3.9640e-01
        magsat spectral    2.6437e-03 4.6222e-03 1.5740e-01 1.8390e-01 8.5394e-02 1.2063e-01
        magsat d-optimal   1.2749e-03 2.0977e-03 7.4342e-02 1.4868e-01 3.1267e-02 3.0362e-02
    """,
}


def published(table: str, *, printed: bool = False) -> "pd.DataFrame":
    """Return one of the paper's tables, indexed by point set and method.

    The column "degree" is the paper's n⁺, "n" its MZ degree and "l1" the norm ‖w‖₁. The "magsat"
    rows belong to the authors' own points, which `nbsupport.magsat` only resembles.

    Parameters
    ----------
    table : {"regularizer", "integration", "hyperinterpolation", "errors"}
        The MZ constants for 1,024 points, the weights for 8,192 points, and the weights and
        hyperinterpolation errors for 2,048 points.
    printed : bool
        Give the entries as text, with the digits that the paper prints.

    Examples
    --------
    >>> print(published("integration").loc[("halton", "kernel"), "l1"])
    12.5666
    """
    if table not in _TABLES:
        raise InputError(f"table must be one of {', '.join(_TABLES)}, not {table!r}.")
    import pandas as pd  # Not at the top: `nbsupport.f1` loads this module, and needs no pandas.

    text = StringIO(_TABLES[table].strip())
    frame = pd.read_csv(text, sep=r"\s+", na_values="-", dtype=str if printed else None)
    return frame.set_index(["points", "method"])
