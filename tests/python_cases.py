"""The Python package on one rank. test_python.py runs these in a process of their own, since they start MPI."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rsane

N = 60
RANDOM = np.random.default_rng(1)
HALF = sp.random(N, N, 0.08, random_state=2)
A = (HALF + HALF.T + sp.diags(np.linspace(-9, 10, N))).tocsr()
MASS = sp.diags([0.2, 1, 0.2], [-1, 0, 1], (N, N), format="csr")
EXACT = np.linalg.eigvalsh(A.toarray())


def laplacian(n):
    return sp.diags([-1.0, 2, -1], [-1, 0, 1], (n, n), format="csr")


def rayleigh(X):
    return np.vdot(X, A @ X) / 2, A @ X


def field(x):
    return A @ x - (x @ A @ x) * x


def test_eigenpairs_bounds_its_errors():
    result = rsane.eigenpairs(A, nev=4, which="largest", tol=1e-4)
    assert result.converged and result.pair_converged.all() and "preconditioner" in result.details
    assert (abs(result.values - EXACT[:-5:-1]) <= result.bounds).all()
    assert np.linalg.norm(A @ result.x - result.x * result.values, axis=0) == pytest.approx(result.residuals, abs=1e-12)


def test_parts_of_the_spectrum():
    band = rsane.eigenpairs(A, interval=(-1, 2))
    assert band.certified and band.values == pytest.approx(EXACT[(EXACT >= -1) & (EXACT <= 2)])
    assert abs(A @ band.x - band.x * band.values).max() < 1e-7
    assert rsane.eigenpairs(A, interval=(100, 200)).x.shape == (N, 0)
    assert rsane.eigenpairs(A, target=EXACT[7], certify=True).certified and not rsane.eigenpairs(A).certified


def test_field_energy_preconditioner_and_monitor():
    L, seen = laplacian(N), []
    inverse = sla.factorized(L.tocsc())
    result = rsane.solve(rsane.Sphere(N), lambda x: L @ x - (x @ L @ x) * x, energy=lambda x: x @ L @ x / 2, tol=1e-9,
                         preconditioner=lambda x, v: inverse(v), monitor=lambda *step: seen.append(step))
    assert result.converged and result.iterations < 30 and result.x.shape == (N,)
    assert result.energy == pytest.approx(1 - np.cos(np.pi / (N + 1)))
    assert [fnorm for _, fnorm, _ in seen] == list(result.history)
    assert [np.linalg.norm(L @ x - (x @ L @ x) * x) for _, _, x in seen] == pytest.approx(result.history, abs=1e-12)


def test_newton_with_derivatives():
    used = []
    result = rsane.minimize(rsane.Sphere(N), rayleigh, hessian=lambda x, v: used.append(1) or A @ v, method="newton")
    assert used and result.iterations < 30 and 2 * result.energy == pytest.approx(EXACT[0])
    result = rsane.solve(rsane.Euclidean(3, 1), lambda X: X**3 - 8, np.full(3, 3), method="newton", tol=1e-12,
                         jacobian=lambda X, V: used.append(2) or 3 * X**2 * V)
    assert used[-1] == 2 and result.iterations < 10 and result.x == pytest.approx(2)


def test_cost_with_a_mass():
    result = rsane.minimize(rsane.Stiefel(N, 2, mass=MASS), rayleigh, tol=1e-7)
    assert 2 * result.energy == pytest.approx(scipy.linalg.eigvalsh(A.toarray(), MASS.toarray())[:2].sum())


@pytest.mark.parametrize("manifold", [
    rsane.Sphere(6), rsane.Stiefel(6, 2), rsane.Oblique(6, 2), rsane.Euclidean(6, 2), rsane.OrthonormalBlocks(6, 2, 3),
    rsane.Rotations(6, 3), rsane.PositiveDefinite(6, 3), rsane.Simplex(6, 3)],
    ids=lambda manifold: type(manifold).__name__)
def test_nearest_point_to_a_point_is_itself(manifold):
    target = manifold.random(3)
    step = manifold.project(target, 0.1 * RANDOM.standard_normal(target.shape))
    start = manifold.retract(target, step)
    assert manifold.inner(target, step, step) > 0 and abs(start - target).max() > 1e-3
    result = rsane.minimize(manifold, lambda X: (np.sum((X - target)**2) / 2, X - target), start, tol=1e-9)
    assert abs(result.x - target).max() < 1e-7 and abs(manifold.normalize(target) - target).max() < 1e-14


def test_manifolds_of_subspaces_and_of_factors():
    assert 2 * rsane.minimize(rsane.Grassmann(N, 2), rayleigh).energy == pytest.approx(EXACT[:2].sum())
    C = RANDOM.standard_normal((7, 5))
    U, S, Vt = np.linalg.svd(C)

    def cost(point):
        (u, v), (L, R) = point
        E = L @ R.T - C
        return np.sum(E**2) / 2 - u @ C @ v, ((-C @ v, -C.T @ u), (E @ R, E.T @ L))

    product = rsane.Product(rsane.Product(rsane.Sphere(7), rsane.Sphere(5)), rsane.FixedRank(7, 5, 2))
    (u, v), (L, R) = rsane.minimize(product, cost, product.random(), tol=1e-8).x
    assert u @ C @ v == pytest.approx(S[0]) and abs(L @ R.T - U[:, :2] * S[:2] @ Vt[:2]).max() < 1e-6
    assert product.rows == 2 * ((slice(0, 7), slice(0, 5)),)


def test_manifold_of_callbacks():
    operations = dict(normalize=lambda X: X / np.linalg.norm(X), project=lambda X, V: V - np.vdot(X, V) * X)
    scaled = dict(inner=lambda X, U, V: 4 * np.vdot(U, V), gradient=lambda X, G: operations["project"](X, G) / 4,
                  retract=lambda X, V: operations["normalize"](X + V),
                  transport=lambda X, Y, V: operations["project"](Y, V))
    for extra in {}, scaled:
        sphere = rsane.CustomManifold(N, 1, **operations, **extra)
        assert sphere.check() and 2 * rsane.minimize(sphere, rayleigh).energy == pytest.approx(EXACT[0])
    assert not rsane.CustomManifold(N, 1, operations["normalize"], lambda X, V: V).check()


def test_built_in_problems():
    L = laplacian(N)
    assert rsane.kohn_sham(L, 2, 0, tol=1e-8).values == pytest.approx(np.linalg.eigvalsh(L.toarray())[:2])
    mixing = RANDOM.standard_normal((4, 4))
    family = [mixing * RANDOM.uniform(1, 2, 4) @ mixing.T for _ in range(5)]
    demixed = np.sort(abs(rsane.joint_diagonalize(family, 4).x.T @ mixing))
    assert (demixed[:, -2] < 1e-3 * demixed[:, -1]).all()


def test_synchronization_cuts_a_ring_of_five():
    ring = np.roll(np.eye(5), 1, 0)
    result = rsane.synchronize(sp.csr_matrix(ring + ring.T))
    assert result.certified and [result.lower_bound, result.energy] == pytest.approx(2 * [10 * np.cos(0.8 * np.pi)])
    assert result.rounded_energy == pytest.approx(-6) and abs(result.rounded) == pytest.approx(1)


def test_load(tmp_path):
    scipy.io.mmwrite(tmp_path / "a.mtx", sp.tril(A), precision=17)
    assert (rsane.load(tmp_path / "a.mtx", symmetrize="lower") != A).nnz == 0
    np.save(tmp_path / "lumped.npy", MASS.diagonal())
    K, M = rsane.load_pencil(tmp_path / "a.mtx", tmp_path / "lumped.npy", "lower")
    assert (K != A).nnz == 0 and (M != sp.eye(N)).nnz == 0
    with pytest.raises(rsane.Error, match="b.mtx"):
        rsane.load(tmp_path / "b.mtx")


def test_options_last_for_one_solve_and_miss_an_inner_one():
    inner = []
    result = rsane.solve(rsane.Sphere(N), field, options={"rsane_max_it": 1},
                         monitor=lambda *_: inner.append(rsane.eigenpairs(A).converged))
    assert (result.converged, result.reason, inner) == (False, "DIVERGED_MAX_IT", [True, True])
    with pytest.warns(UserWarning, match="rsane_maxit"):
        assert rsane.eigenpairs(A, options={"rsane_maxit": 1}).converged


@pytest.mark.parametrize("call", [1, 2, 7])
@pytest.mark.parametrize("where", ["field", "energy", "monitor", "project", "operator"])
def test_exception_reaches_the_caller(where, call, capfd):
    calls = []

    def failing(name, function):
        def wrapper(*arguments):
            if name == where:
                calls.append(name)
                if len(calls) == call:
                    raise ZeroDivisionError(name)
            return function(*arguments)
        return wrapper

    sphere = rsane.CustomManifold(N, 1, lambda X: X / np.linalg.norm(X),
                                  failing("project", lambda X, V: V - np.vdot(X, V) * X))
    with pytest.raises(ZeroDivisionError, match=where):
        rsane.solve(sphere, failing("field", lambda X: field(X[:, 0])), monitor=failing("monitor", lambda *_: None),
                    energy=failing("energy", lambda X: rayleigh(X)[0]))
        rsane.eigenpairs(sla.LinearOperator(A.shape, failing("operator", A.dot), dtype=float))
    assert len(calls) == call and capfd.readouterr() == ("", "")
    assert rsane.eigenpairs(A).values == pytest.approx(EXACT[:1])


@pytest.mark.parametrize("wrong, error", [(lambda x: x[1:], ValueError), (lambda x: None, TypeError),
                                          (lambda x: 1j * x, TypeError)])
def test_wrong_result_of_a_field(wrong, error):
    with pytest.raises(error, match="The field"):
        rsane.solve(rsane.Sphere(N), wrong)


def test_ctrl_c_stops_a_solve_with_a_checkpoint(tmp_path):
    steps = []

    def monitor(iteration, fnorm, x):
        steps.append(iteration)
        if iteration == 3:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        rsane.minimize(rsane.Sphere(N), rayleigh, monitor=monitor, options={"rsane_checkpoint_file": tmp_path / "c"})
    assert steps[-1] <= 5 and signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    resumed = rsane.minimize(rsane.Sphere(N), rayleigh, options={"rsane_restart": tmp_path / "c"})
    assert np.array_equal(resumed.x, rsane.minimize(rsane.Sphere(N), rayleigh).x)


def test_signal_stops_a_solve_that_has_no_callback():
    slow = laplacian(20000)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    with pytest.raises(KeyboardInterrupt):
        rsane.eigenpairs(slow, tol=0, maxiter=10**9, options={"rsane_paper": True})
    signal.signal(signal.SIGVTALRM, previous)


def test_environment_is_left_fit_for_a_later_mpirun():
    rsane.eigenpairs(A)
    names = {entry.partition("=")[0] for entry in subprocess.check_output(["env", "-0"], text=True).split("\0")}
    assert {name for name in names if name.startswith(("OMPI", "ORTE", "PMIX", "HWLOC"))} <= set(os.environ)


def test_threads_take_turns():
    with ThreadPoolExecutor(3) as pool:
        values = list(pool.map(lambda scale: rsane.eigenpairs(scale * A).values[0], [1, 2, 3]))
    assert values == pytest.approx(EXACT[0] * np.array([1, 2, 3]))
