/* The start: random columns that favor no eigenvector, and noise in those that the user gave. */
#include "problem/eigen/eigen.h"

static const PetscReal LEAST_NOISE = 1e-2;   /* of a column's length */
static const PetscReal NOISE_MARGIN = 1e4;   /* its part in any one direction, over the relative threshold */
static const PetscReal RETRY_CAUTION = 1e-2; /* after a skipped eigenvalue, which a loose test can miss again */

/* Brings the given columns to unit length, and draws the others. */
static PetscErrorCode Complete(RSANE solver, RSANEEigen *e, RSANEBlock X)
{
  const RSANEPencil *pencil = &e->pencil;
  PetscBool          finite;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldBalance(RSANEStateOf(solver)->manifold, X, PETSC_FALSE, e->sums, &finite));
  for (PetscInt j = 0; j < X.cols; j++) e->sums[j] = RSANEPencilStartLength(pencil, RSANEBlockColumn(X, j));
  PetscCall(RSANESum(pencil->comm, X.cols, e->sums));
  for (PetscInt j = 0; j < X.cols; j++) {
    const RSANEBlock x = RSANEBlockColumns(X, j, 1);
    const PetscBool  drawn = (PetscBool)(e->sums[j] == 0);

    if (drawn)
      RSANEBlockRandom(x, RSANEStateOf(solver)->seed, RSANE_STREAM_START, pencil->firstrow,
                       j + e->spectrum.retries * X.cols);
    if (drawn) RSANEPencilScaleStart(pencil, x);
    RSANEBlockScale(x, 1 / sqrt(drawn ? (PetscReal)pencil->n : e->sums[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start may lack a wanted eigenvector, and an exact other one would pass for converged. Noise gives it a part in
   every direction, large enough that the residual cannot meet its threshold before that part has grown. */
static PetscErrorCode Perturb(RSANE solver, RSANEEigen *e, RSANEBlock X)
{
  const RSANEBlock R = RSANEBlockColumns(e->R, 0, e->nev);
  PetscReal        part = LEAST_NOISE / sqrt((PetscReal)e->pencil.n);
  RSANEBlock       noise;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(X.rows, X.cols, &noise));
  RSANEBlockCopy(X, noise);
  PetscCall(RSANEPairsMeasure(&e->pencil, noise, R, e->BX, e->sums, e->pairs));
  for (PetscInt j = 0; j < e->nev; j++) {
    const RSANEPair *pair = &e->pairs[j];

    part = fmax(part, NOISE_MARGIN * fmax(RSANEPairThreshold(pair, RSANEEigenAccuracy(solver, e)), pair->spill) /
                          fabs(pair->value));
  }
  RSANEBlockRandom(noise, RSANEStateOf(solver)->seed, RSANE_STREAM_NOISE, e->pencil.firstrow, 0);
  RSANEPencilScaleStart(&e->pencil, noise);
  RSANEBlockCombine(1, X, fmin(part, 1), noise, X);
  PetscCall(RSANEBlockFree(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenStart(RSANE solver, PetscBool given)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANEEigen       *e = RSANEProblemData(solver);
  RSANEBlock        X;

  PetscFunctionBegin;
  e->measured = PETSC_FALSE;
  e->length = 1;
  e->caution = pow(RETRY_CAUTION, (PetscReal)e->spectrum.retries);
  RSANEResultsOf(solver)->nvalues = 0;
  if (state->paper && (given || e->nev > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEBlockWrite(state->X, &X));
  if (!given) RSANEBlockSet(X, state->paper ? 1 : 0);
  if (!state->paper) {
    PetscCall(RSANEEigenStartPC(solver, e));
    PetscCall(Complete(solver, e, X));
    if (given && (e->perturb || e->spectrum.retries)) PetscCall(Perturb(solver, e, X));
  }
  PetscCall(RSANEBlockRestoreWrite(state->X, &X));
  if (!state->owniterate) PetscCall(RSANEManifoldNormalize(state->manifold, state->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
