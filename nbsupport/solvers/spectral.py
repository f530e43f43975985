"""The spectral rule (sections 5.3.1 and 5.4 of the paper): the Gram matrix nearest the identity.

    minimize η + (λ/2) Σ (w − v)²/v   subject to   Y w = b   and   S± = ηI ± (G(w) − I) ⪰ 0

G(w) and v are as in `d_optimal`: the Gram matrix of the harmonics up to `mz_degree`, and the
Voronoi areas. S ⪰ 0 means that S has no negative eigenvalue. So the two inequalities, the sides,
say that every eigenvalue of G lies within η of 1.

At the minimum, each side has a dual matrix X ⪰ 0 with tr(X S) = 0. The traces of the two X sum
to 1, and λ (w − v)/v − y_jᵀ(X₊ − X₋) y_j is a polynomial of the rule's degree, where y_j holds the
harmonics at point j. The solver keeps these dual equations, and brings Σ tr(X S) down. That sum is
the duality gap, and it is the check.
"""

import copy
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from .._common.errors import SolverError, argument, the
from .._common.progress import progress, working
from .._common.types import Array
from .._numerics.exactness import EXACTNESS
from .._numerics.interior import Side, predict_and_correct
from .._numerics.linalg import inner
from ..rule import Rule
from .gram_model import GramModel
from .problem import Degree, Problem

_GAP = 1e-7  # Much below this, S and X are so nearly singular that rounding blocks the steps.
_MAX_STEPS = 100  # A dozen or two are usual, so this only ends a run that has stalled.
# The first η exceeds the least possible by this factor and this amount, so that S is definite.
_START_FACTOR = 1.15
_START_MARGIN = 1e-3
_WORTH_DROPPING = 0.1  # A smaller share of the rows of G saves too little to reduce the model for.


@working("spectral rule")
def spectral_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    mz_degree: int | None = None,
    regularization: float = 0.002,
    tolerance: float = EXACTNESS,
) -> Rule:
    r"""Return the exact weights that minimize :math:`\|I - G(w)\|_2 + \frac\lambda2 \chi^2(w)`.

    G is the Gram matrix of the harmonics up to `mz_degree`, and
    :math:`\chi^2(w) = \sum (w_j - v_j)^2/v_j` with v the Voronoi areas. The report's gap is a
    duality gap, at most 1e-7 (relative to the objective, if that exceeds 1).

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    mz_degree : int, optional
        The degree at which you will hyperinterpolate, with the default of `d_optimal_rule`.
    regularization : float
        The strength λ ≥ 0. At 0 the optimal weights need not be unique.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", sections 5.3.1 and 5.4.

    Y. E. Nesterov and M. J. Todd, "Self-scaled barriers and interior-point methods for convex
    programming", Mathematics of Operations Research 22 (1997), 1–42.

    S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
    Optimization 2 (1992), 575–601.

    Examples
    --------
    >>> spectral, voronoi = nb.spectral_rule(nb.halton(200)), nb.voronoi_rule(nb.halton(200))
    >>> print(spectral.mz_constants(6).eta < voronoi.mz_constants(6).eta)
    True
    """
    problem = Problem(points, degree, tolerance=tolerance, squares=4)  # Four N × N matrices.
    model = GramModel(problem, mz_degree, regularization)

    # No exact weights have a smaller penalty than the χ² weights, so the gap of those is at most
    # ‖G − I‖. That is zero if the degree is at least twice `mz_degree`, and they are the answer.
    w = model.constraints.project(model.v)
    norm = _distance_from_identity(model, w)
    if norm <= _GAP:
        return problem.finish(w, norm + model.penalty(w), norm, [norm])

    history = []
    for w, eta, gap in spectral_path(_without_settled_rows(model)):
        history.append(gap)
        if gap <= _GAP * max(1, eta + model.penalty(w)):
            w = model.constraints.project(w)  # Remove the rounding that the steps have gathered.
            # η only bounds the norm, so report the norm itself. The gap falls by the difference.
            norm = _distance_from_identity(model, w)
            return problem.finish(
                w, norm + model.penalty(w), gap + norm - eta, history, cure=model.cure
            )
    raise SolverError(
        f"The spectral rule did not converge; lower {argument('mz_degree')} or {the('degree')}, "
        f"or raise {the('regularization')}."
    )


def _distance_from_identity(model: GramModel, w: Array) -> float:
    """Return ‖G(w) − I‖₂."""
    return float(abs(scipy.linalg.eigvalsh(model.gram(w)) - 1).max())


def _without_settled_rows(model: GramModel) -> GramModel:
    """Leave out the rows and columns of G that exactness makes those of the identity.

    Let n be the degree of exactness, and m the MZ degree. A harmonic of degree ℓ times any of
    degree m or less is integrated exactly if ℓ + m ≤ n. Its row of G − I is then zero for all exact
    weights, and adds nothing to the norm.
    """
    n = model.degree
    m = model.mz_degree
    first_unsettled_degree = np.clip(n - m + 1, 0, m)  # Degree m stays, so that G is never empty.
    settled_rows = first_unsettled_degree**2
    if settled_rows < _WORTH_DROPPING * len(model.Y):
        return model
    reduced = copy.copy(model)
    reduced.Y = np.asfortranarray(model.Y[settled_rows:])
    return reduced


def spectral_path(
    model: GramModel, sides: tuple[int, ...] = (1, -1)
) -> Iterator[tuple[Array, float, float]]:
    """Yield exact weights, a bound η and the duality gap, until rounding blocks the way.

    `sides` says which inequalities apply: 1 for G ⪰ (1 − η) I, and −1 for G ⪯ (1 + η) I.
    """
    identity = np.eye(len(model.Y), order="F")
    w = model.constraints.project(model.v)  # The χ² weights.
    deviation = model.gram(w) - identity
    eta = _START_FACTOR * float(abs(scipy.linalg.eigvalsh(deviation)).max()) + _START_MARGIN
    duals = [identity / (len(sides) * len(identity)) for _ in sides]

    with suppress(LinAlgError):  # A matrix has become singular.
        for _ in progress(range(_MAX_STEPS), "interior points"):
            scaled = []
            for sign, X in zip(sides, duals, strict=True):
                S = eta * identity + sign * deviation
                scaled.append(Side(sign, S, X, model.Y))
            gap = sum(side.gap() for side in scaled)
            yield w, eta, gap + drift(model, w, scaled)

            dw, d_eta, dG, duals = predict_and_correct(
                scaled,
                model.Y,
                model.constraints.null_space,
                model.penalty_gradient(w),
                model.penalty_curvature(),
            )
            w = w + dw
            eta = eta + d_eta
            deviation = deviation + dG


def drift(model: GramModel, w: Array, sides: list[Side]) -> float:
    """Return what to add to the gap, because rounding leaves the dual equations not quite true.

    The Lagrangian then has a small slope. The penalty bounds how far it can fall. With little or
    no penalty, we take its fall over a distance as large as w itself.
    """
    pull = sum(side.pull() for side in sides)
    slope = model.constraints.slope(model.penalty_gradient(w) - pull)
    size = inner(w, w / model.v) ** 0.5
    return min(model.descent_bound(slope), slope * size)
