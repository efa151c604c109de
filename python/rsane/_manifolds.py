"""Manifolds. An instance only describes one: the C object is made for each solve."""

import ctypes
from typing import Any, Callable, Dict, List, Optional, Sequence, Tuple

from numpy.typing import ArrayLike

from ._declarations import CONSTANTS, MANIFOLD_OPS
from ._library import Array, call, parse
from ._matrices import Matrix, comm_of, is_petsc, read, store, to_mat, write
from ._session import Session, session

# An array, or what the manifold's docstring says.
Point = Any


class Manifold:
    """A manifold of n x p arrays.

    With `comm`, each rank holds some rows of every array: `local_rows` of them, or else an even share. The methods
    are then collective.
    """

    def __init__(self, create: str, *sizes: int, comm: Any = None, local_rows: Optional[int] = None) -> None:
        self.comm = comm
        self._function = create
        self._sizes = (CONSTANTS["PETSC_DECIDE"] if local_rows is None else local_rows, *sizes)

    def _create(self, s: Session) -> int:
        return s.create("RSANEManifoldDestroy", self._function, s.comm, *self._sizes)

    def _handle(self, s: Session) -> int:
        if self not in s.manifolds:
            s.manifolds[self] = self._create(s)
        return s.manifolds[self]

    def _rows(self, s: Session, X: int) -> Any:
        return slice(*call("MatGetOwnershipRange", X))

    def _read(self, s: Session, X: int) -> Point:
        return read(X)

    def _write(self, s: Session, X: int, values: Point, name: str) -> None:
        write(X, values, name)

    def _mat(self, s: Session, values: Optional[Point] = None, name: str = "") -> int:
        X = s.create("MatDestroy", "RSANEManifoldCreateMat", self._handle(s))
        if name:
            with s.together():
                self._write(s, X, values, name)
        return X

    def _apply(self, function: str, **arguments: Point) -> Point:
        """Calls a C function that changes its last argument."""
        with session(self.comm) as s:
            mats = [self._mat(s, values, name) for name, values in arguments.items()]
            call(function, self._handle(s), *mats)
            return self._read(s, mats[-1])

    @property
    def rows(self) -> Any:
        """The slice of rows that this rank holds."""
        with session(self.comm) as s:
            return self._rows(s, self._mat(s))

    def random(self, seed: int = 0) -> Point:
        """A point that depends on the seed, and not on the number of ranks."""
        with session(self.comm) as s:
            X = self._mat(s)
            call("RSANEManifoldRandomPoint", self._handle(s), seed, X)
            return self._read(s, X)

    def normalize(self, X: Point) -> Point:
        """The array X, moved onto the manifold."""
        return self._apply("RSANEManifoldNormalize", X=X)

    def project(self, X: Point, V: Point) -> Point:
        """The part of V that is tangent at X."""
        return self._apply("RSANEManifoldProject", X=X, V=V)

    def transport(self, X: Point, Y: Point, V: Point) -> Point:
        """The tangent vector V, moved from X to Y."""
        return self._apply("RSANEManifoldTransport", X=X, Y=Y, V=V)

    def retract(self, X: Point, V: Point) -> Point:
        """The point that the step V reaches from X."""
        with session(self.comm) as s:
            Y = self._mat(s)
            call("RSANEManifoldRetract", self._handle(s), self._mat(s, X, "X"), 1, self._mat(s, V, "V"), Y)
            return self._read(s, Y)

    def inner(self, X: Point, U: Point, V: Point) -> float:
        """The inner product of two tangent vectors at X."""
        with session(self.comm) as s:
            mats = self._mat(s, X, "X"), self._mat(s, U, "U"), self._mat(s, V, "V")
            return float(call("RSANEManifoldInner", self._handle(s), *mats))

    def check(self) -> bool:
        """Whether the projection, retraction and transport pass the library's tests at a random point."""
        with session(self.comm) as s:
            return bool(call("RSANEManifoldCheck", self._handle(s), None, None))


class Sphere(Manifold):
    """Unit vectors, of the shape (n,)."""

    def __init__(self, n: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateSphere", n, **layout)

    def _read(self, s: Session, X: int) -> Array:
        return read(X)[:, 0]


class Stiefel(Manifold):
    """Arrays with X'X = I, or with X'BX = I for a positive definite `mass` B."""

    def __init__(self, n: int, p: int, mass: Optional[Matrix] = None, **layout: Any) -> None:
        if mass is not None and is_petsc(mass):
            layout = {"comm": comm_of(mass), "local_rows": mass.getLocalSize()[0], **layout}
        super().__init__("RSANEManifoldCreateStiefel", n, p, **layout)
        self._mass = mass

    def _create(self, s: Session) -> int:
        manifold = super()._create(s)
        if self._mass is not None:
            call("RSANEManifoldStiefelSetMass", manifold, to_mat(s, self._mass, "mass"))
        return manifold


class Oblique(Manifold):
    """Arrays with unit columns."""

    def __init__(self, n: int, p: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateOblique", n, p, **layout)


class Euclidean(Manifold):
    """All n x p arrays."""

    def __init__(self, n: int, p: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateEuclidean", n, p, **layout)


class OrthonormalBlocks(Manifold):
    """Arrays in which each block of d rows is orthonormal. For d = 1 the rows are unit vectors."""

    def __init__(self, n: int, d: int, p: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateOrthonormalBlocks", n, d, p, **layout)


class Rotations(Manifold):
    """n x d arrays in which each block of d rows is a rotation."""

    def __init__(self, n: int, d: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateRotations", n, d, **layout)


class Grassmann(Manifold):
    """Subspaces, each held as an orthonormal n x p basis. A cost must not depend on the choice of basis."""

    def __init__(self, n: int, p: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateGrassmann", n, p, **layout)


class PositiveDefinite(Manifold):
    """n x d arrays in which each block of d rows is symmetric positive definite, with the affine-invariant metric."""

    def __init__(self, n: int, d: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreatePositiveDefinite", n, d, **layout)


class Simplex(Manifold):
    """Positive arrays whose rows sum to 1, with Fisher's metric."""

    def __init__(self, n: int, p: int, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreateSimplex", n, p, **layout)


class _Factored(Manifold):
    """A manifold whose points, tangent vectors and rows are tuples, with one member for each factor."""

    _factors: Sequence[Manifold]

    def _parts(self, s: Session, X: int) -> List[Tuple[Manifold, int]]:
        return [(factor, call("RSANEManifoldGetFactorMat", self._handle(s), X, i))
                for i, factor in enumerate(self._factors)]

    def _rows(self, s: Session, X: int) -> Any:
        return tuple(factor._rows(s, part) for factor, part in self._parts(s, X))

    def _read(self, s: Session, X: int) -> Point:
        return tuple(factor._read(s, part) for factor, part in self._parts(s, X))

    def _write(self, s: Session, X: int, values: Point, name: str) -> None:
        parts = self._parts(s, X)
        if not isinstance(values, (tuple, list)) or len(values) != len(parts):
            raise TypeError(f"{name} must be a tuple with {len(parts)} members, one for each factor")
        for i, (factor, part) in enumerate(parts):
            factor._write(s, part, values[i], f"{name}, in factor {i},")


class FixedRank(_Factored):
    """m x n matrices of rank k, each held as a tuple (L, R) that stands for L @ R.T.

    If a cost's gradient by that matrix is S, its gradient here is (S @ R, S.T @ L). `local_rows` is a pair.
    """

    def __init__(self, m: int, n: int, k: int, comm: Any = None, local_rows: Optional[Tuple[int, int]] = None) -> None:
        left, right = local_rows or 2 * (CONSTANTS["PETSC_DECIDE"],)
        super().__init__("RSANEManifoldCreateFixedRank", right, m, n, k, comm=comm, local_rows=left)
        self._factors = Euclidean(m, k), Euclidean(n, k)


class Product(_Factored):
    """Tuples with a point of each factor. The factors share a communicator."""

    def __init__(self, first: Manifold, *others: Manifold) -> None:
        super().__init__("RSANEManifoldCreateProduct", comm=first.comm)
        self._factors = (first, *others)

    def _create(self, s: Session) -> int:
        if any((factor.comm is None) != (self.comm is None) for factor in self._factors):
            raise ValueError("All factors of a product need the same comm")
        handles = (ctypes.c_void_p * len(self._factors))(*(factor._handle(s) for factor in self._factors))
        return s.create("RSANEManifoldDestroy", self._function, s.comm, len(handles), handles)


def _operation(name: str, function: Callable[..., Any]) -> Callable[..., None]:
    """The member of RSANEManifoldOps that calls this function."""
    if name == "retract":
        return lambda _, X, t, V, Y: write(Y, function(read(X), t * read(V)), "The result of retract")
    if name == "localinner":
        return lambda _, X, U, V, share: store(share, function(read(X), read(U), read(V)), "The result of inner")
    return lambda _, *mats: write(mats[-1], function(*map(read, mats)), f"The result of {name}")


class CustomManifold(Manifold):
    """A manifold of n x p arrays, given by functions that return new arrays.

    normalize(X) moves any array onto the manifold, and project(X, V) gives the tangent part of V. The rest have
    defaults: retract(X, V), transport(X, Y, V), inner(X, U, V), which gives this rank's share, and gradient(X, G),
    which makes a Euclidean gradient Riemannian and is needed only with `inner`.
    """

    def __init__(self, n: int, p: int, normalize: Callable[[Array], ArrayLike],
                 project: Callable[[Array, Array], ArrayLike], *,
                 retract: Optional[Callable[[Array, Array], ArrayLike]] = None,
                 transport: Optional[Callable[[Array, Array, Array], ArrayLike]] = None,
                 inner: Optional[Callable[[Array, Array, Array], float]] = None,
                 gradient: Optional[Callable[[Array, Array], ArrayLike]] = None, **layout: Any) -> None:
        super().__init__("RSANEManifoldCreate", n, p, **layout)
        given: Dict[str, Any] = dict(normalize=normalize, project=project, retract=retract, transport=transport,
                                     localinner=inner, gradient=gradient)
        self._ops = {name: _operation(name, function) for name, function in given.items() if function}

    def _create(self, s: Session) -> int:
        manifold = s.create("RSANEManifoldDestroy", self._function, s.comm)
        members = [ctypes.cast(s.callback(name, self._ops[name]), ctypes.c_void_p) if name in self._ops else None
                   for name in parse(MANIFOLD_OPS)]
        ops = (ctypes.c_void_p * len(members))(*members)
        call("RSANEPythonSetManifoldType", manifold)
        call("RSANEManifoldSetOps", manifold, ops, ctypes.sizeof(ops), None)
        call("RSANEManifoldSetSizes", manifold, *self._sizes)
        return manifold
