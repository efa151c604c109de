/* Both models give D = tau P (F - Y a) + S b, for the preconditioner P and the spectral step tau. With an energy, a and
   b are those of limited-memory BFGS; without, a = b minimizes |F - Y a|, which is Anderson mixing.

   The pairs stay in the ambient space and only D is projected. That costs one projection a step in place of two for
   each pair, and differs from transporting them only at second order. */
#include "solver/secant.h"

/* A pair whose Y lies within this squared sine of the span of later ones would only amplify noise. */
static const PetscReal DEPENDENT = 1e-10;

PetscErrorCode RSANESecantSetUp(RSANE solver, RSANESecantMemory *memory)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < memory->capacity; i++) {
    PetscCall(RSANEManifoldCreateMat(solver->state.space, &memory->S[i]));
    PetscCall(RSANEManifoldCreateMat(solver->state.space, &memory->Y[i]));
  }
  if (solver->state.preconditioned) PetscCall(RSANEManifoldCreateMat(solver->state.space, &memory->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESecantReset(RSANESecantMemory *memory)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < RSANE_MAX_PAIRS; i++) {
    PetscCall(MatDestroy(&memory->S[i]));
    PetscCall(MatDestroy(&memory->Y[i]));
  }
  PetscCall(MatDestroy(&memory->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESecantArchive(RSANE solver, RSANESecantMemory *memory, RSANEArchive archive)
{
  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "tau", 1, &memory->tau));
  PetscCall(RSANEArchiveBounded(archive, "pairs", 0, memory->capacity, &memory->count));
  PetscCall(RSANEArchiveReals(archive, "products with F", memory->count, memory->onfield));
  for (PetscInt i = 0; i < memory->count; i++) {
    PetscCall(RSANEManifoldArchive(solver->state.space, archive, "S", memory->S[i]));
    PetscCall(RSANEManifoldArchive(solver->state.space, archive, "Y", memory->Y[i]));
    PetscCall(RSANEArchiveReals(archive, "gram", memory->count - i, &memory->gram[i][i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropOldest(RSANESecantMemory *memory)
{
  memory->count--;
  for (PetscInt i = 0; i < memory->count; i++) {
    RSANESwap(&memory->S[i], &memory->S[i + 1]);
    RSANESwap(&memory->Y[i], &memory->Y[i + 1]);
    for (PetscInt j = i; j < memory->count; j++) memory->gram[i][j] = memory->gram[i + 1][j + 1];
  }
}

/* Neither model changes when a pair changes sign, so S is tD, which is mostly D itself. One message carries every
   product that is known by now. */
PetscErrorCode RSANESecantAdd(RSANE solver, RSANESecantMemory *memory, Mat *D, PetscReal t)
{
  Mat       left[RSANE_MAX_TERMS], right[RSANE_MAX_TERMS];
  PetscReal sums[RSANE_MAX_TERMS];

  PetscFunctionBegin;
  if (memory->count == memory->capacity) DropOldest(memory);
  const PetscInt k = memory->count, last = 2 * k + 3;
  RSANESwap(D, &memory->S[k]);
  Mat S = memory->S[k], Y = memory->Y[k], PY = solver->state.preconditioned ? memory->work : Y;

  if (t != 1) PetscCall(RSANEManifoldCombine(solver->state.space, t, S, 0, S, S));
  PetscCall(RSANEManifoldCombine(solver->state.space, 1, solver->general.Ftrial, -1, solver->general.F, Y));
  if (solver->state.preconditioned) PetscCall(RSANEApplyPreconditioner(solver, Y, PY));
  for (PetscInt i = 0; i <= k; i++) {
    left[i] = left[k + 1 + i] = solver->state.useenergy ? memory->S[i] : memory->Y[i];
    right[i] = Y;
    right[k + 1 + i] = solver->general.F;
  }
  /* tau fits S = tau PY, in the metric of P if there is an energy. */
  left[last - 1] = S;
  left[last] = PY;
  right[last - 1] = right[last] = solver->state.useenergy ? Y : PY;
  PetscCall(RSANEInnerProducts(solver, last + 1, left, right, sums));
  for (PetscInt i = 0; i <= k; i++) memory->onfield[i] = sums[k + 1 + i];

  const PetscReal tau = sums[last - 1] / sums[last];
  if (PetscIsInfOrNanReal(tau) || tau == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (sums[k] <= 0) { /* negative curvature, which BFGS cannot hold: the next step should be longer */
    memory->tau = PetscMax(PetscAbsReal(tau), 2 * memory->tau);
    memory->count = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i <= k; i++) memory->gram[i][k] = sums[i];
  memory->tau = tau;
  memory->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z = weight X + sign * the sum of a[i] pairs[i]. Z may be X. */
static PetscErrorCode AddPairs(RSANE solver, PetscReal weight, Mat X, PetscReal sign, const PetscReal a[],
                               const Mat pairs[], PetscInt count, Mat Z)
{
  PetscReal weights[RSANE_MAX_PAIRS + 1] = {weight};
  Mat       terms[RSANE_MAX_PAIRS + 1] = {X};

  for (PetscInt i = 0; i < count; i++) {
    weights[i + 1] = sign * a[i];
    terms[i + 1] = pairs[i];
  }
  return RSANEManifoldSum(solver->state.space, count + 1, weights, terms, Z);
}

/* Turns a = Y'F into the least-squares solution, by elimination from the latest pair back. Dependent pairs get 0. */
static void LeastSquares(const RSANESecantMemory *memory, PetscReal a[])
{
  const PetscInt count = memory->count;
  PetscReal      G[RSANE_MAX_PAIRS][RSANE_MAX_PAIRS];

  memcpy(G, memory->gram, sizeof G);
  for (PetscInt k = count - 1; k >= 0; k--) {
    if (!(G[k][k] > DEPENDENT * memory->gram[k][k])) G[k][k] = INFINITY;
    for (PetscInt i = 0; i < k; i++) {
      a[i] -= G[i][k] / G[k][k] * a[k];
      for (PetscInt j = i; j < k; j++) G[i][j] -= G[i][k] / G[k][k] * G[j][k];
    }
  }
  for (PetscInt k = 0; k < count; k++) {
    for (PetscInt i = 0; i < k; i++) a[k] -= G[i][k] * a[i];
    a[k] /= G[k][k];
  }
}

/* The two loops of BFGS, on inner products alone: a = S'F becomes alpha, and b = Y'r becomes alpha - beta. */
static void FirstLoop(const RSANESecantMemory *memory, PetscReal a[])
{
  for (PetscInt i = memory->count - 1; i >= 0; i--) {
    for (PetscInt j = i + 1; j < memory->count; j++) a[i] -= memory->gram[i][j] * a[j];
    a[i] /= memory->gram[i][i];
  }
}

static void SecondLoop(const RSANESecantMemory *memory, const PetscReal a[], PetscReal b[])
{
  for (PetscInt i = 0; i < memory->count; i++) {
    PetscReal yr = memory->tau * b[i];

    for (PetscInt j = 0; j < i; j++) yr += memory->gram[j][i] * b[j];
    b[i] = a[i] - yr / memory->gram[i][i];
  }
}

PetscErrorCode RSANESecantApply(RSANE solver, RSANESecantMemory *memory, Mat D)
{
  const PetscInt count = memory->count;
  Mat            Q = solver->state.preconditioned ? memory->work : D, right[RSANE_MAX_PAIRS];
  PetscReal      a[RSANE_MAX_PAIRS], b[RSANE_MAX_PAIRS];

  PetscFunctionBegin;
  memcpy(a, memory->onfield, sizeof a);
  if (solver->state.useenergy) FirstLoop(memory, a);
  else LeastSquares(memory, a);
  PetscCall(AddPairs(solver, 1, solver->general.F, -1, a, memory->Y, count, Q));
  if (solver->state.preconditioned) PetscCall(RSANEApplyPreconditioner(solver, Q, D));
  if (solver->state.useenergy) {
    for (PetscInt i = 0; i < count; i++) right[i] = D;
    PetscCall(RSANEInnerProducts(solver, count, memory->Y, right, b));
    SecondLoop(memory, a, b);
  }
  PetscCall(AddPairs(solver, memory->tau, D, 1, solver->state.useenergy ? b : a, memory->S, count, D));
  PetscCall(RSANEManifoldProject(solver->state.space, solver->state.X, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
