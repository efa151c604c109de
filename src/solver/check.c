/* Finds faults in a field or energy that a user wrote: on request, and in a solve that gets nowhere. */
#include "solver/impl.h"

enum { POINT, FIELD, DIRECTION, MOVED, WORK, BLOCKS };

/* How far away, in unit steps, the field is asked for its scale. At a zero it has none of its own. */
static const PetscReal NEARBY = 1e-2;

/* Evaluates at `length` along D from the point, into MOVED and WORK. */
static PetscErrorCode Probe(RSANE solver, Mat b[], Mat D, PetscReal length, PetscReal *fnorm, PetscReal *energy)
{
  PetscReal dd;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldInner(solver->state.manifold, b[POINT], D, D, &dd));
  PetscCall(
      RSANEManifoldRetract(solver->state.manifold, b[POINT], dd > 0 ? length / PetscSqrtReal(dd) : 0, D, b[MOVED]));
  PetscCall(RSANEEvaluate(solver, b[MOVED], b[WORK], fnorm, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same along a random DIRECTION. */
static PetscErrorCode ProbeAtRandom(RSANE solver, Mat b[], PetscReal length, PetscReal *fnorm)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldRandomTangent(solver->state.manifold, b[POINT], solver->state.seed, RSANE_STREAM_CHECK, 0,
                                       b[DIRECTION]));
  PetscCall(Probe(solver, b, b[DIRECTION], length, fnorm, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* N = the part of F that is not tangent at X. */
static PetscErrorCode NormalPart(RSANEManifold manifold, Mat X, Mat F, Mat N, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCopy(manifold, F, N));
  PetscCall(RSANEManifoldProject(manifold, X, N));
  PetscCall(RSANEManifoldCombine(manifold, 1, F, -1, N, N));
  PetscCall(RSANEManifoldNormAt(manifold, X, N, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The energy's central difference along D, at several lengths because the best one depends on the problem. */
static PetscErrorCode GradientError(RSANE solver, Mat b[], Mat D, PetscReal fnorm, PetscReal *error)
{
  PetscReal fd, dd, norm, energy[2];

  PetscFunctionBegin;
  PetscCall(RSANEManifoldInner(solver->state.manifold, b[POINT], b[FIELD], D, &fd));
  PetscCall(RSANEManifoldInner(solver->state.manifold, b[POINT], D, D, &dd));
  *error = dd > 0 ? INFINITY : 0;
  for (PetscInt digits = 2; digits <= 7 && dd > 0; digits++) {
    const PetscReal h = PetscPowRealInt(0.1, digits);

    for (PetscInt side = 0; side < 2; side++) {
      PetscCall(Probe(solver, b, D, side ? h : -h, &norm, &energy[side]));
      fnorm = PetscMax(fnorm, digits == 2 ? norm : 0); /* at a zero, the field nearby gives the scale */
    }
    const PetscReal gap = PetscAbsReal((energy[1] - energy[0]) / (2 * h) - fd / PetscSqrtReal(dd));
    const PetscReal noise = 10 * PETSC_MACHINE_EPSILON * PetscAbsReal(energy[0]) / h;
    const PetscReal relative = gap <= noise && digits == 2 ? 0 : gap / fnorm;
    if (relative < *error) *error = relative;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckField(RSANE solver, Mat b[], PetscViewer viewer, PetscBool *passed)
{
  RSANEManifold manifold = solver->state.manifold;
  PetscReal     fnorm, nearby, normal, random, along;

  PetscFunctionBegin;
  PetscCall(RSANEEvaluate(solver, b[POINT], b[FIELD], &fnorm, NULL));
  PetscCall(ProbeAtRandom(solver, b, NEARBY, &nearby));
  PetscCall(NormalPart(manifold, b[POINT], b[FIELD], b[WORK], &normal));
  PetscCall(RSANEReportCheck(viewer, "the field is tangent", normal == 0 ? 0 : normal / PetscMax(fnorm, nearby), 1e-8,
                             passed));
  if (!solver->energyfn) PetscFunctionReturn(PETSC_SUCCESS);

  /* A random direction finds a missing term. F itself finds a wrong factor, which a random one hardly sees. */
  PetscCall(GradientError(solver, b, b[DIRECTION], fnorm, &random));
  PetscCall(RSANEManifoldCopy(manifold, b[FIELD], b[DIRECTION]));
  PetscCall(RSANEManifoldProject(manifold, b[POINT], b[DIRECTION]));
  PetscCall(GradientError(solver, b, b[DIRECTION], fnorm, &along));
  PetscCall(RSANEReportCheck(viewer, "the field is the energy's gradient", PetscMax(random, along), 1e-6, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the user's Jacobian, or Hessian, with central differences of what it is the derivative of. */
static PetscErrorCode CheckJacobian(RSANE solver, Mat b[], PetscViewer viewer, PetscBool *passed)
{
  RSANEManifold   manifold = solver->state.manifold;
  const PetscBool euclidean = solver->jacobian.euclidean;
  Mat             value = euclidean ? solver->jacobian.gradient : b[WORK], gap = b[FIELD];
  PetscReal       error = INFINITY, size, length, product, nearby, norm;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldAmbientNorm(manifold, b[POINT], &size));
  PetscCall(RSANEManifoldRandomTangent(manifold, b[POINT], solver->state.seed, RSANE_STREAM_CHECK, 0, b[DIRECTION]));
  PetscCall(RSANEManifoldAmbientNorm(manifold, b[DIRECTION], &length));
  if (length == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt digits = 3; digits <= 7; digits++) {
    const PetscReal h = PetscPowRealInt(0.1, digits) * (size > 0 ? size : 1) / length;

    PetscCall(RSANEEvaluate(solver, b[POINT], b[WORK], NULL, NULL));
    PetscCall(RSANECallJacobian(solver, b[POINT], b[DIRECTION], gap));
    PetscCall(RSANEManifoldAmbientNorm(manifold, gap, &product));
    for (int side = -1; side <= 1; side += 2) {
      PetscCall(RSANEManifoldRetract(manifold, b[POINT], side * h, b[DIRECTION], b[MOVED]));
      PetscCall(RSANEEvaluate(solver, b[MOVED], b[WORK], NULL, NULL));
      PetscCall(RSANEManifoldCombine(manifold, -side / (2 * h), value, 1, gap, gap));
    }
    if (!euclidean) PetscCall(RSANEManifoldProject(manifold, b[POINT], gap));
    PetscCall(RSANEManifoldAmbientNorm(manifold, value, &nearby));
    PetscCall(RSANEManifoldAmbientNorm(manifold, gap, &norm));
    /* A derivative of 0, as of a linear cost's gradient, has no scale of its own. */
    const PetscReal relative = norm == 0 ? 0 : norm / PetscMax(product, nearby * length / (size > 0 ? size : 1));
    if (relative < error) error = relative;
  }
  PetscCall(RSANEReportCheck(
      viewer, euclidean ? "the Hessian is the gradient's derivative" : "the Jacobian is the field's derivative", error,
      1e-6, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(RSANE solver, Mat X, PetscViewer viewer, PetscBool *passed)
{
  Mat       b[BLOCKS];
  PetscBool ok;

  PetscFunctionBegin;
  PetscCall(RSANESetUp(solver));
  const PetscInt64 products = solver->results.products;
  if (X) PetscCall(RSANEManifoldCheckLayout(solver->state.manifold, X));
  for (PetscInt i = 0; i < BLOCKS; i++) PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &b[i]));
  if (X) PetscCall(RSANEManifoldCopy(solver->state.manifold, X, b[POINT]));
  else PetscCall(RSANEManifoldRandomPoint(solver->state.manifold, solver->state.seed, b[POINT]));
  PetscCall(RSANEManifoldCheck(solver->state.manifold, b[POINT], viewer, &ok));
  PetscCall(CheckField(solver, b, viewer, &ok));
  if (solver->jacobian.fn) PetscCall(CheckJacobian(solver, b, viewer, &ok));
  for (PetscInt i = 0; i < BLOCKS; i++) PetscCall(MatDestroy(&b[i]));
  solver->results.products = products;
  if (passed) *passed = ok;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECheck(RSANE solver, Mat X, PetscViewer viewer, PetscBool *passed)
{
  PetscFunctionBegin;
  RSANECallUntrapped(Check(solver, X, viewer, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within a solve, a fault must be told from noise and rounding: it stays the same over a short step. */

enum {
  FIRST_LOOK = 16, /* iterations; later looks come at each doubling */
  PATIENCE = 512,  /* iterations after which a stall is no passing one */
  STRUGGLE = 5     /* evaluations an iteration, where a sound field takes 1 to 3 */
};
static const PetscReal PROGRESS = 0.99; /* of the lowest |F|, between two looks */
static const PetscReal SHORT = 1e-5;    /* step, in unit steps */
static const PetscReal SAME = 0.1;      /* relative difference */
static const PetscReal ROUNDING = 1e-5; /* of the field NEARBY; single precision stays below it */

static PetscBool Stalled(RSANE solver)
{
  const PetscInt its = solver->state.its;
  PetscReal      lowest[2] = {INFINITY, solver->results.fnorm}; /* in each half of the solve */

  if (its < FIRST_LOOK || (its & (its - 1))) return PETSC_FALSE;
  for (PetscInt i = 0; i < its; i++) lowest[i > its / 2] = fmin(lowest[i > its / 2], solver->history[i]);
  return (PetscBool)(lowest[1] > PROGRESS * lowest[0]);
}

/* Whether a normal part of size `normal` is the field's own. */
static PetscErrorCode IsSystematic(RSANE solver, Mat b[], PetscReal normal, PetscBool *systematic)
{
  RSANEManifold manifold = solver->state.manifold;
  PetscReal     nearby, change;

  PetscFunctionBegin;
  PetscCall(ProbeAtRandom(solver, b, NEARBY * RSANEUnitStep(solver), &nearby));
  PetscCall(Probe(solver, b, b[DIRECTION], SHORT * RSANEUnitStep(solver), NULL, NULL));
  PetscCall(NormalPart(manifold, b[MOVED], b[WORK], b[DIRECTION], &change));
  PetscCall(NormalPart(manifold, b[POINT], b[FIELD], b[WORK], &change));
  PetscCall(RSANEManifoldCombine(manifold, 1, b[DIRECTION], -1, b[WORK], b[WORK]));
  PetscCall(RSANEManifoldNormAt(manifold, b[POINT], b[WORK], &change));
  *systematic = (PetscBool)(normal > ROUNDING * nearby && change < SAME * normal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the energy falls along the field, at the same rate over three lengths. */
static PetscErrorCode FallsAlongField(RSANE solver, Mat b[], PetscBool *falls)
{
  PetscReal h = SHORT * RSANEUnitStep(solver), first = 0, norm, energy[2];

  PetscFunctionBegin;
  *falls = PETSC_TRUE;
  for (int i = 0; i < 3 && *falls; i++) {
    for (int side = 0; side < 2; side++) PetscCall(Probe(solver, b, b[FIELD], side ? h : -h, &norm, &energy[side]));
    const PetscReal rate = (energy[0] - energy[1]) / h;

    if (i == 0) first = rate;
    *falls = (PetscBool)(PetscAbsReal(rate - first) < SAME * first);
    h *= 3;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Near a zero the field may be mostly error, so the sign must be wrong NEARBY too. */
static PetscErrorCode HasWrongSign(RSANE solver, Mat b[], PetscBool *wrong)
{
  Mat there[BLOCKS] = {[POINT] = b[MOVED], [FIELD] = b[WORK], [MOVED] = b[DIRECTION]};

  PetscFunctionBegin;
  PetscCall(FallsAlongField(solver, b, wrong));
  if (!*wrong) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProbeAtRandom(solver, b, NEARBY * RSANEUnitStep(solver), NULL));
  PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &there[WORK]));
  const PetscErrorCode status = FallsAlongField(solver, there, wrong);
  PetscCall(MatDestroy(&there[WORK]));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiagnose(RSANE solver)
{
  RSANEGeneralPath *g = &solver->general;
  RSANEResults     *now = &solver->results;
  const PetscBool   failed =
      (PetscBool)(now->reason == RSANE_DIVERGED_LINE_SEARCH || now->reason == RSANE_DIVERGED_BREAKDOWN ||
                  now->reason == RSANE_DIVERGED_STAGNATION || now->reason == RSANE_DIVERGED_STAGNATION_MEAN);
  const PetscBool stuck = (PetscBool)(failed || now->evaluations >= STRUGGLE * (PetscInt64)solver->state.its);
  PetscBool       normalpart = PETSC_FALSE, wrongsign = PETSC_FALSE;
  PetscReal       normal;

  PetscFunctionBegin;
  if (solver->state.problem || !(failed || (!now->reason && Stalled(solver)))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NormalPart(solver->state.manifold, solver->state.X, g->F, g->Ftrial, &normal));
  /* A normal part does no harm if it fades with the rest, or if the user's own test overlooks it. */
  const PetscBool lasting = (PetscBool)(normal > PROGRESS * now->fnorm || solver->state.its >= PATIENCE);
  const PetscBool harms = (PetscBool)(stuck || (lasting && solver->test.fn == RSANEConvergedDefault));
  const PetscBool suspect = (PetscBool)(harms && normal > SAME * now->fnorm);
  if (!suspect && !(stuck && solver->state.useenergy)) PetscFunctionReturn(PETSC_SUCCESS);

  if (!g->spare) PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &g->spare));
  Mat b[BLOCKS] = {solver->state.X, g->F, g->spare, g->Xtrial, g->Ftrial};
  if (suspect) PetscCall(IsSystematic(solver, b, normal, &normalpart));
  if (!normalpart && solver->state.useenergy) PetscCall(HasWrongSign(solver, b, &wrongsign));
  if (normalpart || wrongsign) now->reason = normalpart ? RSANE_DIVERGED_NOT_TANGENT : RSANE_DIVERGED_NOT_GRADIENT;
  /* The user's monitor or preconditioner may count on the last call having been at the iterate. */
  PetscCall(RSANEEvaluate(solver, solver->state.X, g->Ftrial, NULL, solver->state.useenergy ? &normal : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
