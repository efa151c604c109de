"""Zeros of tangent vector fields on manifolds, and a sparse symmetric eigensolver.

A thin layer over the C library. Importing it starts neither MPI nor PETSc.
"""

from ._eigsh import eigsh
from ._library import Error, call as _call
from ._manifolds import (CustomManifold, Euclidean, FixedRank, Grassmann, Manifold, Oblique, OrthonormalBlocks,
                         PositiveDefinite, Product, Rotations, Simplex, Sphere, Stiefel)
from ._matrices import load, load_pencil
from ._problems import EigenResult, SyncResult, eigenpairs, joint_diagonalize, kohn_sham, minimize, solve, synchronize
from ._solver import Result, Settings

__all__ = [
    "eigsh", "eigenpairs", "solve", "minimize", "synchronize", "kohn_sham", "joint_diagonalize", "load", "load_pencil",
    "Manifold", "CustomManifold", "Euclidean", "FixedRank", "Grassmann", "Oblique", "OrthonormalBlocks",
    "PositiveDefinite", "Product", "Rotations", "Simplex", "Sphere", "Stiefel",
    "Error", "Result", "EigenResult", "SyncResult", "Settings",
]
__version__ = ".".join(map(str, _call("RSANEGetVersion")))
