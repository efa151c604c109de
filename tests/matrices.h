/* Small symmetric matrices given by a formula, and their eigenvalues by LAPACK. */
#pragma once

#include "block/block.h"
#include "block/lapack.h"
#include "testing.h"

/* Called for i >= j only. */
typedef PetscReal EntryFn(PetscInt n, PetscInt i, PetscInt j);

static inline PetscReal Entry(EntryFn *entry, PetscInt n, PetscInt i, PetscInt j)
{
  return entry(n, PetscMax(i, j), PetscMin(i, j));
}

/* In (-1, 1), and the same on every rank. */
static inline PetscReal Hashed(PetscInt i, PetscInt j)
{
  return (PetscReal)(RSANEMix(((uint64_t)i << 32) + (uint64_t)j + 1) >> 11) * 0x1p-52 - 1;
}

static inline PetscReal Tridiagonal(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i == j ? 2 : i == j + 1 ? -1 : 0;
}

static inline PetscReal Counting(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i == j ? (PetscReal)i + 1 : 0;
}

/* The mass matrix of linear elements on an uneven mesh. */
static inline PetscReal Mass(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  const PetscReal left = 1.1 + Hashed(i, 0), right = 1.1 + Hashed(i + 1, 0);

  return i == j ? (left + right) / 3 : i == j + 1 ? left / 6 : 0;
}

/* Zeros are not stored, not even on the diagonal. */
static inline PetscErrorCode CreateMatrix(MPI_Comm comm, EntryFn *entry, PetscInt n, PetscReal scale, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, n, NULL, n, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = 0; j < n; j++)
      if (Entry(entry, n, i, j) != 0) PetscCall(MatSetValue(*A, i, j, scale * Entry(entry, n, i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The n eigenvalues, ascending. `mass` may be NULL. */
static inline PetscErrorCode Spectrum(EntryFn *entry, EntryFn *mass, PetscInt n, PetscReal values[])
{
  PetscBLASInt order = (PetscBLASInt)n, lwork = 3 * order, type = 1, info;
  PetscReal   *a, *b, *work;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(n * n, &a, n * n, &b, lwork, &work));
  for (PetscInt k = 0; k < n * n; k++) {
    a[k] = Entry(entry, n, k / n, k % n);
    b[k] = mass ? Entry(mass, n, k / n, k % n) : k / n == k % n;
  }
  LAPACKsygv_(&type, "N", "U", &order, a, &order, b, &order, values, work, &lwork, &info);
  ExpectEqual(info, 0);
  PetscCall(PetscFree3(a, b, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode MultiplyHidden(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell that offers nothing but the product with A, which must outlive it. */
static inline PetscErrorCode Hide(Mat A, Mat *shell)
{
  PetscInt rows, n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatCreateShell(RSANEComm(A), rows, rows, n, n, A, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (RSANEShellFn *)MultiplyHidden));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* RSANESetFromOptions() from this text alone. */
static inline PetscErrorCode Configure(RSANE solver, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, options));
  const PetscErrorCode status = RSANESetFromOptions(solver);
  PetscCall(PetscOptionsClear(NULL));
  PetscFunctionReturn(status);
}

static inline PetscErrorCode ExpectReason(RSANE solver, RSANEConvergedReason expected)
{
  RSANEConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  ExpectEqual(reason, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F = Ax - (x'Ax) x on the sphere, as a user would write it. A is the context, and need not be symmetric. */
static inline PetscErrorCode RayleighField(PETSC_UNUSED RSANE solver, Mat X, Mat F, void *A)
{
  Vec       x, f;
  PetscReal value;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecRead(X, 0, &x));
  PetscCall(MatDenseGetColumnVecWrite(F, 0, &f));
  PetscCall(MatMult(A, x, f));
  PetscCall(VecDot(x, f, &value));
  PetscCall(VecAXPY(f, -value, x));
  PetscCall(MatDenseRestoreColumnVecWrite(F, 0, &f));
  PetscCall(MatDenseRestoreColumnVecRead(X, 0, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode RayleighEnergy(PETSC_UNUSED RSANE solver, Mat X, PetscReal *energy, void *A)
{
  Vec x, y;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecRead(X, 0, &x));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(MatMult(A, x, y));
  PetscCall(VecDot(x, y, energy));
  *energy /= 2;
  PetscCall(VecDestroy(&y));
  PetscCall(MatDenseRestoreColumnVecRead(X, 0, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver for RayleighField(), which borrows A. */
static inline PetscErrorCode CreateRayleighSolver(Mat A, RSANE *solver)
{
  RSANEManifold sphere;
  PetscInt      rows, n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(RSANEManifoldCreateSphere(RSANEComm(A), rows, n, &sphere));
  PetscCall(RSANECreate(RSANEComm(A), solver));
  PetscCall(RSANESetManifold(*solver, sphere));
  PetscCall(RSANEManifoldDestroy(&sphere));
  PetscCall(RSANESetField(*solver, RayleighField, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start with ones in its first column, and zeros elsewhere. */
static inline PetscErrorCode CreateOnes(RSANE solver, Mat *X)
{
  RSANEManifold manifold;
  RSANEBlock    x;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, X));
  PetscCall(RSANEBlockWrite(*X, &x));
  RSANEBlockSet(RSANEBlockColumns(x, 0, 1), 1);
  PetscCall(RSANEBlockRestoreWrite(*X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
