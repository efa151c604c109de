/* Where a joint diagonalization starts, and whether it runs in the user's coordinates or in whitened ones. */
#include "problem/joint-diag/joint-diag.h"

/* Dense work of order n is affordable if n is at most 2p or DENSE_ORDER. A balanced family may well be no mixture, so
   it is searched for sources only up to SMALL_ORDER, and must look like one after TRIAL_ITERATIONS. */
enum { DENSE_ORDER = 384, SMALL_ORDER = 128, TRIAL_ITERATIONS = 15, SEARCH_ITERATIONS = 300 };

/* Columns are sources if their off-diagonal entries hold less than this share of what their diagonal ones do. */
static const PetscReal CROSSTALK = 0.1;

static PetscReal Crosstalk(const RSANEJointDiag *jd, PetscInt j)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < jd->count; i++)
    for (PetscInt k = 0; k < jd->rank; k++)
      if (jd->sizes[j] > 0 && jd->sizes[k] > 0)
        sum += PetscSqr(RSANEBlockColumn(jd->M, i * jd->p + j)[k]) / jd->sizes[j] / jd->sizes[k];
  return sum;
}

/* This rank's share of the norm of a source's part of the family. C_i x is its column of the mixing matrix times its
   entry of D_i, and the fit to all i averages out noise. */
static PetscReal Strength(const RSANEJointDiag *jd, PetscInt j)
{
  const PetscReal *d = RSANEBlockColumn(jd->diagonals, j), size = jd->sizes[j];
  PetscReal        sum = 0;

  for (PetscInt row = 0; row < jd->CX.rows && size > 0; row++) {
    PetscReal a = 0;

    for (PetscInt i = 0; i < jd->count; i++) a += d[i] / size * RSANEBlockColumn(jd->CX, i * jd->p + j)[row];
    sum += a * a / size;
  }
  return sum;
}

/* Fills W with the columns of X, which `all` has evaluated: strong and clean sources first, and null vectors last.
   The first `kept` get size 1, and *crosstalk is their mean. */
static PetscErrorCode SortSources(RSANE solver, const RSANEJointDiag *all, RSANEBlock X, PetscInt kept,
                                  PetscReal *crosstalk)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  PetscReal            *keys;
  PetscInt             *order;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(all->rank, &keys, jd->n, &order));
  for (PetscInt j = 0; j < all->rank; j++) keys[j] = -Strength(all, j) / (1 + PetscSqr(Crosstalk(all, j) / CROSSTALK));
  PetscCall(RSANESum(RSANEComm(solver), all->rank, keys));
  for (PetscInt j = 0; j < jd->n; j++) order[j] = j;
  PetscCall(PetscSortRealWithArrayInt(all->rank, keys, order));
  for (PetscInt c = 0; c < jd->n; c++) {
    const PetscInt   j = order[c];
    const RSANEBlock x = RSANEBlockColumns(X, j, 1);

    RSANEBlockCombine(c < kept && all->sizes[j] > 0 ? 1 / sqrt(all->sizes[j]) : 1, x, 0, x,
                      RSANEBlockColumns(jd->W, c, 1));
    if (c < kept) *crosstalk += Crosstalk(all, j) / (PetscReal)kept;
  }
  PetscCall(PetscFree2(keys, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestTrial(RSANE solver, PetscInt iteration, PetscReal fnorm, RSANEConvergedReason *reason,
                                void *ctx)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(RSANEConvergedDefault(solver, iteration, fnorm, reason, ctx));
  if (iteration >= TRIAL_ITERATIONS && RSANEResultsOf(solver)->energy > CROSSTALK * jd->squares)
    *reason = RSANE_DIVERGED_USER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With p < n, columns that blend disjoint sets of sources have no cost either. So only all n tell the sources apart. */
static PetscErrorCode FindSources(RSANE solver, PetscBool balanced, PetscBool *found)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);
  PetscInt64      products;
  PetscReal       crosstalk = 0;
  RSANEBlock      x;
  RSANE           inner;
  Mat            *C, X;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(jd->count, &C));
  for (PetscInt i = 0; i < jd->count; i++) C[i] = jd->members[i].C;
  PetscCall(RSANECreate(RSANEComm(solver), &inner));
  PetscCall(RSANESetJointDiagonalization(inner, jd->count, C, jd->n));
  PetscCall(PetscFree(C));
  PetscCall(RSANESetSeed(inner, RSANEStateOf(solver)->seed));
  PetscCall(RSANESetTolerances(inner, PETSC_DEFAULT, PETSC_DEFAULT, SEARCH_ITERATIONS));
  if (balanced) PetscCall(RSANESetConvergenceTest(inner, TestTrial, NULL, NULL));
  PetscCall(RSANESolve(inner, NULL));
  PetscCall(RSANEGetCounts(inner, &jd->spent, &products));
  RSANEResultsOf(solver)->products += products;
  PetscCall(RSANEGetSolution(inner, &X));
  PetscCall(RSANEBlockRead(X, &x));
  const RSANEJointDiag *all = RSANEProblemData(inner);
  const PetscInt        kept = PetscMin(jd->p, all->rank);
  PetscCall(SortSources(solver, all, x, kept, &crosstalk));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  *found = (PetscBool)(crosstalk <= CROSSTALK || kept == all->rank);
  PetscCall(RSANEAny(RSANEComm(solver), found));
  if (*found) jd->rank = kept;
  PetscCall(RSANEDestroy(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the start in the coordinates of W: the user's if `given`, less its null components, and else the identity. */
static PetscErrorCode WriteStart(RSANE solver, PetscBool given, RSANEBlock inverse)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  const RSANEState     *state = RSANEStateOf(solver);
  const PetscInt        live = RSANEJointDiagLive(jd);
  RSANEBlock            x, Y;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(state->X, &x));
  PetscCall(RSANEBlockAllocate(jd->n, jd->p, &Y));
  if (given) {
    RSANEBlockGram(RSANEBlockColumns(inverse, 0, jd->rank), RSANEBlockColumns(x, 0, live),
                   RSANEBlockRows(RSANEBlockColumns(Y, 0, live), 0, jd->rank));
    PetscCall(RSANESum(RSANEComm(solver), Y.ld * live, Y.a));
  }
  for (PetscInt j = given ? live : 0; j < jd->p; j++) RSANEBlockColumn(Y, j)[j] = 1;
  RSANEBlockCopy(RSANEBlockRows(Y, jd->first, x.rows), x);
  PetscCall(RSANEBlockRestoreWrite(state->X, &x));
  PetscCall(RSANEBlockFree(&Y));
  PetscCall(RSANEManifoldNormalize(state->manifold, state->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEJointDiagStart(RSANE solver, PetscBool given)
{
  RSANEJointDiag   *jd = RSANEProblemData(solver);
  const RSANEState *state = RSANEStateOf(solver);
  const PetscInt    n = jd->n, p = jd->p;
  PetscBool         pc, balanced, found = PETSC_FALSE;
  PetscInt          maxit;
  PetscReal        *units;
  RSANEBlock        inverse = {0};

  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(solver, &pc));
  PetscCall(RSANEGetTolerances(solver, NULL, NULL, &maxit));
  /* The user's tolerance and preconditioner are for the field in the user's coordinates. */
  const PetscBool plain =
      (PetscBool)(RSANEToleranceIsGiven(solver) || (state->preconditioned && (pc || state->callback)));
  if (state->paper || (given && plain) || p > n || n > PetscMax(2 * p, DENSE_ORDER)) PetscFunctionReturn(PETSC_SUCCESS);

  if (!jd->W.cols) PetscCall(RSANEBlockAllocate(jd->CX.rows, n, &jd->W));
  PetscCall(PetscMalloc1(n, &units));
  PetscCall(RSANEJointDiagSurvey(solver, units, &balanced));
  if (!given && maxit > 0 && (balanced ? p < n && n <= SMALL_ORDER : p < n || plain))
    PetscCall(FindSources(solver, balanced, &found));
  const PetscBool whiten = (PetscBool)(!found && (!balanced || p == n));
  if (whiten) {
    PetscCall(RSANEBlockAllocate(jd->W.rows, n, &inverse));
    PetscCall(RSANEJointDiagWhiten(solver, units, inverse));
  }
  if (found || whiten) {
    PetscCall(WriteStart(solver, given, inverse));
    jd->whitened = !plain;
    if (!jd->whitened) PetscCall(RSANEJointDiagUnwhiten(solver, state->X, state->X));
    if (!jd->whitened && jd->rank == p) jd->rank = n; /* nothing holds X to the span of the sources */
  }
  PetscCall(RSANEBlockFree(&inverse));
  PetscCall(PetscFree(units));
  PetscFunctionReturn(PETSC_SUCCESS);
}
