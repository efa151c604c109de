"""The lowest modes of a clamped membrane, modelled in DOLFINx. Run with: mpirun -n 2 python3 dolfinx_modes.py"""

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

import rsane

WIDTH, HEIGHT, MODES = 1.0, 0.7, 5

domain = mesh.create_rectangle(MPI.COMM_WORLD, [np.zeros(2), np.array([WIDTH, HEIGHT])], [40, 28])
space = fem.FunctionSpace(domain, ("Lagrange", 2))
rim = mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True))
clamp = fem.dirichletbc(np.array(0.0), fem.locate_dofs_topological(space, 1, rim), space)

# The clamped rows get no mass, so they add no false modes: rsane leaves them out.
u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
K = fem.petsc.assemble_matrix(fem.form(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx), [clamp], diagonal=1.0)
M = fem.petsc.assemble_matrix(fem.form(u * v * ufl.dx), [clamp], diagonal=0.0)
K.assemble()
M.assemble()

result = rsane.eigenpairs(K, M, MODES)
values, vectors = result.values, result.x

# Each rank has its own rows of the vectors, which are the unknowns that it owns.
mode = fem.Function(space)
mode.x.array[:len(vectors)] = vectors[:, 0]
mode.x.scatter_forward()
peak = domain.comm.allreduce(abs(mode.x.array).max(), MPI.MAX)

exact = sorted((np.pi * i / WIDTH)**2 + (np.pi * j / HEIGHT)**2 for i in range(1, 6) for j in range(1, 6))[:MODES]
correct = result.converged and np.allclose([*values, peak], [*exact, 2 / np.sqrt(WIDTH * HEIGHT)], rtol=1e-4)
if domain.comm.rank == 0:
    for value, continuum in zip(values, exact):
        print(f"{value:12.6f} (exact {continuum:.6f})")
    print(f"{MODES} modes of {K.getSize()[0]} unknowns: {'correct' if correct else 'WRONG'}")
raise SystemExit(not correct)
