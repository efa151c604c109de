/* Classical interpolation takes the smoothest vector to be constant. That fails for a diffusion whose rows and columns
   were scaled, such as a normalized graph Laplacian. Relaxation then finds a vector t to take its place, and the
   coarsening is that of T A T, as in Brezina et al., "Adaptive algebraic multigrid" (2006). */
#include "precond/multigrid/coarsen.h"

#define SWEEPS 30

static PetscReal RowProduct(const RSANESparse *A, PetscInt i, const PetscReal t[])
{
  PetscReal sum = 0;

  for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) sum += A->val[e] * t[A->col[e]];
  return sum;
}

/* Sets t to the diagonal's power -1/2 or, if `constant`, to 1, and finds t'At / t'Dt. */
static PetscErrorCode Guess(const RSANESparse *A, RSANEHalo halo, const PetscReal diagonal[], PetscBool constant,
                            PetscReal t[], PetscReal *roughness)
{
  PetscReal sums[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->rows; i++) t[i] = constant ? 1 : 1 / PetscSqrtReal(diagonal[i]);
  PetscCall(RSANESparseShare(A, halo, t));
  for (PetscInt i = 0; i < A->rows; i++) {
    sums[0] += t[i] * RowProduct(A, i, t);
    sums[1] += t[i] * diagonal[i] * t[i];
  }
  PetscCall(RSANESum(A->rowmap->comm, 2, sums));
  *roughness = sums[0] / sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Seidel on A t = 0 from the smoother guess, damped so that t stays positive. */
static PetscErrorCode Relax(const RSANESparse *A, RSANEHalo halo, const PetscReal diagonal[], PetscReal t[])
{
  PetscReal scaled, constant;

  PetscFunctionBegin;
  PetscCall(Guess(A, halo, diagonal, PETSC_FALSE, t, &scaled));
  PetscCall(Guess(A, halo, diagonal, PETSC_TRUE, t, &constant));
  if (scaled < constant) PetscCall(Guess(A, halo, diagonal, PETSC_FALSE, t, &scaled));
  for (PetscInt sweep = 0; sweep < SWEEPS; sweep++) {
    for (PetscInt i = 0; i < A->rows; i++) t[i] = fmax(t[i] - 0.8 * RowProduct(A, i, t) / diagonal[i], 0.2 * t[i]);
    PetscCall(RSANESparseShare(A, halo, t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECoarsenBalanced(RSANECoarsening *c, const RSANESparse *A, RSANEHalo halo,
                                    const PetscReal diagonal[], PetscBool coarse[], RSANESparse *P)
{
  RSANESparse TAT = *A;
  PetscReal  *t;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A->own + A->ghosts, &t));
  PetscCall(RSANEMalloc(A->start[A->rows], &TAT.val));
  PetscCall(Relax(A, halo, diagonal, t));
  for (PetscInt i = 0; i < A->rows; i++)
    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) TAT.val[e] = t[i] * A->val[e] * t[A->col[e]];
  PetscCall(RSANECoarsen(c, &TAT, halo, coarse, P));
  for (PetscInt i = 0; i < P->rows; i++)
    for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++) P->val[e] *= t[i];
  PetscCall(RSANEFree(TAT.val));
  PetscCall(RSANEFree(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}
