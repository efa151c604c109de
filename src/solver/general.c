/* The general path: every merit costs a retraction and a call of the field. */
#include "solver/impl.h"

/* Energies that differ by less than this, relative to the largest seen, are compared through their gradients. */
static const PetscReal ENERGY_NOISE = 1e-10;

/* The displacement of a forward difference, for a point whose columns have unit length. */
static const PetscReal DISPLACEMENT = 1e-7;

/* A random start shrinks by the first factor at a time, until |F| changes by less than the second. */
static const PetscReal SHRINK = 0.25, LEVEL = 2;
enum { SHRINKINGS = 25 };

/* A value that every rank was given, as a term of a sum: rank 0's counts, and NaN or Inf on any rank spreads. */
static PetscErrorCode Share(RSANE solver, PetscReal value, PetscReal *term)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(RSANEComm(solver), &rank));
  *term = rank == 0 || PetscIsInfOrNanReal(value) ? value : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallField(RSANE solver, Mat X, Mat F, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscCall(solver->field(solver, X, F, solver->fieldctx));
  if (energy) PetscCall(solver->energyfn(solver, X, energy, solver->energyctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEvaluate(RSANE solver, Mat X, Mat F, PetscReal *fnorm, PetscReal *energy)
{
  PetscReal sums[2 + RSANE_REDUCE_EXTRA] = {0};

  PetscFunctionBegin;
  solver->evaluated = X;
  PetscCall(PetscLogEventBegin(RSANE_Field, solver, 0, 0, 0));
  if (solver->state.problem) PetscCall(CallField(solver, X, F, energy));
  else RSANECallHost(CallField(solver, X, F, energy));
  if (energy) PetscCall(Share(solver, *energy, &sums[1]));
  PetscCall(PetscLogEventEnd(RSANE_Field, solver, 0, 0, 0));
  if (!fnorm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEManifoldLocalInners(solver->state.space, X, 1, &F, &F, &sums[0]));
  PetscCall(RSANEReduce(solver, 2, sums));
  *fnorm = PetscSqrtReal(sums[0]);
  if (energy) *energy = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEComputeField(RSANE solver, Mat X, Mat F, PetscReal *energy)
{
  PetscReal fnorm;

  PetscFunctionBegin;
  RSANECheckStepping(solver);
  PetscCall(RSANEManifoldCheckLayout(solver->state.space, X));
  PetscCall(RSANEManifoldCheckLayout(solver->state.space, F));
  PetscCheck(!energy || solver->energyfn, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE, "The field has no energy");
  PetscCall(RSANEEvaluate(solver, X, F, energy ? &fnorm : NULL, energy));
  solver->results.evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInnerProducts(RSANE solver, PetscInt count, const Mat U[], const Mat V[], PetscReal values[])
{
  PetscReal sums[RSANE_MAX_TERMS + RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  RSANECheckStepping(solver);
  RSANECheckPointer(values);
  PetscCall(RSANEManifoldLocalInners(solver->state.space, solver->state.X, count, U, V, sums));
  PetscCall(RSANEReduce(solver, count, sums));
  PetscCall(PetscArraycpy(values, sums, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal RSANEUnitStep(RSANE solver)
{
  return PetscMax(solver->state.space->cone ? 0 : 1,
                  solver->general.xnorm / PetscSqrtReal((PetscReal)solver->state.space->p));
}

/* Measures the iterate, and the step that led to it if there was one. */
static PetscErrorCode Measure(RSANE solver, Mat D, PetscReal t)
{
  PetscReal sums[2 + RSANE_REDUCE_EXTRA] = {0};

  PetscFunctionBegin;
  PetscCall(RSANEManifoldLocalSquareAt(solver->state.space, solver->state.X, solver->state.X, &sums[0]));
  if (D) PetscCall(RSANEManifoldLocalSquareAt(solver->state.space, solver->state.X, D, &sums[1]));
  PetscCall(RSANEReduce(solver, 2, sums));
  solver->general.xnorm = PetscSqrtReal(sums[0]);
  if (D) solver->general.relstep = PetscAbsReal(t) * PetscSqrtReal(sums[1]) / solver->general.xnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Differencing F, and not |F|^2, avoids a term h |F'D|^2 that would decide the sign once |F| is below h. */
PetscErrorCode RSANEDifferentiate(RSANE solver, Mat D, Mat V, PetscReal *derivative)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  RSANECheckPointer(derivative);
  RSANEGeneralPath *g = &solver->general;
  PetscReal         sums[1 + RSANE_REDUCE_EXTRA] = {PetscSqr(solver->results.fnorm)};

  solver->trial = RSANE_NO_TRIAL;
  solver->results.evaluations++;
  if (D != g->F) PetscCall(RSANEInnerProducts(solver, 1, &D, &D, sums));
  const PetscReal h = DISPLACEMENT * RSANEUnitStep(solver) / (sums[0] > 0 ? PetscSqrtReal(sums[0]) : 1);
  PetscCall(RSANEManifoldRetract(solver->state.space, solver->state.X, h, D, g->Xtrial));
  PetscCall(RSANEEvaluate(solver, g->Xtrial, g->Ftrial, NULL, NULL));
  PetscCall(RSANEManifoldCombine(solver->state.space, 1 / h, g->Ftrial, -1 / h, g->F, g->Ftrial));
  PetscCall(RSANEManifoldLocalInners(solver->state.space, solver->state.X, 1, &V, &g->Ftrial, &sums[0]));
  if (solver->state.space->ops->localinner) { /* a metric that varies adds half its own derivative */
    PetscReal here, there;

    PetscCall(RSANEManifoldLocalInners(solver->state.space, solver->state.X, 1, &V, &g->F, &here));
    PetscCall(RSANEManifoldLocalInners(solver->state.space, g->Xtrial, 1, &V, &g->F, &there));
    sums[0] += (there - here) / (2 * h);
  }
  PetscCall(RSANEReduce(solver, 1, sums));
  *derivative = sums[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGeneralSlope(RSANE solver, Mat D, PetscReal *sigma)
{
  Mat       F = solver->general.F;
  PetscReal sums[1 + RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  if (solver->state.useenergy) {
    *sigma = PetscSqr(solver->results.fnorm);
    if (D != F) PetscCall(RSANEInnerProducts(solver, 1, &F, &D, sigma));
  } else if (solver->slope) {
    RSANECallHost(solver->slope(solver, solver->state.X, F, D, sigma, solver->slopectx));
    PetscCall(Share(solver, *sigma, &sums[0]));
    PetscCall(RSANEReduce(solver, 1, sums));
    *sigma = sums[0];
    solver->results.evaluations++;
  } else PetscCall(RSANEDifferentiate(solver, D, F, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGeneralTrial(RSANE solver, Mat D, PetscReal t, PetscReal *change)
{
  RSANEGeneralPath *g = &solver->general;

  PetscFunctionBegin;
  g->trial.D = D;
  g->trial.t = t;
  PetscCall(RSANEManifoldRetract(solver->state.space, solver->state.X, -t, D, g->Xtrial));
  PetscCall(
      RSANEEvaluate(solver, g->Xtrial, g->Ftrial, &g->trial.fnorm, solver->state.useenergy ? &g->trial.energy : NULL));
  if (!solver->state.useenergy || PetscIsInfOrNanReal(g->trial.fnorm)) {
    *change = (g->trial.fnorm - solver->results.fnorm) * (g->trial.fnorm + solver->results.fnorm) / 2;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *change = g->trial.energy - solver->results.energy;
  if (PetscAbsReal(*change) <= ENERGY_NOISE * g->energyscale) { /* the trapezoid rule on the energy's derivative */
    PetscReal slopes[2];

    PetscCall(RSANEInnerProducts(solver, 2, (Mat[]){g->F, g->Ftrial}, (Mat[]){D, D}, slopes));
    const PetscReal estimate = -t * (slopes[0] + slopes[1]) / 2;
    /* A long step can return to the same energy by chance, and then the rule does not hold. */
    if (PetscAbsReal(estimate) <= 2 * ENERGY_NOISE * g->energyscale) *change = estimate;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGeneralMove(RSANE solver)
{
  RSANEGeneralPath *g = &solver->general;
  const PetscBool   measure = (PetscBool)(!solver->state.space->spherical || RSANEMayStagnate(solver));

  PetscFunctionBegin;
  RSANESwap(&solver->state.X, &g->Xtrial);
  RSANESwap(&g->F, &g->Ftrial);
  solver->results.fnorm = g->trial.fnorm;
  g->haveD = 0;
  if (solver->state.useenergy) {
    solver->results.energy = g->trial.energy;
    g->energyscale = PetscMax(g->energyscale, PetscAbsReal(solver->results.energy));
  }
  if (measure) PetscCall(Measure(solver, g->trial.D, g->trial.t));
  else g->relstep = 1; /* which no test will read, and that saves two passes and a message */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(RSANE solver, Mat *first, Mat *second)
{
  PetscFunctionBegin;
  if (!*first) PetscCall(RSANEManifoldCreateMat(solver->state.space, first));
  if (!*second) PetscCall(RSANEManifoldCreateMat(solver->state.space, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocateAll(RSANE solver)
{
  RSANEGeneralPath *g = &solver->general;

  PetscFunctionBegin;
  PetscCall(Allocate(solver, &g->F, &g->Ftrial));
  PetscCall(Allocate(solver, &solver->state.X, &g->Xtrial));
  if (g->ownsteps && solver->state.preconditioned) PetscCall(Allocate(solver, &g->D, &g->Dnext));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random start knows nothing of the user's units, and descent from one that is too large finds poor minima. So it
   shrinks to where |F| levels off. If |F| never does, the origin is a zero of the field, and the start stays. */
static PetscErrorCode ShrinkStart(RSANE solver)
{
  RSANEGeneralPath *g = &solver->general;
  PetscReal         scale = 1, ratio = 0;

  PetscFunctionBegin;
  g->trial.D = NULL;
  g->trial.fnorm = solver->results.fnorm;
  for (int i = 0; i < SHRINKINGS && ratio < 1 / LEVEL; i++) {
    const PetscReal before = g->trial.fnorm;

    scale *= SHRINK;
    PetscCall(RSANEManifoldCombine(solver->state.space, scale, solver->state.X, 0, solver->state.X, g->Xtrial));
    PetscCall(RSANEEvaluate(solver, g->Xtrial, g->Ftrial, &g->trial.fnorm,
                            solver->state.useenergy ? &g->trial.energy : NULL));
    solver->results.evaluations++;
    ratio = g->trial.fnorm / before;
  }
  if (ratio >= 1 / LEVEL && ratio <= LEVEL) PetscCall(RSANEGeneralMove(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_General(RSANE solver, PetscBool given)
{
  RSANEGeneralPath *g = &solver->general;

  PetscFunctionBegin;
  PetscCall(AllocateAll(solver));
  PetscCall(RSANEEvaluate(solver, solver->state.X, g->F, &solver->results.fnorm,
                          solver->state.useenergy ? &solver->results.energy : NULL));
  PetscCall(Measure(solver, NULL, 0));
  if (!given && solver->state.space->cone) PetscCall(ShrinkStart(solver));
  g->energyscale = solver->state.useenergy ? PetscAbsReal(solver->results.energy) : 0;
  g->haveD = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPoint_General(RSANE solver, Mat X)
{
  PetscFunctionBegin;
  if (X != solver->state.X) PetscCall(RSANEManifoldCopy(solver->state.space, solver->state.X, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Mat Direction(RSANE solver)
{
  return solver->state.preconditioned ? solver->general.D : solver->general.F;
}

static PetscErrorCode Slope_General(RSANE solver, PetscReal *sigma)
{
  RSANEGeneralPath *g = &solver->general;

  PetscFunctionBegin;
  if (solver->state.preconditioned && !g->haveD) PetscCall(RSANEApplyPreconditioner(solver, g->F, g->D));
  PetscCall(RSANEGeneralSlope(solver, Direction(solver), sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial_General(RSANE solver, PetscReal t, PetscReal *change)
{
  return RSANEGeneralTrial(solver, Direction(solver), t, change);
}

/* S = -t T(D) and Y = D' - T(D). With a preconditioner these are the secant pair of the preconditioned field. */
static PetscErrorCode Accept_General(RSANE solver, RSANESecantProducts *products)
{
  RSANEGeneralPath *g = &solver->general;
  Mat               T = Direction(solver);
  const PetscReal   t = g->trial.t;
  PetscReal         sums[3];

  PetscFunctionBegin;
  PetscCall(RSANEGeneralMove(solver));
  PetscCall(RSANEManifoldTransport(solver->state.space, g->Xtrial, solver->state.X, T));
  if (solver->state.preconditioned) {
    RSANESwap(&g->D, &g->Dnext);
    PetscCall(RSANEApplyPreconditioner(solver, g->F, g->D));
    g->haveD = 1;
  }
  Mat Y = g->Xtrial; /* the old point has served its purpose */
  PetscCall(RSANEManifoldCombine(solver->state.space, 1, Direction(solver), -1, T, Y));
  PetscCall(RSANEInnerProducts(solver, 3, (Mat[]){T, T, Y}, (Mat[]){T, Y, Y}, sums));
  *products = (RSANESecantProducts){t * t * sums[0], -t * sums[1], sums[2], g->relstep};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Archive_General(RSANE solver, RSANEArchive archive)
{
  RSANEGeneralPath *g = &solver->general;

  PetscFunctionBegin;
  PetscCall(AllocateAll(solver));
  PetscCall(RSANEManifoldArchive(solver->state.space, archive, "X", solver->state.X));
  PetscCall(RSANEManifoldArchive(solver->state.space, archive, "F", g->F));
  PetscCall(RSANEArchiveReals(archive, "xnorm", 1, &g->xnorm));
  PetscCall(RSANEArchiveReals(archive, "energy scale", 1, &g->energyscale));
  PetscCall(RSANEArchiveBounded(archive, "have D", 0, g->D ? 1 : 0, &g->haveD));
  if (g->haveD) PetscCall(RSANEManifoldArchive(solver->state.space, archive, "D", g->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_General(RSANE solver)
{
  RSANEGeneralPath *g = &solver->general;
  Mat              *all[] = {&g->F, &g->Xtrial, &g->Ftrial, &g->D, &g->Dnext, &g->spare};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(MatDestroy(all[i]));
  *g = (RSANEGeneralPath){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RSANEPathOps RSANEGeneralPathOps = {.iterate = {.start = Start_General, .getpoint = GetPoint_General},
                                          .archive = Archive_General,
                                          .destroy = Destroy_General,
                                          .slope = Slope_General,
                                          .trial = Trial_General,
                                          .accept = Accept_General};
