/* Both models give D = tau P (F - Y a) + S b, for the preconditioner P and the spectral step tau. With an energy, a and
   b are those of limited-memory BFGS; without, a = b minimizes |F - Y a|, which is Anderson mixing.

   The pairs stay in the ambient space and only D is projected. That costs one projection a step in place of two for
   each pair, and differs from transporting them only at second order. Only a metric that varies needs them transported.
 */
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

static void AddInner(RSANESumAndInners *pass, Mat U, Mat V)
{
  pass->left[pass->ninners] = U;
  pass->right[pass->ninners++] = V;
}

/* Z = weight X + sign * the sum of a[i] pairs[i]. Z may be X. */
static void SetSum(RSANESumAndInners *pass, PetscReal weight, Mat X, PetscReal sign, const PetscReal a[],
                   const Mat pairs[], PetscInt count, Mat Z)
{
  *pass = (RSANESumAndInners){.nterms = count + 1, .weights = {weight}, .terms = {X}, .sum = Z};
  for (PetscInt i = 0; i < count; i++) {
    pass->weights[i + 1] = sign * a[i];
    pass->terms[i + 1] = pairs[i];
  }
}

/* Takes the sum, preconditions it into PZ, and takes the inner products. Without a preconditioner PZ is the sum itself,
   and one pass does all. `values` has room for RSANEReduce(). */
static PetscErrorCode RunPass(RSANE solver, const RSANESumAndInners *pass, Mat PZ, PetscReal values[])
{
  RSANEManifold space = solver->state.space;

  PetscFunctionBegin;
  if (!solver->state.preconditioned && pass->ninners > 0) {
    PetscCall(RSANEManifoldSumAndInners(space, solver->state.X, pass, values));
    PetscFunctionReturn(RSANEReduce(solver, pass->ninners, values));
  }
  PetscCall(RSANEManifoldSum(space, pass->nterms, pass->weights, pass->terms, pass->sum));
  if (solver->state.preconditioned) PetscCall(RSANEApplyPreconditioner(solver, pass->sum, PZ));
  if (pass->ninners > 0) PetscCall(RSANEInnerProducts(solver, pass->ninners, pass->left, pass->right, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the old field, the new step and the earlier pairs to the new point. */
static PetscErrorCode TransportPairs(RSANE solver, RSANESecantMemory *memory)
{
  Mat from = solver->general.Xtrial, to = solver->state.X;

  PetscFunctionBegin;
  for (PetscInt i = 0; i <= memory->count; i++) {
    Mat Y = i < memory->count ? memory->Y[i] : solver->general.Ftrial;

    PetscCall(RSANEManifoldTransport(solver->state.space, from, to, memory->S[i]));
    PetscCall(RSANEManifoldTransport(solver->state.space, from, to, Y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Neither model changes when a pair changes sign, so S is tD, which is mostly D itself. One message carries every
   product that is known by now. */
PetscErrorCode RSANESecantAdd(RSANE solver, RSANESecantMemory *memory, Mat *D, PetscReal t)
{
  const Mat        *basis = solver->state.useenergy ? memory->S : memory->Y;
  RSANESumAndInners pass;
  PetscReal         sums[RSANE_MAX_TERMS] = {0};

  PetscFunctionBegin;
  if (memory->count == memory->capacity) DropOldest(memory);
  const PetscInt k = memory->count, last = 2 * k + 3;
  RSANESwap(D, &memory->S[k]);
  Mat S = memory->S[k], Y = memory->Y[k], PY = solver->state.preconditioned ? memory->work : Y;

  if (t != 1) PetscCall(RSANEManifoldSum(solver->state.space, 1, &t, &S, S));
  if (RSANEManifoldMetricVaries(solver->state.space)) PetscCall(TransportPairs(solver, memory));
  SetSum(&pass, 1, solver->general.Ftrial, -1, &(PetscReal){1}, &solver->general.F, 1, Y);
  for (PetscInt i = 0; i <= k; i++) AddInner(&pass, basis[i], Y);
  for (PetscInt i = 0; i <= k; i++) AddInner(&pass, basis[i], solver->general.F);
  /* tau fits S = tau PY, in the metric of P if there is an energy. */
  AddInner(&pass, S, solver->state.useenergy ? Y : PY);
  AddInner(&pass, PY, solver->state.useenergy ? Y : PY);
  PetscCall(RunPass(solver, &pass, PY, sums));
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

PetscErrorCode RSANESecantApply(RSANE solver, RSANESecantMemory *memory, Mat D, PetscReal *rate)
{
  const PetscInt    count = memory->count;
  const PetscBool   energy = solver->state.useenergy;
  RSANESumAndInners pass;
  PetscReal         a[RSANE_MAX_PAIRS], b[RSANE_MAX_PAIRS + 1 + RSANE_REDUCE_EXTRA] = {0};

  PetscFunctionBegin;
  memcpy(a, memory->onfield, sizeof a);
  if (energy) FirstLoop(memory, a);
  else LeastSquares(memory, a);
  SetSum(&pass, 1, solver->general.F, -1, a, memory->Y, count, solver->state.preconditioned ? memory->work : D);
  for (PetscInt i = 0; energy && i <= count; i++) AddInner(&pass, i < count ? memory->Y[i] : solver->general.F, D);
  PetscCall(RunPass(solver, &pass, D, b));
  if (energy) SecondLoop(memory, a, b);
  *rate = energy ? memory->tau * b[count] : PetscSqr(solver->results.fnorm);
  for (PetscInt i = 0; energy && i < count; i++) *rate += b[i] * memory->onfield[i];
  SetSum(&pass, memory->tau, D, 1, energy ? b : a, memory->S, count, D);
  PetscCall(RSANEManifoldSum(solver->state.space, pass.nterms, pass.weights, pass.terms, D));
  PetscCall(RSANEManifoldProject(solver->state.space, solver->state.X, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
