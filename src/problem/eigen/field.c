/* The field F(X) = AX - BX (X'AX), its energy tr(X'AX) / 2, and its preconditioner, for the general path. */
#include "problem/eigen/eigen.h"

PetscErrorCode RSANEEigenRayleigh(RSANEEigen *e, RSANEBlock X, RSANEBlock AX, RSANEBlock BX, PetscBool flat,
                                  RSANEBlock *H)
{
  PetscFunctionBegin;
  *H = RSANEBlockPacked(e->sums, e->nev, e->nev);
  PetscCall(RSANEPencilApplyA(&e->pencil, X, AX));
  RSANEBlockGramSymmetric(X, AX, *H);
  if (flat) e->sums[1] = RSANEBlockDot(X, BX);
  PetscCall(RSANESum(e->pencil.comm, flat ? 2 : e->nev * e->nev, e->sums));
  if (flat) e->sums[0] /= e->sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenField(RSANE solver, Mat X, Mat F, void *ctx)
{
  RSANEEigen     *e = ctx;
  const PetscBool flat = (PetscBool)(RSANEStateOf(solver)->space != RSANEStateOf(solver)->manifold);
  RSANEBlock      x, f, H;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(F, &f));
  const RSANEBlock BX = e->pencil.B ? e->BX : x;
  if (e->pencil.B) PetscCall(RSANEPencilApplyB(&e->pencil, x, BX));
  PetscCall(RSANEEigenRayleigh(e, x, f, BX, flat, &H));
  e->trace = 0;
  for (PetscInt j = 0; j < e->nev; j++) e->trace += RSANEBlockColumn(H, j)[j];
  RSANEBlockMultiply(-1, BX, H, 1, f);
  e->length = flat ? e->sums[1] : 1;
  if (flat && RSANEStateOf(solver)->useenergy)
    RSANEBlockScale(f, 1 / e->length); /* the gradient of the Rayleigh quotient */
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  if (e->pencil.B) PetscCall(RSANEManifoldProject(RSANEStateOf(solver)->space, X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenEnergy(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  *energy = ((RSANEEigen *)ctx)->trace / 2;
  return PETSC_SUCCESS;
}

/* V -= U (W'V) / length */
static PetscErrorCode Remove(RSANEEigen *e, RSANEBlock U, RSANEBlock W, PetscReal length, RSANEBlock V)
{
  const RSANEBlock C = RSANEBlockPacked(e->sums, e->nev, e->nev);

  PetscFunctionBegin;
  RSANEBlockGram(W, V, C);
  PetscCall(RSANESum(e->pencil.comm, e->nev * e->nev, e->sums));
  RSANEBlockMultiply(-1 / length, U, C, 1, V);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse is largest along X, where a step would only rotate the columns, so that part goes. */
PetscErrorCode RSANEEigenPrecondition(RSANE solver, Mat X, Mat V, Mat W, void *ctx)
{
  RSANEEigen *e = ctx;
  RSANEBlock  x, v, w;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockRead(V, &v));
  PetscCall(RSANEBlockWrite(W, &w));
  if (e->pencil.B) {
    PetscCall(RSANEPencilApplyB(&e->pencil, x, e->BX));
    RSANEBlockCopy(v, e->copy);
    PetscCall(Remove(e, e->BX, x, e->length, e->copy));
  }
  PetscCall(RSANEEigenApplyPC(solver, e, NULL, e->pencil.B ? e->copy : v, w));
  PetscCall(Remove(e, x, e->pencil.B ? e->BX : x, e->length, w));
  PetscCall(RSANEBlockRestoreWrite(W, &w));
  PetscCall(RSANEBlockRestoreRead(V, &v));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
