#include "problem/eigen/pairs.h"

/* About the rounding error of one evaluation of the residual. */
static PetscReal Noise(const RSANEPencil *pencil, const RSANEPair *pair)
{
  return PETSC_MACHINE_EPSILON * fmax(pencil->normA, fabs(pair->value) * pencil->normB) * pair->xnorm;
}

PetscReal RSANEPairFloor(const RSANEPencil *pencil, const RSANEPair *pair)
{
  return 10 * Noise(pencil, pair);
}

PetscReal RSANEPairThreshold(const RSANEPencil *pencil, const RSANEPair *pair, PetscReal tol)
{
  return fmax(tol * fabs(pair->value) * pair->bxnorm, RSANEPairFloor(pencil, pair));
}

/* The residual keeps a margin, so that it also passes when the user recomputes it. A value that still moves by as much
   as the threshold is on its way through a cluster narrower than the residual can resolve. */
PetscBool RSANEPairConverged(const RSANEPencil *pencil, const RSANEPair *pair, PetscReal tol)
{
  const PetscReal threshold = RSANEPairThreshold(pencil, pair, tol);

  return (PetscBool)(pair->residual <= threshold - Noise(pencil, pair) && pair->drop * pair->bxnorm <= threshold / 4);
}

static void SwapColumns(RSANEBlock X, PetscInt j)
{
  PetscReal *x = RSANEBlockColumn(X, j - 1), *y = RSANEBlockColumn(X, j);

  for (PetscInt i = 0; i < X.rows; i++) {
    const PetscReal first = x[i];

    x[i] = y[i];
    y[i] = first;
  }
}

/* The columns are Ritz vectors, so only rounding within a cluster leaves any out of order. */
static void Sort(RSANEBlock X, RSANEBlock R, RSANEPair pairs[])
{
  for (PetscInt next = 1; next < X.cols; next++)
    for (PetscInt j = next; j > 0 && pairs[j].value < pairs[j - 1].value; j--) {
      const RSANEPair lower = pairs[j];

      pairs[j] = pairs[j - 1];
      pairs[j - 1] = lower;
      SwapColumns(X, j);
      SwapColumns(R, j);
    }
}

PetscErrorCode RSANEPairsMeasure(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock R, RSANEBlock BX, PetscReal sums[],
                                 RSANEPair pairs[])
{
  const PetscInt p = X.cols;

  PetscFunctionBegin;
  PetscCall(RSANEPencilApplyA(pencil, X, R));
  if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, X, BX));
  else BX = X;
  for (PetscInt j = 0; j < p; j++) {
    const RSANEBlock x = RSANEBlockColumns(X, j, 1);

    sums[j] = RSANEBlockDot(x, RSANEBlockColumns(R, j, 1));
    sums[p + j] = RSANEBlockDot(x, RSANEBlockColumns(BX, j, 1));
  }
  PetscCall(RSANESum(pencil->comm, 2 * p, sums));
  for (PetscInt j = 0; j < p; j++) pairs[j].value = sums[j] / sums[p + j];
  for (PetscInt j = 0; j < p; j++) {
    const RSANEBlock x = RSANEBlockColumns(X, j, 1), r = RSANEBlockColumns(R, j, 1), bx = RSANEBlockColumns(BX, j, 1);

    RSANEBlockCombine(1, r, -pairs[j].value, bx, r);
    sums[j] = RSANEBlockDot(r, r);
    sums[p + j] = pencil->B ? RSANEBlockDot(x, x) : 0;
    sums[2 * p + j] = pencil->B ? RSANEBlockDot(bx, bx) : 0;
  }
  PetscCall(RSANESum(pencil->comm, 3 * p, sums));
  for (PetscInt j = 0; j < p; j++) RSANEPairSetNorms(pencil, sums[j], sums[p + j], sums[2 * p + j], &pairs[j]);
  Sort(X, R, pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEPairSetNorms(const RSANEPencil *pencil, PetscReal rr, PetscReal xx, PetscReal bxbx, RSANEPair *pair)
{
  pair->residual = sqrt(rr);
  pair->xnorm = pencil->B ? sqrt(xx) : 1;
  pair->bxnorm = pencil->B ? sqrt(bxbx) : 1;
  pair->bound = pair->residual / pair->bxnorm;
}

static PetscErrorCode CreateMassSolver(Mat B, KSP *ksp)
{
  PC        pc;
  PetscBool diagonal;

  PetscFunctionBegin;
  PetscCall(KSPCreate(RSANEComm(B), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "rsane_bound_")); /* out of reach of the host's options */
  PetscCall(KSPSetOperators(*ksp, B, B));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(*ksp, 1e-5, 0, PETSC_MAX_REAL, 5000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(MatHasOperation(B, MATOP_GET_DIAGONAL, &diagonal));
  PetscCall(PCSetType(pc, diagonal ? PCJACOBI : PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a B, the residual counts in the norm of inv(B). Conjugate gradients approach that from below. */
static PetscErrorCode BoundWithMass(const RSANEPencil *pencil, RSANEBlock R, RSANEPair pairs[])
{
  KSP ksp;
  Vec r, z;

  PetscFunctionBegin;
  PetscCall(CreateMassSolver(pencil->B, &ksp));
  PetscCall(MatCreateVecs(pencil->B, &z, &r));
  for (PetscInt j = 0; j < R.cols; j++) {
    KSPConvergedReason reason;
    PetscReal          rz;

    if (!(pairs[j].residual > 0 && pairs[j].residual < PETSC_MAX_REAL)) continue;
    PetscCall(VecPlaceArray(r, RSANEBlockColumn(R, j)));
    PetscCall(KSPSolve(ksp, r, z));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(VecDot(r, z, &rz));
    PetscCall(VecResetArray(r));
    pairs[j].bound = reason > 0 ? 1.01 * sqrt(rz) : INFINITY;
  }
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPairsBound(const RSANEPencil *pencil, RSANEBlock R, RSANEPair pairs[])
{
  PetscFunctionBegin;
  if (pencil->B) PetscCall(BoundWithMass(pencil, R, pairs));
  for (PetscInt j = 0; j < R.cols; j++) pairs[j].bound += Noise(pencil, &pairs[j]) * pairs[j].xnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}
