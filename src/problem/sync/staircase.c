/* When to look at the spectrum of S, when to raise the rank, and when to stop. */
#include "problem/sync/sync.h"

static const PetscReal FIRST_LOOK = 1e-3; /* |F| as a share of its size at a random point */
enum { EARLY_LOOK = 15 };                 /* or this iteration, if A is indefinite and so makes a poor preconditioner */

/* Between looks, |F| falls by as much as the eigenvalue must, within these limits. */
static const PetscReal LEAST_FALL = 0.5, MOST_FALL = 0.1;
enum { PATIENCE = 100 }; /* or the iterations grow by so many, and by a half */

/* On the way to a minimum, the least eigenvalue goes to 0 like |F| / sqrt(n). At a saddle it is more than
   SADDLE times that, and keeps STEADY of its size from one look to the next. */
static const PetscReal SADDLE = 8, STEADY = 0.7;

static const PetscReal FIRST_CLIMB = 0.5; /* a typical entry of a new column */
enum { MAX_HALVINGS = 30 };

PetscErrorCode RSANESyncStart(RSANE solver, PETSC_UNUSED PetscBool given)
{
  RSANESync *s = RSANEProblemData(solver);

  s->bound = s->lowest = -INFINITY;
  s->factored = 0;
  s->stuck = PETSC_FALSE;
  s->duenorm = FIRST_LOOK * s->size * sqrt((PetscReal)s->pencil.n);
  s->dueiteration = s->pencil.nonnegative ? PATIENCE : EARLY_LOOK;
  return RSANESyncPCStart(solver);
}

/* Sets s->Lambda at the iterate, which need not be the last point that the method evaluated. */
static PetscErrorCode EvaluateIterate(RSANE solver, PetscReal *energy)
{
  Mat F;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreateMat(RSANEStateOf(solver)->manifold, &F));
  PetscCall(RSANESyncEvaluate(RSANEProblemData(solver), RSANEStateOf(solver)->X, F, energy));
  PetscCall(MatDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = the point nearest to [X, tV] */
static PetscErrorCode Widen(RSANEManifold manifold, Mat X, PetscReal t, RSANEBlock V, Mat Y)
{
  RSANEBlock x, y;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(Y, &y));
  RSANEBlockCopy(x, RSANEBlockColumns(y, 0, x.cols));
  RSANEBlockCombine(t, V, 0, V, RSANEBlockColumns(y, x.cols, V.cols));
  PetscCall(RSANEBlockRestoreWrite(Y, &y));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(RSANEManifoldNormalize(manifold, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds half as many columns again, and halves their length until the energy falls. */
static PetscErrorCode Climb(RSANE solver, PetscReal energy)
{
  RSANESync     *s = RSANEProblemData(solver);
  const PetscInt p = RSANEStateOf(solver)->manifold->p, added = PetscMin((p + 1) / 2, s->pencil.n - p);
  PetscReal      t = FIRST_CLIMB * sqrt((PetscReal)s->pencil.n), trial = INFINITY;
  RSANEManifold  manifold;
  RSANEBlock     V;
  Mat            Y, F;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(s->pencil.rows, added, &V));
  PetscCall(RSANESyncFindDescent(solver, energy, V));
  PetscCall(RSANESyncCreateSpace(s, p + added, &manifold, &Y));
  PetscCall(RSANEManifoldCreateMat(manifold, &F));
  for (PetscInt halvings = 0; halvings <= MAX_HALVINGS && !(trial < energy); halvings++) {
    PetscCall(Widen(manifold, RSANEStateOf(solver)->X, t, V, Y));
    PetscCall(RSANESyncEvaluate(s, Y, F, &trial));
    RSANEResultsOf(solver)->evaluations++;
    t /= 2;
  }
  PetscCall(MatDestroy(&F));
  PetscCall(RSANEBlockFree(&V));
  PetscCall(RSANEReshape(solver, manifold, &Y));
  PetscCall(RSANEStartAtPoint(solver));
  s->lowest = -INFINITY;
  s->duenorm = fmax(s->duenorm, PetscSqr(MOST_FALL) * RSANEResultsOf(solver)->fnorm);
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOptimal(RSANE solver)
{
  const RSANESync *s = RSANEProblemData(solver);
  const PetscReal  energy = RSANEResultsOf(solver)->energy;

  return (PetscBool)(energy - s->bound <= RSANESyncAllowance(solver, energy));
}

PetscErrorCode RSANESyncObserve(RSANE solver)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANESync        *s = RSANEProblemData(solver);
  const PetscReal   fnorm = RSANEResultsOf(solver)->fnorm, n = (PetscReal)s->pencil.n;
  PetscReal         energy, lowest;

  PetscFunctionBegin;
  if (!isfinite(fnorm) || IsOptimal(solver) || (fnorm >= s->duenorm && state->its < s->dueiteration))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EvaluateIterate(solver, &energy));
  PetscCall(RSANESyncCertify(solver, energy, PETSC_FALSE, &lowest));
  PetscCall(PetscInfo(solver, "Iteration %" PetscInt_FMT ": rank %" PetscInt_FMT ", least eigenvalue %g\n", state->its,
                      state->manifold->p, (double)(lowest / s->pencil.alpha)));
  if (isnan(lowest)) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal epsilon = RSANESyncAllowance(solver, energy) / n;
  const PetscBool steady = (PetscBool)(fnorm < s->duenorm && lowest < STEADY * s->lowest);
  const PetscBool saddle = (PetscBool)(-lowest > fmax(epsilon, steady ? fmin(SADDLE / sqrt(n), 1) * fnorm : fnorm));

  s->lowest = lowest;
  s->duenorm = fnorm * fmax(LEAST_FALL * epsilon / fmax(-lowest, epsilon), MOST_FALL);
  s->dueiteration = state->its + state->its / 2 + PATIENCE;
  if (IsOptimal(solver)) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool climb = (PetscBool)(saddle && !s->fixed && state->manifold->p < s->pencil.n);

  PetscCall(RSANESyncPCFollow(solver, lowest, climb));
  if (climb) PetscCall(Climb(solver, energy));
  else s->stuck = (PetscBool)(saddle && fnorm <= epsilon * sqrt(n));
  if (s->stuck) s->duenorm = INFINITY; /* a restart, whose rank may be open, looks again */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncConverged(RSANE solver, RSANEConvergedReason *reason)
{
  const RSANESync *s = RSANEProblemData(solver);

  if (IsOptimal(solver)) *reason = RSANE_CONVERGED_GAP;
  else if (s->stuck) *reason = RSANE_DIVERGED_RANK;
  return PETSC_SUCCESS;
}

/* A run that ends without a certificate still gets a lower bound, unless it is in a hurry. If the method had only run
   out of digits, that bound may be a certificate after all. */
PetscErrorCode RSANESyncFinish(RSANE solver)
{
  const RSANESync     *s = RSANEProblemData(solver);
  RSANEResults        *results = RSANEResultsOf(solver);
  RSANEConvergedReason hurry;
  PetscReal            lowest;

  PetscFunctionBegin;
  PetscCall(RSANEEvaluateResult(solver));
  PetscCall(RSANEPollStop(solver, &hurry));
  if (!hurry && isfinite(results->fnorm) && !IsOptimal(solver))
    PetscCall(RSANESyncCertify(solver, results->energy, PETSC_TRUE, &lowest));
  results->certified = IsOptimal(solver);
  if (results->reason < 0 && results->reason != RSANE_DIVERGED_USER && results->reason != RSANE_DIVERGED_CHECKPOINT &&
      results->certified)
    results->reason = RSANE_CONVERGED_GAP;
  PetscCall(RSANESetDetail(solver, "certificate", "%s",
                           !results->certified ? "none"
                           : s->factored       ? "least eigenvalue, confirmed by a Cholesky factor"
                                               : "least eigenvalue, from a random start"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
