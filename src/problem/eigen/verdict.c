/* From a point to eigenpairs, and to a verdict on them that can be trusted. */
#include "problem/eigen/eigen.h"

/* Turns any basis X into Ritz vectors, and measures them. R gets the residuals. */
static PetscErrorCode RotateAndMeasure(RSANEEigen *e, RSANEBlock X, RSANEBlock R)
{
  RSANEBlock H;

  PetscFunctionBegin;
  if (e->nev > 1) {
    PetscCall(RSANEEigenRayleigh(e, X, R, X, PETSC_FALSE, &H));
    PetscCall(RSANEDenseEigen(e->dense, H, e->values));
    if (RSANEBlockIsFinite(H)) RSANEBlockRotate(X, H, e->panel);
  }
  for (PetscInt j = 0; j < e->nev; j++) e->pairs[j].drop = 0;
  PetscCall(RSANEPairsMeasure(&e->pencil, X, R, e->BX, e->sums, e->pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PublishValues(RSANE solver, RSANEEigen *e)
{
  for (PetscInt j = 0; j < e->nev; j++) e->values[j] = e->pairs[j].value / e->pencil.alpha + 0.0; /* never -0 */
  RSANEResultsOf(solver)->nvalues = e->nev;
  RSANEResultsOf(solver)->values = e->values;
}

void RSANEEigenPublish(RSANE solver, RSANEEigen *e)
{
  PublishValues(solver, e);
  RSANEResultsOf(solver)->fnorm = RSANEResultsOf(solver)->energy = 0;
  for (PetscInt j = 0; j < e->nev; j++) {
    RSANEResultsOf(solver)->fnorm = hypot(RSANEResultsOf(solver)->fnorm, e->pairs[j].residual);
    RSANEResultsOf(solver)->energy += e->pairs[j].value / 2;
  }
}

/* Measures the pairs in the span of the solver's X, which stays as it is. */
static PetscErrorCode MeasureCopy(RSANE solver, RSANEEigen *e)
{
  RSANEBlock X;

  PetscFunctionBegin;
  if (!e->copy.cols) PetscCall(RSANEBlockAllocate(e->pencil.rows, e->nev, &e->copy));
  PetscCall(RSANEBlockRead(RSANEStateOf(solver)->X, &X));
  RSANEBlockCombine(1 / sqrt(e->length), X, 0, X, e->copy);
  PetscCall(RSANEBlockRestoreRead(RSANEStateOf(solver)->X, &X));
  PetscCall(RotateAndMeasure(e, e->copy, RSANEBlockColumns(e->R, 0, e->nev)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general path knows only |F|, but the test and the policy need each pair. */
PetscErrorCode RSANEEigenObserve(RSANE solver)
{
  RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (RSANEStateOf(solver)->paper) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureCopy(solver, e));
  PublishValues(solver, e);
  const RSANEPair *first = &e->pairs[0];
  const PetscReal  width = RSANEPolynomialWidth(&e->pencil, first->value);
  /* No value beyond the wanted ones is known, so the gap is taken to be narrower the longer the solve lasts. */
  const PetscReal gap =
      e->pairs[e->nev - 1].value - first->value + width / PetscSqr((PetscReal)RSANEStateOf(solver)->its + 3);
  e->policy.outlook = (RSANEOutlook){first->value, first->bound, gap, INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start may lack a wanted eigenvector, and an exact other one would pass for converged. Noise gives it a part in
   every direction, large enough that the residual cannot meet its threshold before that part has grown. */
static PetscErrorCode Perturb(RSANE solver, RSANEEigen *e)
{
  const PetscReal root = sqrt((PetscReal)e->pencil.n);
  PetscReal       part = 1e-2 / root;
  RSANEBlock      X;

  PetscFunctionBegin;
  PetscCall(MeasureCopy(solver, e));
  for (PetscInt j = 0; j < e->nev; j++) {
    const RSANEPair *pair = &e->pairs[j];

    part = fmax(part, 1e4 * RSANEPairThreshold(&e->pencil, pair, RSANETolerance(solver)) /
                          (fabs(pair->value) * pair->bxnorm));
  }
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  RSANEBlockRandom(e->copy, RSANEStateOf(solver)->seed, RSANE_STREAM_NOISE, e->pencil.firstrow, 0);
  RSANEBlockCombine(1, X, fmin(part, 1) * e->pairs[0].xnorm, e->copy, X);
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  PetscCall(RSANEManifoldNormalize(RSANEStateOf(solver)->manifold, RSANEStateOf(solver)->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenStart(RSANE solver, PetscBool given)
{
  RSANEEigen *e = RSANEProblemData(solver);
  RSANEBlock  X;

  PetscFunctionBegin;
  e->measured = PETSC_FALSE;
  e->length = 1;
  RSANEResultsOf(solver)->nvalues = 0;
  RSANEPolicyStart(&e->policy);
  if (!RSANEStateOf(solver)->paper && given && e->perturb) PetscCall(Perturb(solver, e));
  if (RSANEStateOf(solver)->paper && !given && e->nev == 1) {
    PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
    RSANEBlockSet(X, 1);
    PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
    PetscCall(RSANEManifoldNormalize(RSANEStateOf(solver)->manifold, RSANEStateOf(solver)->X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenConverged(RSANE solver, RSANEConvergedReason *reason)
{
  const RSANEEigen *e = RSANEProblemData(solver);
  const PetscReal   tol = RSANETolerance(solver);
  PetscInt          met = 0;

  if (RSANEStateOf(solver)->paper) {
    if (RSANEResultsOf(solver)->fnorm <= tol) *reason = RSANE_CONVERGED_FNORM_ABS;
    else if (RSANEResultsOf(solver)->fnorm <= fmax(tol, RSANEStateOf(solver)->rtol) * RSANEStateOf(solver)->fnorm0)
      *reason = RSANE_CONVERGED_FNORM_RELATIVE;
    return PETSC_SUCCESS;
  }
  for (PetscInt j = 0; j < e->nev; j++) met += RSANEPairConverged(&e->pencil, &e->pairs[j], tol);
  if (met == e->nev) *reason = RSANE_CONVERGED_EIGENPAIRS;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANEEigenFinish(RSANE solver)
{
  RSANEEigen *e = RSANEProblemData(solver);
  RSANEBlock  X;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  RSANEBlock R = RSANEBlockColumns(e->R, 0, e->nev);
  if (RSANEStateOf(solver)->paper)
    PetscCall(RSANEBlockWrite(RSANESpareMat(solver), &R)); /* it is free by now, and memory is the method's point */
  if (!e->measured) PetscCall(RotateAndMeasure(e, X, R));
  PetscCall(RSANEPairsBound(&e->pencil, R, e->pairs));
  if (RSANEStateOf(solver)->paper) PetscCall(RSANEBlockRestoreWrite(RSANESpareMat(solver), &R));
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  RSANEEigenPublish(solver, e);
  e->measured = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
