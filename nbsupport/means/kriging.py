"""The best linear estimate of a mean under a covariance: the kernel rule of degree 0."""

import numpy as np
from numpy.linalg import LinAlgError

from ..common.errors import InputError, SolverError, option
from ..common.limits import fits_in_memory, require_memory
from ..common.types import Array
from ..kernels import Kernel
from ..kernels.base import Prepared, require_definite
from ..numerics.kernel_model import KernelSystem, Model
from ..numerics.linalg import inner
from ..numerics.projected import Projected
from ..numerics.saddle import Plan
from ..numerics.transforms import have_transforms, with_ducc_first
from ..regions.integrals import kernel_integrals
from ..rule import area_of
from .predictions import FLOOR
from .survey import Survey

ITERATE_FROM = 2500  # Sites.
_USUAL_STEPS = 15
_MOST_STEPS = 400
_DEFINITE_TO = 64  # The degree up to which a given kernel's coefficients are checked.
_RELATIVE_GAP = 1e-3  # Of the variance. A gap that remains widens the error bar, as it should.

_System = tuple[Array, Array]  # The rows A and the right side b of A w = b.


class Kriging:
    """The weights for the sites of a survey under one kernel."""

    def __init__(self, survey: Survey, kernel: Kernel) -> None:
        require_definite(kernel, _DEFINITE_TO)
        self._survey = survey
        self._kernel = Prepared(kernel)
        cells_met = int(np.count_nonzero(survey.areas))
        z, c = kernel_integrals(
            survey.region, self._kernel, survey.sites.points, cells_met, even=survey.even
        )
        size = area_of(survey.region)
        self._z = z / size
        self._c = c / size**2

    def weights(self, variances: Array, exactness: _System) -> tuple[Array, float]:
        """Return the best exact weights for noise of these variances, and their mean's variance."""
        # A site and its mirror image hold one measurement between them.
        variances = np.maximum(variances * (1 + self._survey.even), FLOOR)
        found = self._by_iteration(variances, exactness)
        w, variance = found or self._by_matrix(variances, exactness)
        from_noise = inner(variances, w * w)  # That is there whatever rounding does.
        return w, max(variance, from_noise)

    def _by_iteration(self, variances: Array, exactness: _System) -> tuple[Array, float] | None:
        """Return None if the matrix is the faster way, or the only one."""
        survey = self._survey
        count = len(survey.sites)
        if count < ITERATE_FROM or not have_transforms():
            return None
        plan = Plan(survey.sites, 0)
        steps = min(plan.steps(_USUAL_STEPS), _MOST_STEPS)
        if steps == 0:
            return None
        if not fits_in_memory(plan.numbers(plan.level)):
            raise InputError(f"These {count:,} sites crowd too much for the memory; {_way_out()}.")
        system = Projected(plan, self._kernel, variances, cushion=True)
        start = survey.areas / survey.area
        found = system.minimize(*exactness, self._z, self._c, start, _RELATIVE_GAP, steps)
        return found.weights, found.objective

    def _by_matrix(self, variances: Array, exactness: _System) -> tuple[Array, float]:
        points = self._survey.sites.points
        job = f"The fitted mean of {len(points):,} sites"
        require_memory(len(points) ** 2, job, with_ducc_first(_way_out()))
        model = Model(self._kernel, variances, self._z, self._c)
        try:
            found = KernelSystem(model, points).minimize(*exactness)
        except LinAlgError:
            raise SolverError(
                "The kernel's matrix is singular on these points; give some noise."
            ) from None
        return found.weights, found.objective


def best_weights(survey: Survey, kernel: Kernel, variances: Array) -> tuple[Array, float]:
    """Return weights for the sites that sum to 1, and the variance of their estimate."""
    sum_to_one = np.ones((1, len(variances))), np.ones(1)
    return Kriging(survey, kernel).weights(variances, sum_to_one)


def _way_out() -> str:
    """Return the cure for too many sites."""
    return f"thin the points, or use {option('method', 'voronoi')}, which gives no error bar"
