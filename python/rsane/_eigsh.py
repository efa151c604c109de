"""scipy.sparse.linalg.eigsh, on rsane's eigensolver."""

import operator
import warnings
from functools import partial
from typing import Any, Callable, List, Literal, Optional, Tuple, Union, overload

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ._library import INDEX_MAX
from ._matrices import Matrix, is_operator, is_petsc, shape_of
from ._problems import EigenResult, eigenpairs

Values = NDArray[Any]

ENDS = {"LM": "largest_magnitude", "SM": "smallest_magnitude", "LA": "largest", "SA": "smallest"}
LEAST_DEFAULT_MAXITER = 15000  # SciPy's 10 n counts restarts, each of which is many of our iterations


def _check(A: Matrix, k: int, M: Optional[Matrix], sigma: Optional[float], which: str, ncv: Optional[int],
           maxiter: Optional[int], Minv: Optional[Matrix], OPinv: Optional[Matrix], mode: str) -> None:
    """Raises SciPy's exception for a call that it refuses, and NotImplementedError for one that only we do."""
    shape = shape_of(A)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A must be a square matrix, and has the shape {shape}")
    if M is not None and shape_of(M) != shape:
        raise ValueError(f"M has the shape {shape_of(M)}, and must have {shape}")
    if k <= 0:
        raise ValueError("k must be positive")
    if which != "BE" and which not in ENDS:
        raise ValueError(f"which must be one of {', '.join(ENDS)} and BE")
    if ncv is not None and ncv <= k < shape[0]:
        raise ValueError("ncv must be greater than k")
    if maxiter is not None and maxiter <= 0:
        raise ValueError("maxiter must be positive")
    if Minv is not None and (M is None or sigma is not None):
        raise ValueError("Minv needs M, and does not go with sigma")
    if OPinv is not None and sigma is None:
        raise ValueError("OPinv needs sigma")
    if sigma is not None and mode not in ("normal", "buckling", "cayley"):
        raise ValueError(f"mode={mode!r} is unknown")
    refused = {
        "a complex A": np.dtype(getattr(A, "dtype", None)).kind == "c",
        "a complex M": np.dtype(getattr(M, "dtype", None)).kind == "c",
        "a complex sigma": sigma is not None and np.iscomplexobj(sigma),
        "OPinv: leave it out, since the solver chooses its own way to invert": OPinv is not None,
        f"mode={mode!r}": sigma is not None and mode != "normal",
        f"which={which!r} together with sigma": sigma is not None and which != "LM",
    }
    for name, asked in refused.items():
        if asked:
            raise NotImplementedError(f"rsane.eigsh does not support {name}")


def _both_ends(solve: Callable[..., EigenResult], k: int) -> List[EigenResult]:
    high = solve(nev=k - k // 2, which="largest")
    if k == 1:
        return [high]
    low = solve(nev=k // 2, which="smallest")
    if low.values[-1] + low.bounds[-1] >= high.values[-1] - high.bounds[-1]:  # they may share a multiple eigenvalue
        low = solve(nev=k // 2, which="smallest", deflate=high.x)
    return [low, high]


def _order(values: Values, which: str) -> NDArray[np.intp]:
    """ARPACK's order when it returns no vectors: the wanted end comes last."""
    keys = {"LM": abs(values), "SM": -abs(values), "SA": -values}
    return np.argsort(keys.get(which, values), kind="stable")


def _no_convergence(results: List[EigenResult], values: Values, vectors: Values) -> Exception:
    from scipy.sparse.linalg import ArpackNoConvergence  # slow to import

    failed = next(result for result in results if not result.converged)
    wanted = sum(len(result.values) for result in results)
    error: Exception = ArpackNoConvergence(f"No convergence ({failed.iterations} iterations, {len(values)}/{wanted} "
                                           f"eigenvectors converged): {failed.message}", values, vectors)
    return error


@overload
def eigsh(A: Matrix, k: int = ..., M: Optional[Matrix] = ..., sigma: Optional[float] = ..., which: str = ...,
          v0: Optional[ArrayLike] = ..., ncv: Optional[int] = ..., maxiter: Optional[int] = ..., tol: float = ...,
          return_eigenvectors: Literal[True] = ..., Minv: Optional[Matrix] = ..., OPinv: Optional[Matrix] = ...,
          mode: str = ..., rng: Any = ...) -> Tuple[Values, Values]: ...


@overload
def eigsh(A: Matrix, k: int = ..., M: Optional[Matrix] = ..., sigma: Optional[float] = ..., which: str = ...,
          v0: Optional[ArrayLike] = ..., ncv: Optional[int] = ..., maxiter: Optional[int] = ..., tol: float = ...,
          return_eigenvectors: bool = ..., Minv: Optional[Matrix] = ..., OPinv: Optional[Matrix] = ...,
          mode: str = ..., rng: Any = ...) -> Any: ...


def eigsh(A: Matrix, k: int = 6, M: Optional[Matrix] = None, sigma: Optional[float] = None, which: str = "LM",
          v0: Optional[ArrayLike] = None, ncv: Optional[int] = None, maxiter: Optional[int] = None, tol: float = 0,
          return_eigenvectors: bool = True, Minv: Optional[Matrix] = None, OPinv: Optional[Matrix] = None,
          mode: str = "normal", rng: Any = None) -> Union[Values, Tuple[Values, Values]]:
    """Finds k eigenpairs of A x = w M x, with the arguments, results and exceptions of scipy.sparse.linalg.eigsh.

    A and M may also be petsc4py matrices. Each rank then gets all the values, and its own rows of the vectors.
    `maxiter` counts iterations of LOBPCG. `ncv` and `Minv` cannot change the answer, and are not needed. Complex
    matrices, `OPinv`, the other modes, and `sigma` with another `which` than "LM" raise NotImplementedError.
    """
    k = operator.index(k)
    _check(A, k, M, sigma, which, ncv, maxiter, Minv, OPinv, mode)
    n = shape_of(A)[0]
    if k >= n:
        warnings.warn("k >= N for an N * N matrix: all eigenpairs are returned", RuntimeWarning, stacklevel=2)
        if scipy.sparse.issparse(A) or is_operator(A) or is_operator(M):
            raise TypeError("k must be less than N for a sparse matrix or a LinearOperator")
        k, sigma, which = n, None, "LA"
    limit = min(max(10 * n, LEAST_DEFAULT_MAXITER) if maxiter is None else maxiter, INDEX_MAX - 1)
    seed = None if rng is None else int(np.random.default_rng(rng).integers(2**31))
    start = v0 if v0 is None or is_petsc(A) else np.ravel(v0)
    solve = partial(eigenpairs, A, M, x0=start, target=sigma, tol=max(tol, 0), maxiter=limit, seed=seed)
    results = _both_ends(solve, k) if which == "BE" else [solve(nev=k, which=ENDS[which])]

    dtype = np.float32 if getattr(A, "dtype", None) == np.float32 else np.float64
    converged = all(result.converged for result in results)
    values = np.concatenate([result.values for result in results])
    order = _order(values, which if converged and not return_eigenvectors and sigma is None else "LA")
    if not converged:
        order = order[np.concatenate([result.pair_converged for result in results])[order]]
    values = values[order].astype(dtype)
    if converged and not return_eigenvectors:
        return values
    vectors = np.hstack([result.x for result in results])[:, order].astype(dtype, copy=False)
    if not converged:
        raise _no_convergence(results, values, vectors)
    return values, vectors
