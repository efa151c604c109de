"""Dirichlet rows that were replaced without their columns."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import hard_models
from hard_models import LARGE, SMALL, Model, eliminated
from harness import refused, rsane


@pytest.mark.parametrize("rows, mass, mode, ranks", [(SMALL, 1e-4, "none", 3), (LARGE, 1e-4, "average", 2),
                                                     (SMALL, 1e-4, "lower", 1), (SMALL, 0, "none", 1)])
def test_columns_are_dropped(tmp_path, rows, mass, mode, ranks):
    model = eliminated(rows, 1, mass, columns=False)
    run = rsane(*hard_models.write(model, tmp_path / "m"), "-nev", 4, "-mat_symmetrize", mode, ranks=ranks)
    assert_allclose(run.report["values"], model.values[:4], 1e-8)
    assert run.report["dirichlet_rows"] == 4 * (hard_models.side(rows) - 1)
    assert "replaced without their columns" in run.stdout and ("of its own, 10000." in run.stdout) == (mass > 0)


def test_identity_rows_in_both_keep_their_value_and_say_so(tmp_path):
    model = eliminated(25, 1, 1, columns=False)
    run = rsane(*hard_models.write(model, tmp_path / "m"), "-nev", 17)
    assert_allclose(run.report["values"], [1] * 16 + [model.values[0]], 1e-8)
    assert "an eigenvalue of its own, 1." in run.stdout


def test_noise_in_the_other_entries_leaves_the_rows_recognised(tmp_path):
    A = eliminated(100, 1, 1, columns=False).A
    A = A + 1e-9 * sp.triu(A, 1)
    run = rsane(*hard_models.write(Model(A, None, []), tmp_path / "m"), "-mat_symmetrize", "average")
    assert_allclose(run.report["values"], np.linalg.eigvals(A.toarray()).real.min(), 1e-8)


@pytest.mark.parametrize("whole, options, saying", [
    ("B", "-mat_symmetrize average", "row 1, were replaced without their columns, and not in the mass matrix"),
    ("A", "", "m.B: the matrix is not symmetric: Dirichlet rows"),
    (None, "-convert out -mat_symmetrize upper", "Dirichlet rows, such as row 1,"),
])
def test_refused_where_dropping_would_change_the_problem(tmp_path, whole, options, saying):
    A, B, _ = eliminated(25, 1, 0, columns=False)
    K, M, _, _ = hard_models.membrane(25)
    model = Model(K if whole == "A" else A, {"A": B, "B": M, None: None}[whole], [])
    run = refused(*hard_models.write(model, tmp_path / "m"), *options.split(), saying=saying, cwd=tmp_path,
                  ranks=2 if whole == "B" else 1)
    assert "-mat_symmetrize" not in run.stderr
