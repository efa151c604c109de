"""rsane.eigsh beside SciPy's. test_python.py runs these with python_cases.py."""

import inspect

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rsane
from python_cases import A, MASS, N, RANDOM, laplacian


def test_eigsh_has_the_arguments_of_scipy():
    ours, theirs = ([(p.name, p.default) for p in inspect.signature(f).parameters.values()]
                    for f in (rsane.eigsh, sla.eigsh))
    assert ours[:len(theirs)] == theirs


@pytest.mark.parametrize("M", [None, MASS], ids=["standard", "mass"])
@pytest.mark.parametrize("request_", [dict(which=which) for which in ("LM", "SM", "LA", "SA", "BE")] + [dict(sigma=1)],
                         ids=str)
def test_eigsh_answers_as_scipy(request_, M):
    w, v = rsane.eigsh(A, 5, M, **request_)
    Mv = v if M is None else M @ v
    assert w == pytest.approx(sla.eigsh(A, 5, M, **request_)[0], abs=1e-12)
    assert abs(A @ v - Mv * w).max() < 1e-12 and abs(v.T @ Mv - np.eye(5)).max() < 1e-12
    alone = dict(request_, return_eigenvectors=False)
    assert rsane.eigsh(A, 5, M, **alone) == pytest.approx(sla.eigsh(A, 5, M, **alone), abs=1e-12)


def unsorted_with_duplicates(A):
    starts = A.indptr
    rows = [np.tile(np.arange(first, last)[::-1], 2) for first, last in zip(starts, starts[1:])]
    return sp.csr_matrix((A.data[np.concatenate(rows)] / 2, A.indices[np.concatenate(rows)], 2 * starts), A.shape)


def wide_indices(A):
    A = A.copy()
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


@pytest.mark.parametrize("form", [
    sp.csc_matrix, sp.coo_matrix, sp.lil_matrix, sp.dok_matrix, sp.bsr_matrix, sp.csr_array, unsorted_with_duplicates,
    wide_indices, sla.aslinearoperator, lambda A: A.toarray("C"), lambda A: A.toarray("F"), lambda A: A.todense(),
    lambda A: np.kron(A.toarray(), np.ones((2, 2)))[::2, ::2]])
def test_eigsh_takes_any_form_and_leaves_it_alone(form):
    K, M = form(A), form(MASS)
    before = K @ np.eye(N), getattr(K, "nnz", 0)
    exact = scipy.linalg.eigvalsh(A.toarray(), MASS.toarray())[:3]
    assert rsane.eigsh(K, 3, M, which="SA", v0=np.ones(N))[0] == pytest.approx(exact, abs=1e-12)
    assert np.array_equal(K @ np.eye(N), before[0]) and getattr(K, "nnz", 0) == before[1]


def test_eigsh_takes_other_precisions_and_empty_diagonals():
    Q = np.linalg.qr(RANDOM.standard_normal((N, N)))[0].astype(np.float32)
    w, v = rsane.eigsh(Q * np.arange(N, dtype=np.float32) @ Q.T, 2, which="LA")
    assert w.dtype == v.dtype == np.float32 and w == pytest.approx([N - 2, N - 1], rel=1e-5)
    path = sp.diags([1, 1], [-1, 1], (N, N), dtype=int)
    assert rsane.eigsh(path, 1, which="LA")[0] == pytest.approx(2 * np.cos(np.pi / (N + 1)), abs=1e-14)


def test_eigsh_reaches_rounding_level_with_a_factor_that_does_not():
    half = sp.random(500, 500, 0.01, random_state=1)
    indefinite = half + half.T
    w, v = rsane.eigsh(indefinite, sigma=0, maxiter=100)
    assert abs(indefinite @ v - v * w).max() < 1e-14


def test_eigsh_keeps_both_ends_apart_in_a_multiple_eigenvalue():
    w, v = rsane.eigsh(np.eye(13), which="BE")
    assert w == pytest.approx(1) and abs(v.T @ v - np.eye(6)).max() < 1e-12


def test_eigsh_gives_all_pairs_of_a_small_array():
    with pytest.warns(RuntimeWarning):
        assert rsane.eigsh(np.diag([3.0, -1, 2]))[0] == pytest.approx([-1, 2, 3])
    with pytest.warns(RuntimeWarning), pytest.raises(TypeError):
        rsane.eigsh(sp.eye(3))


def test_eigsh_raises_scipys_exception_with_the_pairs_that_converged():
    hard = sp.block_diag([laplacian(3000), [[-1e3]]], "csr")
    with pytest.raises(sla.ArpackNoConvergence, match="1/3 eigenvectors") as caught:
        rsane.eigsh(sla.aslinearoperator(hard), 3, which="SA", maxiter=8, tol=1e-6)
    assert caught.value.eigenvalues == pytest.approx([-1e3]) and abs(caught.value.eigenvectors[-1]) == pytest.approx(1)


@pytest.mark.parametrize("arguments, error, words", [
    (dict(A=A * 1j), NotImplementedError, "complex A"),
    (dict(sigma=1, mode="buckling"), NotImplementedError, "mode='buckling'"),
    (dict(sigma=1, OPinv=A), NotImplementedError, "OPinv"),
    (dict(sigma=1, which="SM"), NotImplementedError, "which='SM'"),
    (dict(which="LR"), ValueError, "which"),
    (dict(k=0), ValueError, "k must"),
    (dict(A=A[:-1]), ValueError, "square"),
    (dict(M=sp.eye(3)), ValueError, "M has"),
    (dict(v0=np.ones(3)), ValueError, "start has the shape"),
    (dict(Minv=MASS), ValueError, "Minv"),
    (dict(A=sp.csr_matrix(([1.0], [9], [0] + 9 * [1]), (9, 9))), ValueError, "ind"),
    (dict(A=sp.triu(A)), rsane.Error, "not symmetric"),
    (dict(A=A * np.nan), rsane.Error, "not finite"),
])
def test_eigsh_refuses_by_name(arguments, error, words):
    with pytest.raises(error, match=words):
        rsane.eigsh(**{"A": A, **arguments})
