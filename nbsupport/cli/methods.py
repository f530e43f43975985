"""Which rule each method computes, and which options belong to it."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from ..common.errors import InputError
from ..kernels import CuiFreeden, GeneralizedDistance, Matern, TruncatedSobolev, Wahba
from ..rule import Rule
from ..solvers.bandlimited import bandlimited_rule
from ..solvers.chi_square import chi_square_rule
from ..solvers.d_optimal import d_optimal_rule
from ..solvers.kernel import kernel_rule
from ..solvers.l1 import l1_rule
from ..solvers.min_norm import min_norm_rule
from ..solvers.spectral import spectral_rule
from ..solvers.voronoi import voronoi_rule

MATRIX_FREE = ("min-norm", "chi-square", "kernel")  # With a degree, and for millions of points.

_MZ = ("degree", "mz_degree", "regularization")
METHODS: dict[str, tuple[Callable[..., Rule], tuple[str, ...]]] = {
    "voronoi": (voronoi_rule, ("region",)),
    "min-norm": (min_norm_rule, ("degree",)),
    "nonnegative": (partial(min_norm_rule, nonnegative=True), ("degree",)),
    "l1": (l1_rule, ("degree",)),
    "chi-square": (chi_square_rule, ("degree", "region")),
    "kernel": (
        kernel_rule,
        ("degree", "region", "kernel", "smoothness", "truncation", "length"),
    ),
    "bandlimited": (
        bandlimited_rule,
        ("degree", "bandwidth", "smoothness", "regularization", "regularizer"),
    ),
    "d-optimal": (d_optimal_rule, _MZ),
    "spectral": (spectral_rule, _MZ),
}
KERNELS: dict[str, Callable[..., Any]] = {
    "cui-freeden": CuiFreeden,
    "generalized-distance": GeneralizedDistance,
    "wahba": Wahba,
    "truncated-sobolev": TruncatedSobolev,
    "matern": Matern,
}


def fixed_method(options: Namespace) -> str | None:
    """Return the method that the flags ask for, or None to leave it to the number of points."""
    return options.method or ("kernel" if options.kernel else None)


def keywords(options: Namespace) -> dict[str, Any]:
    """Return the rule's keyword arguments; refuse an option that the method would ignore."""
    method = fixed_method(options)
    every = dict.fromkeys(name for _, names in METHODS.values() for name in names)
    given = {name: value for name in every if (value := getattr(options, name)) is not None}
    for name in given:
        if name not in (METHODS[method][1] if method else ("degree", "region")):
            owners = " or ".join(owner for owner, (_, names) in METHODS.items() if name in names)
            instead = f", not {method}" if method else ""
            raise InputError(f"--{name.replace('_', '-')} belongs to --method {owners}{instead}.")
    if method == "kernel":
        parts = (given.pop(name, None) for name in ("kernel", "smoothness", "truncation", "length"))
        given["kernel"] = _kernel(*parts)
    return given


def _kernel(
    name: str | None, smoothness: float | None, truncation: int | None, length: float | None
) -> object:
    if truncation is not None and name != "truncated-sobolev":
        raise InputError("--truncation belongs to --kernel truncated-sobolev.")
    if length is not None and name != "matern":
        raise InputError("--length belongs to --kernel matern.")
    if length is None and name == "matern":
        raise InputError("--kernel matern needs --length, in radii of the sphere, such as 0.2.")
    if name is None or name == "cui-freeden":
        if smoothness is not None:
            raise InputError("cui-freeden has smoothness 1.5; for another, choose a --kernel.")
        return CuiFreeden()
    if smoothness is None:
        raise InputError(f"--kernel {name} needs --smoothness, such as 1.5.")
    return KERNELS[name](smoothness, *(part for part in (truncation, length) if part is not None))
