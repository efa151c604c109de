"""The first step by Lanczos's method finds many pairs at once, and never loses a copy of an eigenvalue."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from numpy.testing import assert_allclose

from models import Model
from test_eigen_workloads import solve

KEPT, DROPPED = "Krylov space is kept", "Krylov space may lack"


def chain(m, ends=2.0):
    return sparse.diags([-np.ones(m - 1), np.r_[ends, np.full(m - 2, 2.0), ends], -np.ones(m - 1)], [-1, 0, 1])


def chain_values(m, free=False):
    return 4 * np.sin(np.pi * (np.arange(m) / (2 * m) if free else np.arange(1, m + 1) / (2 * m + 2))) ** 2


@pytest.mark.parametrize("ranks, free, decades", [(1, False, 0), (2, True, 0), (3, True, 6), (2, False, 6)])
def test_a_membrane_is_factored_for_many_pairs(tmp_path, ranks, free, decades):
    shape = 104, 101
    A = sparse.kronsum(*(chain(m, 1.0 if free else 2.0) for m in shape))
    D = sparse.diags(10 ** np.random.default_rng(0).uniform(-decades, decades, A.shape[0]))
    run = solve(Model(D @ A @ D, D @ D) if decades else Model(A), tmp_path, 40, "-info", ranks=ranks)
    values = np.sort(np.add.outer(*(chain_values(m, free) for m in shape)).ravel())[:40]
    assert_allclose(run.report["values"], values, 1e-10, 1e-14)
    assert KEPT in run.stdout and "Cholesky" in run.report["preconditioner"] and run.report["iterations"] <= 8


@pytest.mark.parametrize("copies, spread, tol, kept", [(5, 0, 1e-8, True), (9, 0, 1e-8, False), (20, 0, 1e-3, False),
                                                       (12, 1e-9, 1e-6, False), (12, 1e-5, 1e-4, False)])
def test_more_copies_than_the_block_has_columns(tmp_path, copies, spread, tol, kept):
    scales = 1 + spread * np.random.default_rng(copies).uniform(size=copies)
    run = solve(Model(sparse.kron(sparse.diags(scales), chain(90))), tmp_path, 25, "-tol", tol, "-info", ranks=2)
    assert_allclose(run.report["values"], np.sort(np.outer(scales, chain_values(90)).ravel())[:25], tol)
    assert (KEPT if kept else DROPPED) in run.stdout


def test_the_first_columns_of_a_start_need_not_reach_every_part(tmp_path):
    scales = 1 + np.arange(12) / 20
    start = np.kron(np.identity(12), np.ones((50, 1)))
    scipy.io.mmwrite(tmp_path / "x.mtx", start)
    run = solve(Model(sparse.kron(sparse.diags(scales), chain(50))), tmp_path, 12, "-initial_file", tmp_path / "x.mtx",
                "-rsane_eigen_perturb", "false", "-info")
    assert_allclose(run.report["values"], scales * chain_values(50)[0], 1e-10)
    assert "Krylov space" in run.stdout


def test_a_restart_before_it_or_after_it_changes_nothing(tmp_path):
    model = Model(sparse.kronsum(chain(40), chain(37)))
    whole = solve(model, tmp_path, 12, "-tol", 1e-15, ranks=2).report
    for stop in range(min(2, whole["iterations"])):
        solve(model, tmp_path, 12, "-tol", 1e-15, "-rsane_max_it", stop, "-checkpoint_file", tmp_path / "c", ranks=2,
              status=3)
        resumed = solve(model, tmp_path, 12, "-tol", 1e-15, "-restart", tmp_path / "c", ranks=2).report
        assert resumed["history"] == whole["history"] and resumed["values"] == whole["values"]
