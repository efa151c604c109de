#!/usr/bin/env python3
"""Counts and times secant and newton on six problems, and SciPy's L-BFGS-B on unconstrained forms of three.

It makes its own data, so it ignores --matrices.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any, Callable, List, NamedTuple, Optional, Tuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from common import PRODUCTS  # noqa: E402

sys.path.insert(0, str(PRODUCTS / "lib" / "python"))
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
import scipy.optimize  # noqa: E402
import scipy.sparse  # noqa: E402

import rsane  # noqa: E402

RTOL = 1e-7
Cost = Callable[[Any], Tuple[float, Any]]


class Reformulation(NamedTuple):
    """A cost of any array, its start, and the point of the manifold that an array stands for."""

    cost: Cost
    start: Any
    point: Callable[[Any], Any]


class Problem(NamedTuple):
    name: str
    solve: Callable[..., rsane.Result]
    peer: Optional[Reformulation] = None


def minimizer(manifold: rsane.Manifold, cost: Cost, start: Any) -> Callable[..., rsane.Result]:
    return partial(rsane.minimize, manifold, cost, x0=start)


def path_laplacian(n: int) -> Any:
    return scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n), format="csr")


def kohn_sham(_: np.random.Generator) -> Problem:
    return Problem("Kohn–Sham", partial(rsane.kohn_sham, path_laplacian(1000), 50))


def joint_diagonalization(rng: np.random.Generator, n: int = 500) -> Problem:
    family = [np.diag(np.sqrt(np.arange(n + 1, 2 * n + 1))) + B + B.T for B in rng.standard_normal((5, n, n))]
    return Problem("joint diagonalization", partial(rsane.joint_diagonalize, family, 100))


def definite_mean(rng: np.random.Generator, count: int = 100, d: int = 20) -> Problem:
    W = rng.standard_normal((count, d, d))  # the matrices are inv(W'W)

    def cost(X: Any) -> Tuple[float, Any]:
        values, vectors = np.linalg.eigh(W @ X @ W.transpose(0, 2, 1))
        Z = W.transpose(0, 2, 1) @ vectors
        logs = np.log(values)
        return np.sum(logs ** 2) / 2, ((Z * (logs / values)[:, None]) @ Z.transpose(0, 2, 1)).sum(axis=0)

    return Problem("mean of definite matrices", minimizer(rsane.PositiveDefinite(d, d), cost, np.eye(d)))


def max_cut(rng: np.random.Generator, n: int = 2000, p: int = 20) -> Problem:
    A = scipy.sparse.csr_matrix((np.ones(5 * n), rng.integers(n, size=(2, 5 * n))), (n, n))
    A = A + A.T

    def cost(X: Any) -> Tuple[float, Any]:
        AX = A @ X
        return np.vdot(X, AX), 2 * AX

    def point(Y: Any) -> Any:
        return Y / np.linalg.norm(Y, axis=1, keepdims=True)

    def free(Y: Any) -> Tuple[float, Any]:
        lengths = np.linalg.norm(Y, axis=1, keepdims=True)
        X = Y / lengths
        value, G = cost(X)
        return value, (G - X * (X * G).sum(axis=1, keepdims=True)) / lengths

    start = point(rng.standard_normal((n, p)))
    return Problem("max-cut", minimizer(rsane.OrthonormalBlocks(n, 1, p), cost, start),
                   Reformulation(free, start, point))


def subspace(rng: np.random.Generator, p: int = 10) -> Problem:
    A = scipy.sparse.kronsum(path_laplacian(40), path_laplacian(47), format="csr")

    def cost(X: Any) -> Tuple[float, Any]:
        AX = A @ X
        return np.vdot(X, AX), 2 * AX

    def free(Y: Any) -> Tuple[float, Any]:
        AY, inverse = A @ Y, np.linalg.inv(Y.T @ Y)
        H = inverse @ (Y.T @ AY)
        return np.trace(H), 2 * (AY - Y @ H) @ inverse

    def point(Y: Any) -> Any:
        return np.linalg.qr(Y)[0]

    start = point(rng.standard_normal((A.shape[0], p)))
    return Problem("invariant subspace", minimizer(rsane.Grassmann(*start.shape), cost, start),
                   Reformulation(free, start, point))


def completion(rng: np.random.Generator, n: int = 1000, rank: int = 5) -> Problem:
    S = scipy.sparse.random(n, n, 0.05, format="coo", random_state=rng)
    left, right = rng.standard_normal((2, n, rank))
    known = np.einsum("ik,ik->i", (left * np.geomspace(1, 0.1, rank))[S.row], right[S.col])

    def cost(X: Any) -> Tuple[float, Any]:
        L, R = X
        S.data = np.einsum("ik,ik->i", L[S.row], R[S.col]) - known
        return S.data @ S.data / 2, (S @ R, S.T @ L)

    start = rng.standard_normal((2, n, rank)) / 10
    return Problem("matrix completion", minimizer(rsane.FixedRank(n, n, rank), cost, tuple(start)),
                   Reformulation(cost, start, tuple))


PROBLEMS: List[Callable[[np.random.Generator], Problem]] = [
    kohn_sham, joint_diagonalization, definite_mean, max_cut, subspace, completion]


class Reached(Exception):
    """Ends SciPy's iteration."""


def run_scipy(problem: Problem, peer: Reformulation, tol: float) -> str:
    """Stops SciPy by our test, the norm of the Riemannian gradient, whose time is left out."""
    evaluations, testing, note = 0, 0.0, " (stopped short)"

    def cost(y: Any) -> Tuple[float, Any]:
        nonlocal evaluations
        evaluations += 1
        value, gradient = peer.cost(y.reshape(peer.start.shape))
        return value, np.ravel(gradient)

    def test(y: Any) -> None:
        nonlocal testing
        before = time.perf_counter()
        fnorm = problem.solve(x0=peer.point(y.reshape(peer.start.shape)), maxiter=0, method="spectral").fnorm
        testing += time.perf_counter() - before
        if fnorm <= tol:
            raise Reached

    start = time.perf_counter()
    try:
        scipy.optimize.minimize(cost, peer.start.ravel(), jac=True, method="L-BFGS-B", callback=test,
                                options={"ftol": 0, "gtol": 0})
    except Reached:
        note = ""
    return f"{evaluations}{note} | {time.perf_counter() - start - testing:.2f}"


def main() -> None:
    rsane.Sphere(2).random()  # starts MPI before any clock
    print("| Problem | `secant`: evaluations | s | `newton`: iterations | evaluations | s | SciPy: evaluations | s |")
    print("| --- |" + " ---: |" * 7)
    for make in PROBLEMS:
        problem = make(np.random.default_rng(0))
        cells = [problem.name]
        for method in ("secant", "newton"):
            start = time.perf_counter()
            result = problem.solve(method=method, tol=0, rtol=RTOL)
            seconds = time.perf_counter() - start
            if not result.converged:
                raise SystemExit(f"{method} failed on {problem.name}: {result.message}")
            cells += [str(result.iterations)] * (method == "newton") + [str(result.evaluations), f"{seconds:.2f}"]
        cells.append(run_scipy(problem, problem.peer, RTOL * result.history[0]) if problem.peer else "|")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
