"""Each model in a few lines of cvxpy, as the paper states it.

These are slow, and exist to be read and to check the fast solvers. Every function returns a
``cvxpy.Problem`` in the weights w; `solve` solves it. They need cvxpy, from the ``book`` extra.
"""

import warnings
from functools import cache

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ._common.checks import as_points
from ._common.errors import InfeasibleError, InputError, SolverError, the, warn_caller
from ._common.types import Array
from .harmonics import harmonic_degrees, harmonic_integrals, harmonic_matrix
from .kernels import Kernel
from .voronoi import voronoi_areas

# Tighter than the solvers' defaults, so that they can check the fast solvers to many digits.
_OPEN_SETTINGS: dict[str, dict[str, object]] = {
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-9, "tol_feas": 1e-9},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
}


@cache
def mosek_works() -> bool:
    """Tell whether MOSEK is installed and its licence lets it solve a problem.

    Returns
    -------
    bool
    """
    if "MOSEK" not in cp.installed_solvers():
        return False
    x = cp.Variable()
    try:
        cp.Problem(cp.Minimize(x), [x >= 1]).solve(solver="MOSEK")
    except Exception:  # A missing licence raises MOSEK's own error.
        return False
    return True


def choose_solver(model: cp.Problem) -> str:
    """Return MOSEK where a licence works; else SCS for matrix inequalities, or Clarabel.

    Returns
    -------
    str
        The name by which cvxpy knows it.
    """
    if mosek_works():
        return "MOSEK"
    atoms = model.atoms()
    if cp.log_det in atoms or cp.lambda_max in atoms:
        return "SCS"
    return "CLARABEL"


def _why(solver: str, error: Exception) -> str:
    """Say why a solver failed, and what to do about it."""
    if str(solver).upper() != "MOSEK":
        return f"{solver} failed: {error}"
    other = "leave the solver unnamed, and an open one is used"
    if "MOSEK" not in cp.installed_solvers():
        return f"MOSEK is not installed; install the 'mosek' extra, or {other}."
    if "licens" in str(error).lower():
        return (
            f"MOSEK has no working licence ({error}). Save one as mosek/mosek.lic in your home "
            f"folder, or name it in MOSEKLM_LICENSE_FILE; or {other}."
        )
    return f"MOSEK failed ({error}); use fewer points, or name CLARABEL or SCS as the solver."


def solve(model: cp.Problem, solver: str | None = None, **settings: object) -> tuple[Array, float]:
    """Solve one of this module's models; return the weights and the objective.

    `solver` is a name that cvxpy knows; by default, that of `choose_solver`. Any failure of the
    solver, a missing licence included, raises a `SolverError`.

    Clarabel and SCS are asked for about nine digits, unless your `settings` say otherwise. If they
    end short of those, they run again with their own defaults, and a warning says so.

    Returns
    -------
    weights : array of shape (N,)
    objective : float

    References
    ----------
    S. Diamond and S. Boyd, "CVXPY: a Python-embedded modeling language for convex optimization",
    Journal of Machine Learning Research 17 (2016), no. 83, 1–5.

    Examples
    --------
    >>> points = nb.halton(50)
    >>> weights, objective = solve(min_norm(points, 3))
    >>> print(np.allclose(weights, nb.min_norm_rule(points, 3).weights))
    True
    """
    solver = solver or choose_solver(model)
    tight = _OPEN_SETTINGS.get(str(solver).upper(), {})
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The status says so.
            model.solve(solver=solver, **(tight | settings))
            if tight and model.status == cp.OPTIMAL_INACCURATE:
                warn_caller(
                    f"{solver} ended short of nine digits, so it runs again with its default "
                    "settings, which ask for fewer.",
                    UserWarning,
                )
                # A warm start would keep the tight settings.
                model.solve(solver=solver, **(settings | {"warm_start": False}))
    except Exception as error:
        from_mosek = type(error).__module__.startswith("mosek")  # It may not be there to import.
        if isinstance(error, cp.SolverError) or from_mosek:
            raise SolverError(_why(solver, error)) from None
        raise
    if model.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise InfeasibleError(
            f"No weights satisfy this model's constraints; lower {the('degree')}."
        )
    if model.status != cp.OPTIMAL:
        raise SolverError(f"{solver} ended as {model.status}; use fewer points or another solver.")
    return np.asarray(model.var_dict["w"].value), float(model.value)


def exact_weights(points: ArrayLike, degree: int) -> tuple[cp.Variable, list[cp.Constraint]]:
    """Return the variable w and the constraint Y w = b that all the models share.

    Returns
    -------
    w : cvxpy.Variable
    constraints : list of cvxpy.Constraint
    """
    w = cp.Variable(len(as_points(points)), name="w")
    return w, [harmonic_matrix(points, degree) @ w == harmonic_integrals(degree)]


def _divergence(w: cp.Variable, prior: Array) -> cp.Expression:
    """Return Σ (w − prior)²/prior."""
    return cp.sum_squares((w - prior) / np.sqrt(prior))


def _gram(w: cp.Variable, points: ArrayLike, degree: int) -> cp.Expression:
    """Return the Gram matrix Σ w_j y_j y_jᵀ, where y_j holds the harmonics at point j."""
    Y = harmonic_matrix(points, degree)
    rank_ones = np.einsum("ij,kj->ikj", Y, Y).reshape(-1, w.size)  # Column j is y_j y_jᵀ.
    return cp.reshape(rank_ones @ w, (len(Y), len(Y)), order="C")


def min_norm(points: ArrayLike, degree: int, *, nonnegative: bool = False) -> cp.Problem:
    """Return the model of `nbsupport.min_norm_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    w, constraints = exact_weights(points, degree)
    if nonnegative:
        constraints.append(w >= 0)
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), constraints)


def l1(points: ArrayLike, degree: int) -> cp.Problem:
    """Return the model of `nbsupport.l1_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    w, exact = exact_weights(points, degree)
    return cp.Problem(cp.Minimize(cp.norm1(w)), exact)


def chi_square(points: ArrayLike, degree: int, *, prior: ArrayLike | None = None) -> cp.Problem:
    """Return the model of `nbsupport.chi_square_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    w, exact = exact_weights(points, degree)
    r = voronoi_areas(points) if prior is None else np.asarray(prior, dtype=float)
    return cp.Problem(cp.Minimize(_divergence(w, r)), exact)


def kernel(points: ArrayLike, degree: int, *, kernel: Kernel) -> cp.Problem:
    """Return the model of `nbsupport.kernel_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    w, exact = exact_weights(points, degree)
    K = cp.psd_wrap(kernel.matrix(points))  # Tells cvxpy that K is positive semidefinite.
    return cp.Problem(cp.Minimize(cp.quad_form(w, K)), exact)


def bandlimited(
    points: ArrayLike,
    degree: int,
    *,
    bandwidth: int,
    smoothness: float = 2.5,
    regularization: float = 0.01,
    regularizer: str = "l2",
) -> cp.Problem:
    """Return the model of `nbsupport.bandlimited_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    if regularizer not in ("l2", "chi-square"):
        raise InputError(f"regularizer must be 'l2' or 'chi-square', not {regularizer!r}.")
    w, exact = exact_weights(points, degree)
    gamma = (harmonic_degrees(bandwidth) + 0.5) ** -smoothness
    errors = harmonic_matrix(points, bandwidth) @ w - harmonic_integrals(bandwidth)
    if regularizer == "l2":
        R = cp.sum_squares(w)
    else:
        R = _divergence(w, voronoi_areas(points))
    objective = cp.norm1(cp.multiply(gamma, errors)) + regularization / 2 * R
    return cp.Problem(cp.Minimize(objective), exact)


def d_optimal(
    points: ArrayLike, degree: int, *, mz_degree: int, regularization: float = 0.02
) -> cp.Problem:
    """Return the model of `nbsupport.d_optimal_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    w, exact = exact_weights(points, degree)
    G = _gram(w, points, mz_degree)
    penalty = regularization / 2 * _divergence(w, voronoi_areas(points))
    return cp.Problem(cp.Minimize(-cp.log_det(G) + penalty), exact)


def spectral(
    points: ArrayLike, degree: int, *, mz_degree: int, regularization: float = 0.002
) -> cp.Problem:
    """Return the model of `nbsupport.spectral_rule`.

    Returns
    -------
    cvxpy.Problem
    """
    w, exact = exact_weights(points, degree)
    G = _gram(w, points, mz_degree)
    A = -cp.lambda_max(-G)  # The least eigenvalue.
    B = cp.lambda_max(G)
    eta = cp.maximum(B - 1, 1 - A)
    penalty = regularization / 2 * _divergence(w, voronoi_areas(points))
    return cp.Problem(cp.Minimize(eta + penalty), exact)
