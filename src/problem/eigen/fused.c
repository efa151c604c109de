/* The path keeps x, the field g = Ax - lambda x, and Ag. A step stays in the plane of x and g, so the merit along it
   and the secant products follow from the three inner products of g and w = Ag - lambda g. */
#include "problem/eigen/fused.h"

/* A field that has shrunk by this factor since it was computed from A is mostly rounding error. */
static const PetscReal COLLAPSE = 1e-10;

typedef struct {
  RSANEOperator op;
  RSANEBlock    field;         /* g and Ag; x is the solver's X */
  PetscInt      interval, age; /* steps between refreshes, and since the last */
  PetscReal     lambda, sums[RSANE_SWEEP_SUMS];
  PetscReal     peak; /* the largest |g| since the last refresh */
  PetscReal     t;    /* of the last trial */
} Fused;

/* The step to x' = (x - tg) / sqrt(d). It turns x by an angle whose tangent is s = t|g|. */
typedef struct {
  PetscReal gamma, alpha, beta; /* g.g, and g.w and w.w over it */
  PetscReal s2, d, dlambda;
} Step;

static Step StepOf(const Fused *fused)
{
  const PetscReal t = fused->t, gamma = fused->sums[RSANE_SWEEP_GG];
  Step            step = {.gamma = gamma, .s2 = t * t * gamma};

  if (gamma != 0) {
    step.alpha = fused->sums[RSANE_SWEEP_GW] / gamma;
    step.beta = fused->sums[RSANE_SWEEP_WW] / gamma;
  }
  step.d = 1 + step.s2;
  step.dlambda = t * gamma / step.d * (t * step.alpha - 2);
  return step;
}

static PetscErrorCode Sweep(RSANE solver, RSANESweep sweep)
{
  Fused     *fused = RSANEPathData(solver);
  PetscReal  sums[RSANE_SWEEP_SUMS + RSANE_REDUCE_EXTRA];
  RSANEBlock X;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  const RSANESweepState state = {X.a, RSANEBlockColumn(fused->field, 0), RSANEBlockColumn(fused->field, 1), X.rows};
  PetscCall(RSANEOperatorSweep(fused->op, &sweep, state, sums));
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  PetscCall(RSANEReduce(solver, RSANE_SWEEP_SUMS, sums));
  PetscCall(PetscArraycpy(fused->sums, sums, RSANE_SWEEP_SUMS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Publish(RSANE solver)
{
  Fused *fused = RSANEPathData(solver);

  RSANEResultsOf(solver)->fnorm = PetscSqrtReal(fused->sums[RSANE_SWEEP_GG]);
  RSANEResultsOf(solver)->energy = fused->lambda / 2;
  fused->peak = PetscMax(fused->peak, RSANEResultsOf(solver)->fnorm);
}

/* Moves to the direction of xx x + xg g, and computes everything there from A. The first sweep puts x in the place of
   g, and so finds Ax, |x| and the correction to lambda. */
static PetscErrorCode Recompute(RSANE solver, PetscReal xx, PetscReal xg)
{
  Fused *fused = RSANEPathData(solver);

  PetscFunctionBegin;
  PetscCall(Sweep(solver, (RSANESweep){.xx = xx, .xg = xg, .gx = 1, .after = fused->lambda}));
  const PetscReal scale = 1 / PetscSqrtReal(fused->sums[RSANE_SWEEP_GG]);
  const PetscReal lambda = fused->lambda + fused->sums[RSANE_SWEEP_GW] / fused->sums[RSANE_SWEEP_GG];
  PetscCall(
      Sweep(solver, (RSANESweep){.xx = scale, .gw = scale, .before = lambda, .after = lambda, .backward = PETSC_TRUE}));
  fused->lambda = lambda;
  fused->age = 0;
  fused->peak = 0;
  Publish(solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh_Fused(RSANE solver)
{
  const Fused *fused = RSANEPathData(solver);

  PetscFunctionBegin;
  if (fused->age) PetscCall(Recompute(solver, 1, 0));
  else PetscCall(RSANEReduce(solver, 0, (PetscReal[RSANE_REDUCE_EXTRA]){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_Fused(RSANE solver, PETSC_UNUSED PetscBool given)
{
  Fused *fused = RSANEPathData(solver);

  /* Nothing may stay of an earlier solve, which could have ended in NaN. */
  RSANEBlockSet(fused->field, 0);
  fused->lambda = 0;
  return Recompute(solver, 1, 0);
}

static PetscErrorCode GetPoint_Fused(RSANE solver, Mat X)
{
  return RSANEManifoldCopy(RSANEStateOf(solver)->manifold, RSANEStateOf(solver)->X, X);
}

static PetscErrorCode Slope_Fused(RSANE solver, PetscReal *sigma)
{
  const Fused *fused = RSANEPathData(solver);

  *sigma = fused->sums[RSANE_SWEEP_GW];
  RSANEResultsOf(solver)->evaluations++;
  return PETSC_SUCCESS;
}

static PetscErrorCode Trial_Fused(RSANE solver, PetscReal t, PetscReal *change)
{
  Fused *fused = RSANEPathData(solver);

  fused->t = t;
  const Step step = StepOf(fused);
  /* The terms of a long step can cancel. Adding their rounding error keeps it from passing for a decrease. */
  const PetscReal curvature = step.beta * (1 + 16 * PETSC_MACHINE_EPSILON) - step.gamma;
  const PetscReal twice = t * step.gamma / step.d * (t * curvature - 2 * step.alpha) - PetscSqr(step.dlambda);

  *change = (twice < -step.gamma ? -step.gamma : twice) / 2;
  return PETSC_SUCCESS;
}

/* The transported field is |g| / sqrt(d) times the unit tangent of the turn. Y = g' - T(g) is split into its parts
   along that tangent and outside the plane, so that no product is a difference of nearly equal squares. */
static RSANESecantProducts SecantProducts(Step step, PetscReal t)
{
  const PetscReal root = PetscSqrtReal(step.d);
  const PetscReal along = -(t * step.alpha + step.s2 + step.s2 / (1 + root)) / step.d;
  const PetscReal outside = PetscMax(step.beta - step.gamma - PetscSqr(step.alpha), 0);

  return (RSANESecantProducts){.ss = step.s2 / step.d,
                               .sy = -t * step.gamma / root * along,
                               .yy = step.gamma * PetscSqr(along) + step.s2 / step.d * outside};
}

static PetscErrorCode Accept_Fused(RSANE solver, RSANESecantProducts *products)
{
  Fused          *fused = RSANEPathData(solver);
  const Step      step = StepOf(fused);
  const PetscReal t = fused->t, c = 1 / PetscSqrtReal(step.d), before = fused->lambda;

  PetscFunctionBegin;
  *products = SecantProducts(step, t);
  products->relstep = PetscSqrtReal(2 * step.s2 / step.d / (1 + c));
  fused->lambda += step.dlambda;
  if (++fused->age >= fused->interval) {
    PetscCall(Recompute(solver, c, -t * c));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Sweep(solver, (RSANESweep){.xx = c,
                                       .xg = -t * c,
                                       .gg = c,
                                       .gw = -t * c,
                                       .gx = -step.dlambda,
                                       .before = before,
                                       .after = fused->lambda,
                                       .backward = (PetscBool)(fused->age % 2 == 0)}));
  Publish(solver);
  if (RSANEResultsOf(solver)->fnorm <= COLLAPSE * fused->peak) PetscCall(Recompute(solver, 1, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Archive_Fused(RSANE solver, RSANEArchive archive)
{
  Fused *fused = RSANEPathData(solver);

  PetscFunctionBegin;
  PetscCall(RSANEArchiveBounded(archive, "fused.age", 0, PETSC_INT_MAX - 1, &fused->age));
  PetscCall(RSANEArchiveReals(archive, "fused.lambda", 1, &fused->lambda));
  PetscCall(RSANEArchiveReals(archive, "fused.peak", 1, &fused->peak));
  PetscCall(RSANEArchiveReals(archive, "fused.sums", RSANE_SWEEP_SUMS, fused->sums));
  PetscCall(RSANEArchiveMat(archive, "fused.x", RSANEStateOf(solver)->X));
  PetscCall(RSANEArchiveBlock(archive, "fused.field", fused->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Fused(RSANE solver)
{
  Fused *fused = RSANEPathData(solver);

  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&fused->field));
  PetscCall(PetscFree(fused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenUseFusedPath(RSANE solver, RSANEOperator op, PetscInt interval)
{
  static const RSANEPathOps ops = {
      .iterate = {.start = Start_Fused, .refresh = Refresh_Fused, .getpoint = GetPoint_Fused},
      .archive = Archive_Fused,
      .destroy = Destroy_Fused,
      .slope = Slope_Fused,
      .trial = Trial_Fused,
      .accept = Accept_Fused};
  Fused *fused;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fused));
  fused->op = op;
  fused->interval = interval;
  RSANESetPath(solver, &ops, fused);
  PetscCall(RSANEBlockAllocate(RSANEStateOf(solver)->manifold->rows->n, 2, &fused->field));
  PetscCall(RSANESetDetail(solver, "path", "fused, %s", RSANEOperatorDescribe(op)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
