/* The low end of the spectrum of S, from the eigensolver, and the lower bound that follows from it. */
#include "problem/sync/sync.h"

/* A certificate needs lambda >= -epsilon. The eigensolver's tolerance is relative, so it gets S + OFFSET epsilon W. */
static const PetscReal OFFSET = 2, TOLERANCE = 1e-4;

/* A bound stays this share of epsilon, or of the value, clear of the eigenvalue's interval. Rounding then does not
   decide the factorization, and an eigenvalue that hid in the cluster at 0 is still covered. */
static const PetscReal MARGIN = 0.05;

static const PetscReal FACTOR_ROUNDING = 8 * PETSC_MACHINE_EPSILON; /* of the norm */
static const PetscReal PROOF_BUDGET = 1e4, PROOF_SHARE = 4; /* products, and times those so far, for a factorization */

static const PetscReal ROUGH = 0.5; /* a residual within this share of a negative value shows its size */
enum { ROUGH_ITERATIONS = 50, MAX_ITERATIONS = 2000 };

typedef struct {
  RSANE     outer, inner;
  Mat       M;       /* inv(R) S inv(R) + OFFSET epsilon I, where W = R^2 and tr(W) = n */
  Vec       scaling; /* the diagonal of inv(R) */
  PetscReal epsilon, norm;
  PetscBool thorough;
} Spectrum;

PetscReal RSANESyncAllowance(RSANE solver, PetscReal energy)
{
  const RSANESync *s = RSANEProblemData(solver);

  return fmax(RSANETolerance(solver) * fabs(energy), RSANE_SYNC_ROUNDING * s->size * (PetscReal)s->pencil.n);
}

PetscErrorCode RSANESyncCreateSlack(const RSANESync *s, RSANEBlock Lambda, const PetscScalar diagonal[], Mat *S)
{
  const RSANEPencil *p = &s->pencil;
  Mat                D;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(p->comm, p->rows, p->rows, p->n, p->n, s->d, NULL, 0, NULL, &D));
  for (PetscInt i = 0; i < p->rows; i++)
    for (PetscInt b = 0, first = i - i % s->d; b < s->d; b++)
      PetscCall(MatSetValue(D, p->firstrow + i, p->firstrow + first + b,
                            RSANEBlockColumn(Lambda, b)[i] - (diagonal && first + b == i ? diagonal[i] : 0),
                            INSERT_VALUES));
  PetscCall(MatAssemblyBegin(D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(D, MAT_FINAL_ASSEMBLY));
  *S = NULL;
  if (p->aijA) PetscCall(RSANEShiftedForm((RSANEShifted){p->aijA, D, p->alpha, .shift = 1}, S));
  else {
    PetscCall(MatCreateComposite(p->comm, 2, (Mat[]){p->A, D}, S));
    PetscCall(MatCompositeSetScalings(*S, (PetscScalar[]){p->alpha, -1}));
  }
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W is the identity, unless the rounding error of the largest rows would then be charged to all. */
static PetscErrorCode CreateMatrix(const RSANESync *s, Spectrum *e)
{
  const RSANEPencil *p = &s->pencil;
  const PetscBool    uniform = (PetscBool)(RSANE_SYNC_ROUNDING * p->normA <= e->epsilon);
  PetscScalar       *w;

  PetscFunctionBegin;
  e->norm = 2 * (uniform ? p->normA : s->size);
  PetscCall(VecCreateMPI(p->comm, p->rows, p->n, &e->scaling));
  PetscCall(VecGetArray(e->scaling, &w));
  for (PetscInt i = 0; i < p->rows; i++) w[i] = OFFSET * e->epsilon * (uniform ? 1 : p->sizeA[i] / s->size);
  PetscCall(RSANESyncCreateSlack(s, s->Lambda, w, &e->M));
  for (PetscInt i = 0; i < p->rows; i++) w[i] = uniform ? 1 : sqrt(s->size / p->sizeA[i]);
  PetscCall(VecRestoreArray(e->scaling, &w));
  if (!uniform) PetscCall(MatDiagonalScale(e->M, e->scaling, e->scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetValue(const Spectrum *e, PetscInt j, PetscReal *value)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(RSANEGetValues(e->inner, NULL, &values));
  *value = values[j] - OFFSET * e->epsilon;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Ritz value is never below the least eigenvalue, so one below -epsilon rules out a certificate at once. */
static PetscErrorCode Test(RSANE inner, PetscInt iteration, PetscReal fnorm, RSANEConvergedReason *reason, void *ctx)
{
  const Spectrum *e = ctx;
  PetscReal       lowest = 0;

  PetscFunctionBegin;
  PetscCall(RSANEConvergedDefault(inner, iteration, fnorm, reason, NULL));
  if (!*reason) PetscCall(RSANEPollStop(e->outer, reason));
  if (*reason || e->thorough) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetValue(e, 0, &lowest));
  if (lowest < -e->epsilon && (fnorm <= -ROUGH * lowest || iteration >= ROUGH_ITERATIONS))
    *reason = RSANE_DIVERGED_USER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(RSANE solver, PetscReal energy, PetscInt count, Spectrum *e)
{
  const RSANESync *s = RSANEProblemData(solver);
  PetscInt64       products;

  PetscFunctionBegin;
  e->outer = solver;
  e->epsilon = RSANESyncAllowance(solver, energy) / (PetscReal)s->pencil.n;
  PetscCall(CreateMatrix(s, e));
  PetscCall(RSANECreate(s->pencil.comm, &e->inner));
  PetscCall(RSANESetEigenproblem(e->inner, e->M, NULL, count, RSANE_SMALLEST));
  PetscCall(RSANESetTolerances(e->inner, TOLERANCE, PETSC_DEFAULT, MAX_ITERATIONS));
  /* Each look has a start of its own, so that one bad draw cannot decide them all. */
  PetscCall(RSANESetSeed(e->inner, RSANEStateOf(solver)->seed ^ RSANEStateOf(solver)->its));
  PetscCall(RSANESetConvergenceTest(e->inner, Test, e, NULL));
  PetscCall(RSANESolve(e->inner, NULL));
  PetscCall(RSANEGetCounts(e->inner, NULL, &products));
  RSANEResultsOf(solver)->products += products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(Spectrum *e)
{
  PetscFunctionBegin;
  PetscCall(RSANEDestroy(&e->inner));
  PetscCall(MatDestroy(&e->M));
  PetscCall(VecDestroy(&e->scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error bound shows that some eigenvalue is near, and only the random start speaks for its being the least. A
   Cholesky factor proves that none is below lambda, so it has the last word wherever it is affordable. */
static PetscErrorCode Confirm(const Spectrum *e, PetscReal lambda, PetscBool *factored, PetscBool *holds)
{
  const RSANESync   *s = RSANEProblemData(e->outer);
  const RSANEShifted M = {.A = e->M, .scale = 1, .shift = lambda + OFFSET * e->epsilon};
  RSANEPCCost        cost = {.build = INFINITY};
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(RSANEPCCreate(s->pencil.comm, PCRSANECHOLESKY, RSANE_KERNEL_AUTO, &pc));
  if (s->pencil.aijA)
    PetscCall(
        RSANEPCEstimate(pc, M, PROOF_BUDGET + PROOF_SHARE * (PetscReal)RSANEResultsOf(e->outer)->products, &cost));
  *factored = isfinite(cost.build) ? PETSC_TRUE : PETSC_FALSE;
  if (*factored) PetscCall(RSANEPCSetUp(pc, M, holds));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RaiseBound(Spectrum *e, PetscReal energy, PetscReal lowest, PetscBool converged)
{
  RSANESync *s = RSANEProblemData(e->outer);
  PetscBool  factored = PETSC_FALSE, holds = converged;
  PetscReal  error;

  PetscFunctionBegin;
  PetscCall(RSANEEigenGetError(e->inner, 0, NULL, &error, NULL, NULL));
  PetscCall(RSANEDestroy(&e->inner)); /* its preconditioner makes room for the factor */
  const PetscReal lambda = fmin(lowest, 0) - error - MARGIN * fmax(e->epsilon, -lowest);
  const PetscReal bound = energy + (PetscReal)s->pencil.n * (lambda - FACTOR_ROUNDING * e->norm);

  if (!(bound > s->bound)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Confirm(e, lambda, &factored, &holds));
  if (!holds) PetscFunctionReturn(PETSC_SUCCESS);
  s->bound = bound;
  s->factored = factored;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncCertify(RSANE solver, PetscReal energy, PetscBool thorough, PetscReal *lowest)
{
  Spectrum             e = {.thorough = thorough};
  RSANEConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(Solve(solver, energy, 1, &e));
  PetscCall(RSANEGetConvergedReason(e.inner, &reason));
  PetscCall(GetValue(&e, 0, lowest));
  if (reason == RSANE_DIVERGED_INTERRUPTED || reason == RSANE_DIVERGED_MAX_TIME) *lowest = NAN;
  else if (thorough || *lowest >= -e.epsilon) PetscCall(RaiseBound(&e, energy, *lowest, (PetscBool)(reason > 0)));
  PetscCall(Release(&e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncFindDescent(RSANE solver, PetscReal energy, RSANEBlock V)
{
  static const PetscReal shortest = 0.01; /* no column is zero, where the field could never move it */
  Spectrum               e = {0};
  PetscReal              lowest = 0, value = 0;
  Mat                    vectors;
  RSANEBlock             u;

  PetscFunctionBegin;
  PetscCall(Solve(solver, energy, V.cols, &e));
  PetscCall(GetValue(&e, 0, &lowest));
  PetscCall(RSANEGetSolution(e.inner, &vectors));
  PetscCall(MatDiagonalScale(vectors, e.scaling, NULL));
  PetscCall(RSANEBlockRead(vectors, &u));
  for (PetscInt j = 0; j < V.cols; j++) {
    const RSANEBlock v = RSANEBlockColumns(V, j, 1);

    PetscCall(GetValue(&e, j, &value));
    RSANEBlockCombine(fmax(value < 0 ? sqrt(value / lowest) : 0, shortest), RSANEBlockColumns(u, j, 1), 0, v, v);
  }
  PetscCall(RSANEBlockRestoreRead(vectors, &u));
  PetscCall(Release(&e));
  PetscFunctionReturn(PETSC_SUCCESS);
}
