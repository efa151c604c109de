/* From a point to eigenpairs, and to a verdict on them that can be trusted. */
#include "problem/eigen/bound.h"
#include "problem/eigen/eigen.h"
#include "precond/chebyshev.h"

RSANEAccuracy RSANEEigenAccuracy(RSANE solver, const RSANEEigen *e)
{
  return (RSANEAccuracy){RSANETolerance(solver), e->caution};
}

PetscErrorCode RSANEEigenMeasure(RSANEEigen *e, RSANEBlock X, RSANEBlock R)
{
  RSANEPencil user = e->pencil;

  PetscFunctionBegin;
  if (e->userA) user.opA = e->userA;
  if (e->userB) user.opB = e->userB;
  PetscCall(RSANEPairsMeasure(&user, X, R, e->BX, e->sums, e->pairs));
  e->bounded = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  for (PetscInt j = 0; j < e->nev; j++) e->pairs[j].drop = e->pairs[j].gap = 0;
  PetscCall(RSANEEigenMeasure(e, X, R));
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
  RSANEResults *results = RSANEResultsOf(solver);

  PublishValues(solver, e);
  results->fnorm = results->energy = 0;
  for (PetscInt j = 0; j < e->nev; j++) {
    results->fnorm = hypot(results->fnorm, e->pairs[j].residual);
    results->energy += e->pairs[j].value / 2;
  }
}

/* The general path knows only |F|, but the test and the chooser need each pair. */
PetscErrorCode RSANEEigenObserve(RSANE solver)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANEEigen       *e = RSANEProblemData(solver);
  RSANEBlock        X;

  PetscFunctionBegin;
  if (state->paper) PetscFunctionReturn(PETSC_SUCCESS);
  if (!e->copy.cols) PetscCall(RSANEBlockAllocate(e->pencil.rows, e->nev, &e->copy));
  PetscCall(RSANEBlockRead(state->X, &X));
  RSANEBlockCopy(X, e->copy);
  PetscCall(RSANEBlockRestoreRead(state->X, &X));
  PetscCall(RotateAndMeasure(e, e->copy, RSANEBlockColumns(e->R, 0, e->nev)));
  PublishValues(solver, e);
  const RSANEPair *first = &e->pairs[0];
  const PetscReal  width = RSANEChebyshevWidth(&e->pencil, first->value);
  /* No value beyond the wanted ones is known, so the gap is taken to be narrower the longer the solve lasts. */
  const PetscReal gap = e->pairs[e->nev - 1].value - first->value + width / PetscSqr((PetscReal)state->its + 3);

  e->preconditioner.facts.outlook = (RSANEOutlook){first->value, first->error, first->blur, gap, .steps = INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionBound(void *adaptive, RSANEBlock R, RSANEBlock W)
{
  return RSANEAdaptiveApply(adaptive, R, W);
}

static PetscErrorCode Bound(RSANE solver, RSANEEigen *e, RSANEBlock R)
{
  const PetscBool paper = RSANEStateOf(solver)->paper;

  PetscFunctionBegin;
  if (!e->bounded)
    PetscCall(RSANEPairsBound(&e->pencil, paper ? NULL : PreconditionBound, &e->preconditioner,
                              paper ? 0 : RSANETolerance(solver), R, e->pairs));
  e->bounded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AllConverged(RSANE solver, const RSANEEigen *e)
{
  for (PetscInt j = 0; j < e->nev; j++)
    if (!RSANEPairConverged(&e->pencil, &e->pairs[j], RSANEEigenAccuracy(solver, e))) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* A diagonal norm can understate the error, as for an ill-conditioned B. The bound then says how much more to ask. */
static void TakeCaution(RSANE solver, RSANEEigen *e)
{
  const PetscReal tol = RSANETolerance(solver);

  for (PetscInt j = 0; j < e->nev; j++) {
    const RSANEPair *pair = &e->pairs[j];

    if (!RSANEPairIsTight(pair, tol) && pair->error > RSANEPairFloor(pair, RSANEEigenAccuracy(solver, e)))
      e->caution = fmin(e->caution, RSANE_BOUND_SLACK / 2. * pair->error / pair->bound);
  }
}

PetscErrorCode RSANEEigenConverged(RSANE solver, RSANEConvergedReason *reason)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANEEigen       *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (state->paper) {
    const PetscReal tol = RSANETolerance(solver), fnorm = RSANEResultsOf(solver)->fnorm;

    if (fnorm <= tol) *reason = RSANE_CONVERGED_FNORM_ABS;
    else if (fnorm <= fmax(tol, state->rtol) * state->fnorm0) *reason = RSANE_CONVERGED_FNORM_RELATIVE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (e->spectrum.searching || !AllConverged(solver, e)) PetscFunctionReturn(PETSC_SUCCESS);
  if (e->measured || !state->owniterate) PetscCall(Bound(solver, e, RSANEBlockColumns(e->R, 0, e->nev)));
  if (e->bounded) TakeCaution(solver, e);
  if (AllConverged(solver, e)) *reason = RSANE_CONVERGED_EIGENPAIRS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenFinish(RSANE solver)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANEEigen       *e = RSANEProblemData(solver);
  RSANEBlock        X, R = RSANEBlockColumns(e->R, 0, e->nev);

  PetscFunctionBegin;
  if (state->paper) PetscCall(RSANEBlockWrite(RSANESpareMat(solver), &R)); /* memory is the method's point */
  PetscCall(RSANEBlockWrite(state->X, &X));
  if (!e->measured) PetscCall(state->owniterate ? RSANEEigenMeasure(e, X, R) : RotateAndMeasure(e, X, R));
  PetscCall(RSANEBlockRestoreWrite(state->X, &X));
  PetscCall(Bound(solver, e, R));
  if (state->paper) PetscCall(RSANEBlockRestoreWrite(RSANESpareMat(solver), &R));
  RSANEEigenPublish(solver, e);
  e->measured = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
