"""Between Python's matrices and arrays and PETSc's Mat."""

import os
import sys
from typing import Any, Optional, Tuple, Union

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._declarations import CONSTANTS
from ._library import INDEX_MAX, Array, Error, PetscInt, call, view
from ._session import Session, session

# A sparse matrix, an array, a LinearOperator, or a petsc4py Mat.
Matrix = Any
Path = Union[str, "os.PathLike[str]"]

SINGLE_ROUNDING = 100 * float(np.finfo(np.float32).eps)  # of the largest entry


def constant(prefix: str, argument: str, name: str) -> int:
    """The value of the C constant PREFIX_NAME."""
    if f"{prefix}_{name}".upper() not in CONSTANTS:
        raise ValueError(f"{argument}={name!r} is unknown")
    return CONSTANTS[f"{prefix}_{name}".upper()]


def real(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, and not {'None' if values is None else array.dtype}")
    return array.astype(np.float64, copy=False)


def is_petsc(A: Matrix) -> bool:
    return "petsc4py.PETSc" in sys.modules and isinstance(A, sys.modules["petsc4py.PETSc"].Mat)


def is_operator(A: Matrix) -> bool:
    return hasattr(A, "matvec")


def comm_of(A: Matrix) -> Any:
    return A.comm if is_petsc(A) and A.handle else None


def shape_of(A: Matrix) -> Tuple[int, ...]:
    return tuple(A.getSize() if is_petsc(A) else np.shape(A))


def _without_single_rounding(A: Any) -> Any:
    """A matrix in single precision is symmetric only to that precision, and the library asks for more."""
    double = A.astype(np.float64)
    if A.dtype == np.float32 and abs(double - double.T).max() <= SINGLE_ROUNDING * abs(double).max():
        return (double + double.T) / 2
    return double


def _sparse(s: Session, A: Any, name: str) -> int:
    """The Mat shares the arrays of a matrix in canonical CSR or, since it is symmetric, CSC form."""
    if A.dtype != np.float64:
        real(np.empty(0, A.dtype), name)
        A = _without_single_rounding(A.tocsr())
    if A.format not in ("csr", "csc"):
        A = A.tocsr()
    # A new object, whose flags cannot be out of date.
    A = scipy.sparse.csr_matrix((A.data, A.indices, A.indptr), shape=A.shape)
    A.check_format()
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    if A.nnz > INDEX_MAX:
        raise OverflowError(f"{name} has {A.nnz} entries, and needs a PETSc with 64-bit indices")
    arrays = s.keep([np.ascontiguousarray(A.indptr, PetscInt), np.ascontiguousarray(A.indices, PetscInt),
                     np.ascontiguousarray(A.data)])
    return s.create("MatDestroy", "MatCreateSeqAIJWithArrays", s.comm, *A.shape, *arrays)


def _dense(s: Session, A: Any, name: str) -> int:
    A = np.asarray(A)
    A = real(_without_single_rounding(A) if A.dtype == np.float32 else A, name)
    columns = s.keep(np.asfortranarray(A.T if A.flags.c_contiguous else A))
    return s.create("MatDestroy", "MatCreateSeqDense", s.comm, *A.shape, columns)


def _shell(s: Session, A: Any, name: str) -> int:
    n = A.shape[0]

    def product(x: int, y: int) -> None:
        view(y, n)[:] = real(A.matvec(view(x, n).copy()), f"A product with {name}").reshape(n)

    return s.create("MatDestroy", "RSANEPythonCreateShell", n, s.callback("RSANEPythonProductFn", product))


def to_mat(s: Session, A: Optional[Matrix], name: str) -> Optional[int]:
    """A Mat for a symmetric matrix or operator."""
    if A is None:
        return None
    if is_petsc(A):
        petsc = sys.modules["petsc4py.PETSc"]
        if not s.hosted or petsc.ScalarType != np.float64 or petsc.IntType != np.dtype(PetscInt):
            raise Error("petsc4py and rsane were built on different PETSc libraries")
        return int(A.handle)
    if s.ranks > 1:
        raise TypeError(f"On several ranks, {name} must be a petsc4py Mat")
    shape = shape_of(A)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"{name} must be a square matrix with rows, and has the shape {shape}")
    return (_sparse if scipy.sparse.issparse(A) else _shell if is_operator(A) else _dense)(s, A, name)


def _local_shape(X: int) -> Tuple[int, int]:
    return call("MatGetLocalSize", X)[0], call("MatGetSize", X)[1]


def read(X: int) -> Array:
    """This rank's rows of a dense Mat. A copy, since a traceback or the user may keep it after the Mat is gone."""
    array = np.empty(_local_shape(X), order="F")
    call("RSANEPythonRead", X, array)
    return array


def write(X: int, values: ArrayLike, name: str) -> None:
    array, shape = real(values, name), _local_shape(X)
    if array.shape != shape and (*array.shape, 1) != shape:
        raise ValueError(f"{name} has the shape {array.shape}, and must have {shape}")
    call("RSANEPythonWrite", X, np.asfortranarray(array))


def from_columns(s: Session, values: ArrayLike, rows: int, name: str, least: int = 0) -> int:
    """A dense Mat of these columns, or of this vector, with columns of zeros added up to `least`."""
    with s.together():
        given = real(values, name)
        columns = given[:, None] if given.ndim == 1 else given
        if columns.ndim != 2 or len(columns) != rows:
            raise ValueError(f"{name} has the shape {given.shape}, and must have {rows} rows")
    columns = np.pad(columns, [(0, 0), (0, max(least - columns.shape[1], 0))])
    decide = CONSTANTS["PETSC_DECIDE"]
    return s.create("MatDestroy", "MatCreateDense", s.comm, rows, decide, decide, columns.shape[1],
                    s.keep(np.asfortranarray(columns)))


def store(address: int, value: ArrayLike, name: str) -> None:
    """Writes the one number that a callback gave."""
    array = real(value, name)
    if array.size != 1:
        raise ValueError(f"{name} has the shape {array.shape}, and must be a number")
    view(address, 1)[0] = array.item()


def _to_scipy(A: int) -> scipy.sparse.csr_matrix:
    n, starts, columns, _ = call("MatGetRowIJ", A, 0, 0, 0)
    indptr = view(starts, n + 1, PetscInt)
    count = int(indptr[-1])
    arrays = view(call("MatSeqAIJGetArrayRead", A), count), view(columns, count, PetscInt), indptr
    return scipy.sparse.csr_matrix(arrays, shape=(n, n), copy=True)


def load(path: Path, symmetrize: str = "none") -> scipy.sparse.csr_matrix:
    """Reads a symmetric matrix in any format of the program. `symmetrize` may be "lower", "upper" or "average"."""
    rule = constant("RSANE_SYMMETRIZE", "symmetrize", symmetrize)
    with session() as s:
        return _to_scipy(s.create("MatDestroy", "RSANEMatLoad", s.comm, path, rule))


def load_pencil(stiffness: Path, mass: Path,
                symmetrize: str = "none") -> Tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
    """Reads two matrices with one numbering, which files that have no header need. The mass may be a vector."""
    rule = constant("RSANE_SYMMETRIZE", "symmetrize", symmetrize)
    with session() as s:
        A, B = (s.own("MatDestroy", mat) for mat in call("RSANEMatLoadPencil", s.comm, stiffness, mass, rule))
        return _to_scipy(A), _to_scipy(B)
