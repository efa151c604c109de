/* Self-checks for people who write their own field or energy. */
#include "solver/impl.h"

enum { POINT, FIELD, DIRECTION, MOVED, WORK, BLOCKS };

/* The energy's central difference along D, at several lengths because the best one depends on the problem. */
static PetscErrorCode GradientError(RSANE solver, Mat b[], Mat D, PetscReal fnorm, PetscReal *error)
{
  PetscReal fd, dd, norm, energy[2];

  PetscFunctionBegin;
  PetscCall(RSANEManifoldInner(solver->state.manifold, b[POINT], b[FIELD], D, &fd));
  PetscCall(RSANEManifoldInner(solver->state.manifold, b[POINT], D, D, &dd));
  *error = dd > 0 ? INFINITY : 0;
  for (PetscInt digits = 2; digits <= 7 && dd > 0; digits++) {
    const PetscReal h = PetscPowRealInt(0.1, digits) / PetscSqrtReal(dd);

    for (PetscInt side = 0; side < 2; side++) {
      PetscCall(RSANEManifoldRetract(solver->state.manifold, b[POINT], side ? h : -h, D, b[MOVED]));
      PetscCall(RSANEEvaluate(solver, b[MOVED], b[WORK], &norm, &energy[side]));
      fnorm = PetscMax(fnorm, digits == 2 ? norm : 0); /* at a zero, the field nearby gives the scale */
    }
    const PetscReal gap = PetscAbsReal((energy[1] - energy[0]) / (2 * h) - fd);
    const PetscReal noise = 10 * PETSC_MACHINE_EPSILON * PetscAbsReal(energy[0]) / h;
    const PetscReal relative = gap <= noise && digits == 2 ? 0 : gap / (fnorm * PetscSqrtReal(dd));
    if (relative < *error) *error = relative;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckField(RSANE solver, Mat b[], PetscViewer viewer, PetscBool *passed)
{
  RSANEManifold manifold = solver->state.manifold;
  PetscReal     fnorm, nearby, dd, normal, random, along;

  PetscFunctionBegin;
  PetscCall(RSANEEvaluate(solver, b[POINT], b[FIELD], &fnorm, NULL));
  PetscCall(RSANEManifoldRandomTangent(manifold, b[POINT], solver->state.seed, RSANE_STREAM_CHECK, 0, b[DIRECTION]));
  PetscCall(RSANEManifoldInner(manifold, b[POINT], b[DIRECTION], b[DIRECTION], &dd));
  PetscCall(RSANEManifoldRetract(manifold, b[POINT], dd > 0 ? 1e-2 / PetscSqrtReal(dd) : 0, b[DIRECTION], b[MOVED]));
  PetscCall(RSANEEvaluate(solver, b[MOVED], b[WORK], &nearby, NULL));

  PetscCall(RSANEManifoldCopy(solver->state.space, b[FIELD], b[WORK]));
  PetscCall(RSANEManifoldProject(manifold, b[POINT], b[WORK]));
  PetscCall(RSANEManifoldCombine(solver->state.space, 1, b[FIELD], -1, b[WORK], b[WORK]));
  PetscCall(RSANEManifoldAmbientNorm(manifold, b[WORK], &normal));
  PetscCall(RSANEReportCheck(viewer, "the field is tangent", normal == 0 ? 0 : normal / PetscMax(fnorm, nearby), 1e-8,
                             passed));
  if (!solver->energyfn) PetscFunctionReturn(PETSC_SUCCESS);

  /* A random direction finds a missing term. F itself finds a wrong factor, which a random one hardly sees. */
  PetscCall(GradientError(solver, b, b[DIRECTION], fnorm, &random));
  PetscCall(RSANEManifoldCopy(solver->state.space, b[FIELD], b[DIRECTION]));
  PetscCall(RSANEManifoldProject(manifold, b[POINT], b[DIRECTION]));
  PetscCall(GradientError(solver, b, b[DIRECTION], fnorm, &along));
  PetscCall(RSANEReportCheck(viewer, "the field is the energy's gradient", PetscMax(random, along), 1e-6, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECheck(RSANE solver, Mat X, PetscViewer viewer, PetscBool *passed)
{
  Mat       b[BLOCKS];
  PetscBool ok;

  PetscFunctionBegin;
  PetscCall(RSANESetUp(solver));
  const PetscInt64 products = solver->results.products;
  if (X) PetscCall(RSANEManifoldCheckLayout(solver->state.manifold, X));
  for (PetscInt i = 0; i < BLOCKS; i++) PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &b[i]));
  if (X) PetscCall(RSANEManifoldCopy(solver->state.space, X, b[POINT]));
  else PetscCall(RSANEManifoldRandomPoint(solver->state.manifold, solver->state.seed, b[POINT]));
  PetscCall(RSANEManifoldCheck(solver->state.manifold, b[POINT], viewer, &ok));
  PetscCall(CheckField(solver, b, viewer, &ok));
  for (PetscInt i = 0; i < BLOCKS; i++) PetscCall(MatDestroy(&b[i]));
  solver->results.products = products;
  if (passed) *passed = ok;
  PetscFunctionReturn(PETSC_SUCCESS);
}
