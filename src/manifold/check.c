/* Tests of a manifold's operations, for people who write their own. Each measures a relative error that is near
   rounding for a correct manifold, and of order one for a wrong formula. */
#include "manifold/manifold.h"

typedef struct {
  RSANEManifold manifold;
  PetscViewer   viewer;
  PetscBool     passed;
  Mat           X, U, V, Y, W; /* the point, two tangent vectors, and work space */
} Check;

static const PetscReal exact = 1e-8;

PetscErrorCode RSANEReportCheck(PetscViewer viewer, const char claim[], PetscReal error, PetscReal limit,
                                PetscBool *passed)
{
  const PetscBool ok = (PetscBool)(error <= limit);

  PetscFunctionBegin;
  if (!ok) *passed = PETSC_FALSE;
  if (viewer)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%-6s %s (error %.1e, limit %.0e)\n", ok ? "ok" : "FAILED", claim,
                                     (double)error, (double)limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(Check *check, const char claim[], PetscReal error, PetscReal limit)
{
  return RSANEReportCheck(check->viewer, claim, error, limit, &check->passed);
}

static PetscReal Ratio(PetscReal error, PetscReal size)
{
  return error == 0 ? 0 : error / size;
}

/* |A - B| / size, at X. A is overwritten. */
static PetscErrorCode Distance(Check *check, Mat X, Mat A, Mat B, PetscReal size, PetscReal *distance)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCombine(check->manifold, -1, B, 1, A, A));
  PetscCall(RSANEManifoldNormAt(check->manifold, X, A, distance));
  *distance = Ratio(*distance, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPoint(Check *check, Mat X, const char claim[])
{
  PetscReal size, error;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldNormAt(check->manifold, X, X, &size));
  PetscCall(RSANEManifoldCopy(check->manifold, X, check->W));
  PetscCall(RSANEManifoldNormalize(check->manifold, check->W));
  PetscCall(Distance(check, X, check->W, X, size, &error));
  PetscCall(Report(check, claim, error, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTangent(Check *check, Mat X, Mat V, PetscReal size, const char claim[])
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCopy(check->manifold, V, check->W));
  PetscCall(RSANEManifoldProject(check->manifold, X, check->W));
  PetscCall(Distance(check, X, check->W, V, size, &error));
  PetscCall(Report(check, claim, error, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a tangent vector in U, or zero if the manifold has no directions, such as the sphere of one row. */
static PetscErrorCode CheckProjection(Check *check)
{
  RSANEManifold manifold = check->manifold;
  PetscReal     size, length, yy, yv, vv;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGaussian(manifold, 0, RSANE_STREAM_CHECK, 0, check->Y));
  PetscCall(RSANEManifoldNormAt(check->manifold, check->X, check->Y, &size));
  PetscCall(RSANEManifoldCopy(check->manifold, check->Y, check->U));
  PetscCall(RSANEManifoldProject(manifold, check->X, check->U));
  PetscCall(CheckTangent(check, check->X, check->U, size, "the projection keeps tangent vectors"));
  PetscCall(RSANEManifoldRandomTangent(manifold, check->X, 0, RSANE_STREAM_CHECK, 1, check->V));
  PetscCall(RSANEManifoldInner(manifold, check->X, check->Y, check->Y, &yy));
  PetscCall(RSANEManifoldCombine(check->manifold, -1, check->U, 1, check->Y, check->Y));
  PetscCall(RSANEManifoldInner(manifold, check->X, check->Y, check->V, &yv));
  PetscCall(RSANEManifoldInner(manifold, check->X, check->V, check->V, &vv));
  PetscCall(Report(check, "the projection is orthogonal", yy > 0 && vv >= 0 ? fabs(yv) / yy : INFINITY, exact));
  PetscCall(RSANEManifoldNormAt(check->manifold, check->X, check->U, &length));
  if (length <= exact * size) PetscCall(MatZeroEntries(check->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (R(tU) - X) / t tends to U. The best of several t counts, because the manifold's curvature is not known. */
static PetscErrorCode CheckRetraction(Check *check, PetscReal unit)
{
  PetscReal length, error, best = INFINITY;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldNormAt(check->manifold, check->X, check->U, &length));
  for (int digits = 4; digits <= 10; digits += 2) {
    const PetscReal t = unit * pow(10, -digits);

    PetscCall(RSANEManifoldRetract(check->manifold, check->X, t, check->U, check->Y));
    PetscCall(RSANEManifoldCombine(check->manifold, t, check->U, 1, check->X, check->W));
    PetscCall(Distance(check, check->X, check->W, check->Y, length > 0 ? t * length : unit, &error));
    best = fmin(best, error);
  }
  PetscCall(Report(check, "the retraction is first order", best, 1e-5));
  PetscCall(RSANEManifoldRetract(check->manifold, check->X, unit / 8, check->U, check->Y));
  PetscCall(CheckPoint(check, check->Y, "the retraction stays on the manifold"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves U to Y by the type's own transport, without the scaling that RSANEManifoldTransport() would mend it with. */
static PetscErrorCode CheckTransport(Check *check)
{
  RSANEManifold manifold = check->manifold;
  PetscReal     size, before, after;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldNormAt(check->manifold, check->X, check->U, &size));
  PetscCall(RSANEManifoldInner(manifold, check->X, check->U, check->U, &before));
  if (manifold->ops->transport) PetscCall(manifold->ops->transport(manifold, check->X, check->Y, check->U));
  else PetscCall(RSANEManifoldProject(manifold, check->Y, check->U));
  PetscCall(RSANEManifoldInner(manifold, check->Y, check->U, check->U, &after));
  PetscCall(CheckTangent(check, check->Y, check->U, size, "the transport is tangent"));
  PetscCall(Report(check, "the transport does not lengthen", after <= before ? 0 : sqrt(after / before) - 1, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Check *check, Mat X)
{
  PetscReal size, length;

  PetscFunctionBegin;
  if (X) PetscCall(RSANEManifoldCopy(check->manifold, X, check->X));
  else PetscCall(RSANEManifoldRandomPoint(check->manifold, 0, check->X));
  PetscCall(CheckPoint(check, check->X, "the point is on the manifold"));
  PetscCall(CheckProjection(check));
  PetscCall(RSANEManifoldNormAt(check->manifold, check->X, check->X, &size));
  PetscCall(RSANEManifoldNormAt(check->manifold, check->X, check->U, &length));
  PetscCall(CheckRetraction(check, (size > 0 ? size : 1) / (length > 0 ? length : 1)));
  PetscCall(CheckTransport(check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAll(RSANEManifold manifold, Mat X, PetscViewer viewer, PetscBool *passed)
{
  Check      check = {.manifold = manifold, .viewer = viewer, .passed = PETSC_TRUE};
  Mat *const work[] = {&check.X, &check.U, &check.V, &check.Y, &check.W};

  PetscFunctionBegin;
  if (X) PetscCall(RSANEManifoldCheckLayout(manifold, X));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(work); i++) PetscCall(RSANEManifoldCreateMat(manifold, work[i]));
  const PetscErrorCode error = Run(&check, X);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(work); i++) PetscCall(MatDestroy(work[i]));
  PetscCall(error);
  if (passed) *passed = check.passed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCheck(RSANEManifold manifold, Mat X, PetscViewer viewer, PetscBool *passed)
{
  PetscFunctionBegin;
  RSANECallUntrapped(CheckAll(manifold, X, viewer, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
