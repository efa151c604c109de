"""The Python package in a program that owns MPI, and later PETSc. test_python.py runs it on several ranks."""

import signal

import mpi4py
import numpy as np
import pytest

import rsane

N = 20
DIAGONAL = np.arange(1.0, N + 1)

mpi4py.rc.initialize = False
with pytest.raises(rsane.Error, match=r"MPI\.Init"):
    rsane.eigenpairs(np.eye(2))
MPI = mpi4py.MPI
assert not MPI.Is_initialized()
MPI.Init()
world = MPI.COMM_WORLD
last = world.rank == world.size - 1

# One rank may solve alone.
if last:
    assert rsane.eigenpairs(np.diag(DIAGONAL), nev=2).values == pytest.approx([1, 2])

# Rank 0 has no rows.
stiefel = rsane.Stiefel(N, 2, comm=world, local_rows=N // (world.size - 1) if world.rank else 0)
rows = stiefel.rows


def cost(X):
    G = DIAGONAL[rows, None] * X
    return world.allreduce(np.vdot(X, G)), 2 * G


def fail(iteration, *_):
    if last and iteration == 2:
        raise ZeroDivisionError


def interrupt(iteration, *_):
    if last and iteration == 2:
        signal.raise_signal(signal.SIGINT)


signal.signal(signal.SIGINT, signal.default_int_handler)
with pytest.raises(ZeroDivisionError if last else rsane.Error):
    rsane.minimize(stiefel, cost, monitor=fail)
with pytest.raises(KeyboardInterrupt):
    rsane.minimize(stiefel, cost, monitor=interrupt)
with pytest.raises(ValueError if last else rsane.Error):
    rsane.minimize(stiefel, cost, stiefel.random()[last:])
assert rsane.minimize(stiefel, cost).energy == pytest.approx(3)

# The solves above have left petsc4py free to start PETSc on all ranks, with its own options.
petsc4py = __import__("petsc4py")
petsc4py.init(["python", "-rsane_tol", "1e-10"])
PETSc = __import__("petsc4py.PETSc").PETSc
assert PETSc.COMM_WORLD.size == world.size and PETSc.Options().getReal("rsane_tol") == 1e-10

count = rows.stop - rows.start
K = PETSc.Mat().createAIJ([(count, N), (count, N)], nnz=3)
for i in range(rows.start, rows.stop):
    for j in range(max(i - 1, 0), min(i + 2, N)):
        K[i, j] = 2 if i == j else -1
K.assemble()
w, v = rsane.eigsh(K, 3, which="SA", v0=np.ones(count))
angles = np.pi * np.arange(1, 4) / (N + 1)
assert w == pytest.approx(2 - 2 * np.cos(angles))
assert abs(v) == pytest.approx(abs(np.sin(np.outer(DIAGONAL[rows], angles))) * np.sqrt(2 / (N + 1)), abs=1e-7)
assert rsane.eigenpairs(K, deflate=v[:, :2]).values == pytest.approx(w[2:])
assert rsane.eigsh(K, 1, sigma=w[1] + 1e-3)[0] == pytest.approx(w[1:2])
with pytest.raises(rsane.Error, match="nev is 21"):
    rsane.eigenpairs(K, nev=N + 1)
assert K.getRefCount() == 1 and not MPI.Is_finalized()

K.destroy()
PETSc._finalize()
MPI.Finalize()
with pytest.raises(rsane.Error, match="finalized"):
    rsane.eigenpairs(np.eye(2))
print("done")
