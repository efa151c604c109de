"""A field or cost of the user's, and the built-in problems. `settings` are the fields of Settings."""

import ctypes
from dataclasses import dataclass
from typing import Any, Callable, Optional, Sequence, Tuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._declarations import CONSTANTS
from ._library import Array, call
from ._manifolds import Manifold, Point
from ._matrices import Matrix, comm_of, constant, from_columns, read, store, to_mat
from ._session import Session, session
from ._solver import Result, Solver

Operator = Callable[[Point, Point], Point]


class _FieldSolver(Solver):
    """A solver whose callbacks take and return the points of a manifold."""

    def __init__(self, s: Session, manifold: Manifold, preconditioner: Optional[Operator], settings: Any) -> None:
        super().__init__(s, settings, lambda X: manifold._read(s, X))
        self._manifold = manifold
        self.set("RSANESetManifold", manifold._handle(s))
        if preconditioner:
            self.set_map("RSANESetPreconditioner", "RSANEPreconditionerFn", preconditioner, "The preconditioned vector")

    def write(self, X: int, values: Point, name: str) -> None:
        self._manifold._write(self._session, X, values, name)

    def set_map(self, function: str, kind: str, body: Callable[..., Point], name: str) -> None:
        """Sets a C callback that takes matrices and writes the last of them."""
        self.set_callback(function, kind, lambda *mats: self.write(mats[-1], body(*map(self.read, mats[:-1])), name))

    def set_energy(self, energy: Callable[[Point], ArrayLike]) -> None:
        self.set_callback("RSANESetEnergy", "RSANEEnergyFn",
                          lambda X, address: store(address, energy(self.read(X)), "The energy"))

    def start(self, x0: Optional[Point]) -> Optional[int]:
        return None if x0 is None else self._manifold._mat(self._session, x0, "x0")


def solve(manifold: Manifold, field: Callable[[Point], Point], x0: Optional[Point] = None, *,
          energy: Optional[Callable[[Point], ArrayLike]] = None, preconditioner: Optional[Operator] = None,
          jacobian: Optional[Operator] = None, **settings: Any) -> Result:
    """Looks for a zero of the tangent vector field(X), from x0 or a random point.

    If the field is the Riemannian gradient of energy(X), the solver heads for a minimum. preconditioner(X, V) is
    about the inverse of the field's Jacobian applied to V. jacobian(X, V), the field's derivative along V, serves
    method="newton".
    """
    with session(manifold.comm) as s:
        solver = _FieldSolver(s, manifold, preconditioner, settings)
        solver.set_map("RSANESetField", "RSANEFieldFn", field, "The field")
        if energy:
            solver.set_energy(energy)
        if jacobian:
            solver.set_map("RSANESetJacobian", "RSANEJacobianFn", jacobian, "The derivative")
        return solver.solve(solver.start(x0))


def minimize(manifold: Manifold, cost: Callable[[Point], Tuple[ArrayLike, Point]], x0: Optional[Point] = None, *,
             preconditioner: Optional[Operator] = None, hessian: Optional[Operator] = None, **settings: Any) -> Result:
    """Looks for a local minimum. cost(X) returns the value and its derivative by each entry of X.

    hessian(X, V), the derivative of that gradient along V, serves method="newton".
    """
    def evaluate(X: int, address: int, G: int) -> None:
        value, gradient = cost(solver.read(X))
        store(address, value, "The cost")
        solver.write(G, gradient, "The gradient")

    with session(manifold.comm) as s:
        solver = _FieldSolver(s, manifold, preconditioner, settings)
        solver.set_callback("RSANESetCost", "RSANECostFn", evaluate)
        if hessian:
            solver.set_map("RSANESetCostHessian", "RSANEJacobianFn", hessian, "The Hessian's product")
        return solver.solve(solver.start(x0))


def _start(s: Session, solver: Solver, x0: Optional[ArrayLike]) -> Optional[int]:
    """The start of a built-in problem. The columns that x0 lacks are zero, which stands for random."""
    if x0 is None:
        return None
    rows, _, p = call("RSANEManifoldGetSizes", solver.get("RSANEGetManifold"))
    return from_columns(s, x0, rows, "The start", p)


@dataclass
class EigenResult(Result):
    """Column i of `x` belongs to values[i], and an eigenvalue lies within bounds[i] of that."""

    residuals: Array
    bounds: Array
    pair_converged: NDArray[np.bool_]


def eigenpairs(A: Matrix, B: Optional[Matrix] = None, nev: int = 1, which: str = "smallest", *,
               target: Optional[float] = None, interval: Optional[Tuple[float, float]] = None, certify: bool = False,
               deflate: Optional[ArrayLike] = None, x0: Optional[ArrayLike] = None, **settings: Any) -> EigenResult:
    """Finds `nev` pairs of A x = lambda B x, wanted end first, or all pairs in an `interval`.

    `which` is "smallest", "largest", "smallest_magnitude" or "largest_magnitude", unless there is a `target`.
    `certify` asks for a proof that none was skipped. The columns of `deflate` are left out.
    """
    if target is not None and interval is not None:
        raise ValueError("Give a target or an interval, and not both")
    with session(comm_of(A)) as s:
        solver = Solver(s, settings)
        mat = to_mat(s, A, "The matrix")
        solver.set("RSANESetEigenproblem", mat, to_mat(s, B, "The mass matrix"), nev, constant("RSANE", "which", which))
        solver.set("RSANEEigenSetCertify", certify)
        if target is not None:
            solver.set("RSANEEigenSetTarget", target)
        if interval is not None:
            lower, upper = interval
            solver.set("RSANEEigenSetInterval", lower, upper)
        if deflate is not None:
            rows, _ = call("MatGetLocalSize", mat)
            solver.set("RSANEEigenSetDeflationSpace", from_columns(s, deflate, rows, "deflate"))
        result = solver.solve(_start(s, solver, x0))
        errors = np.reshape([solver.get("RSANEEigenGetError", i) for i in range(len(result.values))], (-1, 4))
        return EigenResult(**vars(result), residuals=errors[:, 0], bounds=errors[:, 1], pair_converged=errors[:, 2] > 0)


@dataclass
class SyncResult(Result):
    """`rounded` is n x d, of signs if d is 1 and else of rotations. No point has less energy than `lower_bound`."""

    lower_bound: float
    rounded: Array
    rounded_energy: float


def synchronize(A: Matrix, d: int = 1, p: Optional[int] = None, **settings: Any) -> SyncResult:
    """Finds the n x p array that minimizes tr(X'AX), where each block of d rows is orthonormal. It can choose p."""
    with session(comm_of(A)) as s:
        solver = Solver(s, settings)
        solver.set("RSANESetSynchronization", to_mat(s, A, "A"), d, CONSTANTS["PETSC_DECIDE"] if p is None else p)
        result = solver.solve(None)
        rounded, energy = solver.get("RSANESyncRound")
        return SyncResult(**vars(result), lower_bound=solver.get("RSANESyncGetBound"),
                          rounded=read(s.own("MatDestroy", rounded)), rounded_energy=energy)


def kohn_sham(L: Matrix, p: int, mu: float = 1, *, x0: Optional[ArrayLike] = None, **settings: Any) -> Result:
    """Finds the p orthonormal columns that minimize tr(X'LX) / 2 + mu rho' L^+ rho / 4."""
    with session(comm_of(L)) as s:
        solver = Solver(s, settings)
        solver.set("RSANESetKohnSham", to_mat(s, L, "L"), p, mu)
        return solver.solve(_start(s, solver, x0))


def joint_diagonalize(family: Sequence[Matrix], p: int, *, x0: Optional[ArrayLike] = None, **settings: Any) -> Result:
    """Finds the p unit columns that minimize the sum of |off(X'CX)|^2 over the symmetric matrices C of a family."""
    with session(comm_of(family[0]) if len(family) else None) as s:
        solver = Solver(s, settings)
        mats = (ctypes.c_void_p * len(family))(*(to_mat(s, C, "A matrix of the family") for C in family))
        solver.set("RSANESetJointDiagonalization", len(family), mats, p)
        return solver.solve(_start(s, solver, x0))
