/* Both models give D = tau P (F - Y a) + S b, for the preconditioner P and the spectral step tau. With an energy, a and
   b are those of limited-memory BFGS; without, a = b minimizes |F - Y a|, which is Anderson mixing.

   The pairs stay in the ambient space and only D is projected. That costs one projection a step in place of two for
   each pair, and differs from transporting them only at second order. */
#include "solver/secant.h"

/* A pair whose Y lies within this squared sine of the span of later ones would only amplify noise. */
static const PetscReal DEPENDENT = 1e-10;

PetscErrorCode RSANEMemorySetUp(RSANE solver, RSANEMemory *memory)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < memory->capacity; i++) {
    PetscCall(RSANEManifoldCreateMat(solver->space, &memory->S[i]));
    PetscCall(RSANEManifoldCreateMat(solver->space, &memory->Y[i]));
  }
  if (solver->preconditioned) PetscCall(RSANEManifoldCreateMat(solver->space, &memory->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMemoryReset(RSANEMemory *memory)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < RSANE_MAX_PAIRS; i++) {
    PetscCall(MatDestroy(&memory->S[i]));
    PetscCall(MatDestroy(&memory->Y[i]));
  }
  PetscCall(MatDestroy(&memory->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMemoryArchive(RSANEMemory *memory, RSANEArchive archive)
{
  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "tau", 1, &memory->tau));
  PetscCall(RSANEArchiveBounded(archive, "pairs", 0, memory->capacity, &memory->count));
  for (PetscInt i = 0; i < memory->count; i++) {
    PetscCall(RSANEArchiveMat(archive, "S", memory->S[i]));
    PetscCall(RSANEArchiveMat(archive, "Y", memory->Y[i]));
    PetscCall(RSANEArchiveReals(archive, "gram", memory->count - i, &memory->gram[i][i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropOldest(RSANEMemory *memory)
{
  memory->count--;
  for (PetscInt i = 0; i < memory->count; i++) {
    RSANESwap(&memory->S[i], &memory->S[i + 1]);
    RSANESwap(&memory->Y[i], &memory->Y[i + 1]);
    for (PetscInt j = i; j < memory->count; j++) memory->gram[i][j] = memory->gram[i + 1][j + 1];
  }
}

PetscErrorCode RSANEMemoryAdd(RSANE solver, RSANEMemory *memory, Mat D, PetscReal t)
{
  Mat       left[RSANE_MAX_PAIRS + 2], right[RSANE_MAX_PAIRS + 2];
  PetscReal sums[RSANE_MAX_PAIRS + 2 + RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  if (memory->count == memory->capacity) DropOldest(memory);
  const PetscInt k = memory->count;
  Mat            S = memory->S[k], Y = memory->Y[k], PY = solver->preconditioned ? memory->work : Y;

  PetscCall(RSANECombine(-t, D, 0, D, S));
  PetscCall(RSANECombine(1, solver->general.F, -1, solver->general.Ftrial, Y));
  if (solver->preconditioned) PetscCall(RSANEPrecondition(solver, Y, PY));
  for (PetscInt i = 0; i <= k; i++) {
    left[i] = solver->useenergy ? memory->S[i] : memory->Y[i];
    right[i] = Y;
  }
  /* tau fits S = tau PY, in the metric of P if there is an energy. */
  left[k + 1] = S;
  left[k + 2] = PY;
  right[k + 1] = right[k + 2] = solver->useenergy ? Y : PY;
  PetscCall(RSANEInners(solver, k + 3, left, right, sums));

  const PetscReal tau = sums[k + 1] / sums[k + 2];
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

/* products[i] = <pairs[i], V> */
static PetscErrorCode Products(RSANE solver, const RSANEMemory *memory, const Mat pairs[], Mat V, PetscReal products[])
{
  Mat right[RSANE_MAX_PAIRS];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < memory->count; i++) right[i] = V;
  PetscCall(RSANEInners(solver, memory->count, pairs, right, products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns a = Y'F into the least-squares solution, by elimination from the latest pair back. Dependent pairs get 0. */
static void LeastSquares(const RSANEMemory *memory, PetscReal a[])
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
static void FirstLoop(const RSANEMemory *memory, PetscReal a[])
{
  for (PetscInt i = memory->count - 1; i >= 0; i--) {
    for (PetscInt j = i + 1; j < memory->count; j++) a[i] -= memory->gram[i][j] * a[j];
    a[i] /= memory->gram[i][i];
  }
}

static void SecondLoop(const RSANEMemory *memory, const PetscReal a[], PetscReal b[])
{
  for (PetscInt i = 0; i < memory->count; i++) {
    PetscReal yr = memory->tau * b[i];

    for (PetscInt j = 0; j < i; j++) yr += memory->gram[j][i] * b[j];
    b[i] = a[i] - yr / memory->gram[i][i];
  }
}

PetscErrorCode RSANEMemoryApply(RSANE solver, RSANEMemory *memory, Mat D)
{
  Mat       F = solver->general.F, Q = solver->preconditioned ? memory->work : D;
  PetscReal a[RSANE_MAX_PAIRS + RSANE_REDUCE_EXTRA], b[RSANE_MAX_PAIRS + RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  PetscCall(Products(solver, memory, solver->useenergy ? memory->S : memory->Y, F, a));
  if (solver->useenergy) FirstLoop(memory, a);
  else LeastSquares(memory, a);
  for (PetscInt i = 0; i < memory->count; i++) PetscCall(RSANECombine(1, i ? Q : F, -a[i], memory->Y[i], Q));
  if (solver->preconditioned) PetscCall(RSANEPrecondition(solver, Q, D));
  if (solver->useenergy) {
    PetscCall(Products(solver, memory, memory->Y, D, b));
    SecondLoop(memory, a, b);
  }
  for (PetscInt i = 0; i < memory->count; i++)
    PetscCall(RSANECombine(i ? 1 : memory->tau, D, solver->useenergy ? b[i] : a[i], memory->S[i], D));
  PetscCall(RSANEManifoldProject(solver->space, solver->X, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
