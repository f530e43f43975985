"""The experiments of An, Hu and Yuan: their published numbers, and ours with their settings.

Results that take seconds are kept in the folder that NBSUPPORT_CACHE names, if it is set, so that
chapters which need the same rule compute it once. The book's build asks `fingerprint` whether its
own cache still holds.
"""

import hashlib
import math
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import distributions
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike

from ._common.checks import as_values
from ._common.errors import InputError
from ._common.types import Array
from .kernels import TruncatedSobolev
from .points import equal_area, halton, magsat, spiral
from .rule import Report, Rule
from .solvers import degrees
from .solvers.bandlimited import bandlimited_rule
from .solvers.chi_square import chi_square_rule
from .solvers.d_optimal import d_optimal_rule
from .solvers.degrees import stable_degree
from .solvers.kernel import kernel_rule
from .solvers.l1 import l1_rule
from .solvers.min_norm import min_norm_rule
from .solvers.problem import Degree
from .solvers.spectral import spectral_rule
from .solvers.voronoi import voronoi_rule
from .voronoi import separation

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "approximation_errors",
    "critical_degree",
    "fingerprint",
    "min_norm_degree",
    "points",
    "published",
    "rule",
    "weight_statistics",
]

# The paper's point sets and rules by name, and the statistics that its tables report

# The truncation levels in the paper's Table 4 are ⌈110/q⌉, twice the ⌈55/q⌉ of its text.
_LEVEL_TIMES_SEPARATION = 110

_SETS: dict[str, Callable[[int], Array]] = {
    "halton": halton,
    "magsat": magsat,
    "spiral": spiral,
}


def _truncated(x: Array, degree: int, s: float = 2.5, truncation: int | None = None) -> Rule:
    level = truncation or math.ceil(_LEVEL_TIMES_SEPARATION / separation(x))
    return kernel_rule(x, degree, kernel=TruncatedSobolev(s, level))


_MODELS: dict[str, Callable[..., Rule]] = {
    "min-norm": min_norm_rule,
    "nonnegative": partial(min_norm_rule, nonnegative=True),
    "l1": l1_rule,
    "chi-square": chi_square_rule,
    "kernel": kernel_rule,
    "truncated": _truncated,
    "bandlimited": bandlimited_rule,
    "d-optimal": d_optimal_rule,
    "spectral": spectral_rule,
}
_MODELS_FOR_REGIONS = ("chi-square", "kernel")


def points(name: str, count: int) -> Array:
    """Return `count` points of the set "halton", "magsat" (a reconstruction) or "spiral".

    Returns
    -------
    ndarray, shape (count, 3)

    References
    ----------
    An, Hu and Yuan, An optimization approach to weight collocation for scattered spherical data.
    """
    if name not in _SETS:
        raise InputError(f"name must be one of {', '.join(_SETS)}, not {name!r}.")
    return _SETS[name](count)


@cache
def min_norm_degree(name: str, count: int) -> int:
    """Return `nbsupport.min_norm_degree` of a named set: the degree that the tables call n⁺.

    Returns
    -------
    int

    References
    ----------
    An, Hu and Yuan, An optimization approach to weight collocation for scattered spherical data.
    """
    return _degree(degrees.min_norm_degree, "min-norm", name, count)


def critical_degree(name: str, count: int) -> int:
    """Return the degree that `nbsupport.critical_degree` proves for a named set.

    Returns
    -------
    int
    """
    return _degree(lambda x: degrees.critical_degree(x).degree, "critical", name, count)


def _degree(find: Callable[[Array], int], kind: str, name: str, count: int) -> int:
    """Return the degree that `find` gives for a named set, which the cache keeps under `kind`."""
    request = f"{kind} degree {name} {count}"
    found = _remember(request, lambda: {"degree": find(points(name, count))})
    return int(found["degree"])


def rule(
    method: str,
    name: str,
    count: int,
    degree: Degree = None,
    **options: Any,  # Each solver takes its own.
) -> Rule:
    """Return a rule on a named set, by default with the settings behind the paper's tables.

    A rule that comes from the cache does not repeat its `CoverageWarning`.

    Parameters
    ----------
    method : str
        "voronoi", "nonnegative", "kernel", "truncated", "bandlimited", "spectral" or "d-optimal"
        for the tables' Vor, ℓ₂⁺, CF, TD, BL, Spec and D-opt; or "min-norm", "l1", "chi-square".
    name : str
        The set, as in `points`.
    count : int
        Its size.
    degree : int or "stable", optional
        The degree of exactness; `min_norm_degree` by default.
    **options
        For the solver. "truncated" takes ``s`` (2.5) and ``truncation`` (⌈110/q⌉, which gives
        the levels in the tables). "voronoi", "chi-square" and "kernel" take a ``region``; the
        degree is then 0 by default, and the rule is not cached.

    Returns
    -------
    Rule

    References
    ----------
    An, Hu and Yuan, An optimization approach to weight collocation for scattered spherical data.

    Examples
    --------
    >>> print(f"{rule('nonnegative', 'halton', 2048).weights.min():.2e}")
    7.91e-05
    """
    x = points(name, count)
    if method == "voronoi":
        return voronoi_rule(x, **options)
    if method not in _MODELS:
        raise InputError(f"method must be one of voronoi, {', '.join(_MODELS)}, not {method!r}.")
    region = options.pop("region", None)
    if region is not None:
        if method not in _MODELS_FOR_REGIONS:
            raise InputError(
                f"The method {method!r} is for the whole sphere; leave out the region, or use one "
                f"of voronoi, {', '.join(_MODELS_FOR_REGIONS)}."
            )
        # The cache tells requests apart by their text, which two regions may share.
        return _MODELS[method](x, degree, region=region, **options)

    if degree is None:
        degree = min_norm_degree(name, count)
    elif degree == "stable":
        degree = _degree(stable_degree, "stable", name, count)

    def compute() -> dict[str, Any]:
        solved = _MODELS[method](x, degree, **options)
        return {"weights": solved.weights, **vars(solved.report)}

    found = _remember(f"{method} {name} {count} {degree} {_spelled_out(options)}", compute)
    report = Report(
        objective=float(found["objective"]),
        gap=float(found["gap"]),
        exactness_residual=float(found["exactness_residual"]),
        iterations=int(found["iterations"]),
        history=tuple(float(step) for step in found["history"]),
    )
    remembered = Rule(x, found["weights"])
    remembered._record(degree=degree, report=report)
    return remembered


def _spelled_out(options: Mapping[str, object]) -> str:
    """Return the options as text for the cache, with every digit of every array."""
    plain = {key: np.asarray(options[key]).tolist() for key in sorted(options)}
    if any(isinstance(value, Rule) for value in plain.values()):  # Its text omits the weights.
        raise InputError("Pass a prior as its array of weights.")
    return str(plain)


def weight_statistics(rule: Rule, mz_degree: int | None = None) -> dict[str, float]:
    """Return a row for the paper's tables, under the column names of `published`.

    The variance is the sample variance. The MZ constants come only with an `mz_degree`.

    Returns
    -------
    dict
        With the keys "degree", "min", "max", "l1", "var" and "pos", the number of positive weights;
        and "c", "A", "B" and "eta" for the MZ constants.

    References
    ----------
    An, Hu and Yuan, An optimization approach to weight collocation for scattered spherical data.

    Examples
    --------
    >>> print(f"{weight_statistics(nb.voronoi_rule(nb.halton(2048)))['var']:.2e}")
    2.22e-06
    """
    w = rule.weights
    row = {
        "degree": rule.degree,
        "min": w.min(),
        "max": w.max(),
        "l1": abs(w).sum(),
        "var": w.var(ddof=1),
        "pos": np.count_nonzero(w > 0),
    }
    if mz_degree is not None:
        mz = rule.mz_constants(mz_degree)
        row |= {"c": mz.c, "A": mz.A, "B": mz.B, "eta": mz.eta}
    return row


def approximation_errors(
    approximation: Callable[[Array], ArrayLike],
    f: Callable[[Array], ArrayLike],
    count: int = 50_000,
) -> tuple[float | Array, float | Array]:
    """Return the L² and L∞ errors as the paper measures them, on `count` equal-area points.

    Functions with several columns give one error for each.

    Returns
    -------
    l2 : float or ndarray
    linf : float or ndarray

    References
    ----------
    An, Hu and Yuan, An optimization approach to weight collocation for scattered spherical data.

    Examples
    --------
    >>> l2, linf = approximation_errors(lambda x: 0 * x[:, 2], lambda x: x[:, 2])
    >>> print(f"{l2**2 / np.pi:.3f} {linf:.3f}")
    1.333 1.000
    """
    grid = equal_area(count)
    errors = abs(as_values(approximation, grid) - as_values(f, grid))
    l2 = np.sqrt(4 * np.pi * np.mean(errors**2, axis=0))
    linf = errors.max(axis=0)
    return l2, linf


# The numbers in the paper's four numeric tables, digit for digit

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

    Returns
    -------
    DataFrame

    References
    ----------
    An, Hu and Yuan, An optimization approach to weight collocation for scattered spherical data.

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


# The cache of results

_INSTALLED = Path(__file__).parent.parent  # The folder that holds both packages.
_DIGITS = 16  # Of a digest, in hexadecimal: too many for two ever to be alike.


@cache
def fingerprint(*, displays: bool = True) -> str:
    """Return a digest of the code and data in `nbsupport` and `spheredata`, and of their setting.

    That is the version of Python and of every installed library, since a list of those that matter
    would miss one.

    Parameters
    ----------
    displays : bool
        Whether to count the figures and the command, which only pass results on.

    Returns
    -------
    str
        Hexadecimal digits, for the name of a cache that must not outlive this code.
    """
    left_out = ["_book"]  # A wheel's copy of the book, whose code no chapter runs.
    if not displays:
        left_out += ["plots", "command"]
    libraries = {f"{found.name} {found.version}" for found in distributions()}
    digest = hashlib.sha256(" ".join([sys.version, *sorted(libraries)]).encode())
    for package in ("nbsupport", "spheredata"):
        for path in sorted(_INSTALLED.glob(f"{package}/**/[!.]*")):  # No hidden file.
            name = path.relative_to(_INSTALLED)
            if path.is_file() and name.parts[1] not in left_out and "__pycache__" not in name.parts:
                digest.update(name.as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:_DIGITS]


def _remember(request: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Return the numbers and arrays that `compute` gives, from the cache if it holds them.

    A file's name is a digest of the `request` and the `fingerprint`, so a stale one is never found.
    It is written under another name and then renamed, and its checksums are verified on reading, so
    a half-written one is never used.
    """
    folder = os.environ.get("NBSUPPORT_CACHE")
    if not folder:
        return compute()
    digest = hashlib.sha256(f"{fingerprint(displays=False)} {request}".encode())
    path = Path(folder, f"{digest.hexdigest()[:_DIGITS]}.npz")
    # A file that is missing or damaged is computed again.
    with suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
    results = compute()
    with suppress(OSError):  # A folder that cannot be written to costs time, and nothing else.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, path.name)
            np.savez(draft, **results)
            draft.replace(path)
    return results
