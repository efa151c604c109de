"""Zeros of tangent vector fields on manifolds, and a sparse symmetric eigensolver.

A thin layer over the C library. Importing it starts neither MPI nor PETSc.
"""

from ._library import Error, call as _call
from ._manifolds import CustomManifold, Euclidean, Manifold, Oblique, OrthonormalBlocks, Rotations, Sphere, Stiefel
from ._matrices import load
from ._problems import EigenResult, eigenpairs, joint_diagonalize, kohn_sham, minimize, solve
from ._solver import Result, Settings

__all__ = [
    "eigenpairs", "solve", "minimize", "kohn_sham", "joint_diagonalize", "load",
    "Manifold", "CustomManifold", "Euclidean", "Oblique", "OrthonormalBlocks", "Rotations", "Sphere", "Stiefel",
    "Error", "Result", "EigenResult", "Settings",
]
__version__ = ".".join(map(str, _call("RSANEGetVersion")))
