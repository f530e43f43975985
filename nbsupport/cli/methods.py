"""Which rule each method computes, and which options belong to it."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import nbsupport as nb

from ..errors import InputError

MATRIX_FREE = ("min-norm", "chi-square", "kernel")  # With a degree, and for millions of points.

_MZ = ("degree", "mz_degree", "regularization")
METHODS: dict[str, tuple[Callable[..., nb.Rule], tuple[str, ...]]] = {
    "voronoi": (nb.voronoi_rule, ("region",)),
    "min-norm": (nb.min_norm_rule, ("degree",)),
    "nonnegative": (partial(nb.min_norm_rule, nonnegative=True), ("degree",)),
    "l1": (nb.l1_rule, ("degree",)),
    "chi-square": (nb.chi_square_rule, ("degree", "region")),
    "kernel": (
        nb.kernel_rule,
        ("degree", "region", "kernel", "smoothness", "truncation", "length"),
    ),
    "bandlimited": (
        nb.bandlimited_rule,
        ("degree", "bandwidth", "smoothness", "regularization", "regularizer"),
    ),
    "d-optimal": (nb.d_optimal_rule, _MZ),
    "spectral": (nb.spectral_rule, _MZ),
}
KERNELS: dict[str, Callable[..., Any]] = {
    "cui-freeden": nb.CuiFreeden,
    "generalized-distance": nb.GeneralizedDistance,
    "wahba": nb.Wahba,
    "truncated-sobolev": nb.TruncatedSobolev,
    "matern": nb.Matern,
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
        return nb.CuiFreeden()
    if smoothness is None:
        raise InputError(f"--kernel {name} needs --smoothness, such as 1.5.")
    return KERNELS[name](smoothness, *(part for part in (truncation, length) if part is not None))
