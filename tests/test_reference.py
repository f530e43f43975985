"""Each fast solver, held against cvxpy."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import nbsupport as nb
from nbsupport import reference

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
CASES = [
    ("min_norm", 6, {}),
    ("min_norm", 5, {"nonnegative": True}),
    ("l1", 3, {}),
    ("l1", 7, {}),
    ("chi_square", 6, {}),
    ("chi_square", 4, {"prior": np.linspace(0.5, 2, 90)}),
    ("kernel", 4, {"kernel": nb.CuiFreeden()}),
    ("kernel", 0, {"kernel": nb.GeneralizedDistance(1.2)}),
    ("kernel", 4, {"kernel": nb.Wahba(2)}),
    ("kernel", 4, {"kernel": nb.TruncatedSobolev(1.5)}),
    ("kernel", 3, {"kernel": nb.TruncatedSobolev(0.5, 9)}),
    ("bandlimited", 3, {"bandwidth": 6}),
    ("bandlimited", 3, {"bandwidth": 11}),
    ("bandlimited", 3, {"bandwidth": 8, "regularizer": "chi-square"}),
    ("bandlimited", 0, {"bandwidth": 9, "smoothness": 1.0, "regularization": 5.0}),
    *[
        (model, degree, {"mz_degree": mz_degree, "regularization": strength})
        for model in ("d_optimal", "spectral")
        for degree, mz_degree, strength in [(4, 4, 0.02), (3, 5, 0), (7, 5, 0.01), (2, 3, 0)]
    ],
]


@pytest.mark.parametrize("make", [nb.halton, nb.magsat], ids=["halton", "magsat"])
@pytest.mark.parametrize(("model", "degree", "options"), CASES)
def test_the_fast_solver_reaches_the_optimum_of_cvxpy(make, model, degree, options):
    points = make(90)
    problem, fast = getattr(reference, model)(points, degree, **options), f"{model}_rule"
    solve_fast = partial(getattr(nb, fast), points, degree, **options)
    try:
        _, optimum = reference.solve(problem)
    except nb.InfeasibleError:
        with pytest.raises(nb.InfeasibleError):
            solve_fast()
        return
    rule = solve_fast()
    close = partial(pytest.approx, rel=1e-6, abs=1e-7 if optimum < 1e-6 else 0)
    assert rule.report.objective == close(optimum)
    problem.var_dict["w"].value = rule.weights  # The report tells the truth about the weights.
    assert problem.objective.value == close(rule.report.objective)
    assert rule.report.gap <= 1e-6 * max(optimum, 0.1)
    assert abs(rule.residuals(degree)).max() <= 1e-11


@pytest.mark.parametrize(
    ("installed", "licensed", "expected"),
    [(False, False, "CLARABEL"), (True, False, "CLARABEL"), (True, True, "MOSEK")],
)
def test_mosek_is_chosen_only_where_its_licence_works(installed, licensed, expected, monkeypatch):
    def solve(self, solver):
        assert solver == "MOSEK"
        if not licensed:
            raise RuntimeError("License cannot be located.")

    monkeypatch.setattr(
        cp, "installed_solvers", lambda: ["SCS", "CLARABEL"] + ["MOSEK"] * installed
    )
    monkeypatch.setattr(cp.Problem, "solve", solve)
    monkeypatch.setattr(reference, "mosek_works", reference.mosek_works.__wrapped__)
    assert reference.choose_solver(reference.l1(nb.halton(9), 1)) == expected
    semidefinite = reference.choose_solver(reference.spectral(nb.halton(9), 1, mz_degree=1))
    assert semidefinite == ("MOSEK" if licensed else "SCS")


@pytest.mark.filterwarnings("ignore:CLARABEL ended short")
@pytest.mark.parametrize(("count", "degree"), [(49, 6), (100, 9), (121, 10)])
def test_a_model_that_exactness_alone_decides(count, degree):
    points = nb.halton(count)
    weights, _ = reference.solve(reference.l1(points, degree), "CLARABEL")
    only = np.linalg.solve(nb.harmonic_matrix(points, degree), nb.harmonic_integrals(degree))
    assert weights == pytest.approx(only, abs=1e-6)


def test_a_second_run_with_the_defaults_is_announced(monkeypatch):
    unreachable = {"eps_abs": 1e-30, "eps_rel": 1e-30, "max_iters": 1000}
    monkeypatch.setitem(reference._OPEN_SETTINGS, "SCS", unreachable)
    with pytest.warns(UserWarning, match="runs again with its default settings"):
        _, objective = reference.solve(reference.l1(nb.halton(30), 2), "SCS")
    assert objective == pytest.approx(4 * np.pi, rel=1e-3)


def test_a_solver_keeps_its_settings_in_lower_case():
    model = partial(reference.spectral, nb.halton(20), 1, mz_degree=1)
    assert reference.solve(model(), "scs")[1] == reference.solve(model(), "SCS")[1]
