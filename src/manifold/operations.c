/* The geometric operations of any manifold, with the defaults for those that a type leaves out. */
#include "manifold/manifold.h"

static PetscErrorCode CheckLayouts(RSANEManifold manifold, Mat A, Mat B, Mat C)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, A));
  PetscCall(RSANEManifoldCheckLayout(manifold, B));
  PetscCall(RSANEManifoldCheckLayout(manifold, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldNormalize(RSANEManifold manifold, Mat X)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  if (manifold->ops->normalize) RSANECallUntrapped(manifold->ops->normalize(manifold, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldRandomPoint(RSANEManifold manifold, PetscInt seed, Mat X)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  if (manifold->ops->random) RSANECallUntrapped(manifold->ops->random(manifold, seed, X));
  else {
    PetscCall(RSANEManifoldGaussian(manifold, seed, RSANE_STREAM_START, 0, X));
    PetscCall(RSANEManifoldNormalize(manifold, X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasEntries(RSANEBlock X)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++)
      if (RSANEBlockColumn(X, j)[i] != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode RSANEManifoldStartIsGiven(RSANEManifold manifold, Mat X, PetscBool *given)
{
  RSANEBlock x;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  *given = (PetscBool)(!manifold->ops->normalize || HasEntries(x));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(RSANEAny(RSANEComm(manifold), given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompleteFactors(RSANEManifold manifold, PetscInt seed, Mat X)
{
  const Mat *x;
  PetscBool  given;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  for (PetscInt i = 0; i < manifold->nfactors; i++) {
    PetscCall(RSANEManifoldStartIsGiven(manifold->factors[i], x[i], &given));
    PetscCall(RSANEManifoldCompleteStart(manifold->factors[i], RSANEFactorSeed(seed, i), given, x[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCompleteStart(RSANEManifold manifold, PetscInt seed, PetscBool given, Mat X)
{
  RSANEBlock x;
  PetscReal *nonzero;

  PetscFunctionBegin;
  if (manifold->product) PetscFunctionReturn(CompleteFactors(manifold, seed, X));
  if (!given) PetscFunctionReturn(RSANEManifoldRandomPoint(manifold, seed, X));
  if (!manifold->ops->normalize) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEBlockWrite(X, &x));
  PetscCall(PetscMalloc1(x.cols, &nonzero));
  for (PetscInt j = 0; j < x.cols; j++) nonzero[j] = HasEntries(RSANEBlockColumns(x, j, 1));
  PetscCall(RSANESum(RSANEComm(manifold), x.cols, nonzero));
  for (PetscInt j = 0; j < x.cols; j++)
    if (nonzero[j] == 0)
      RSANEBlockRandom(RSANEBlockColumns(x, j, 1), seed, RSANE_STREAM_START, manifold->rows->rstart, j);
  PetscCall(PetscFree(nonzero));
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscCall(RSANEManifoldNormalize(manifold, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldRandomTangent(RSANEManifold manifold, Mat X, PetscInt seed, RSANEStream stream,
                                          PetscInt draw, Mat V)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, V));
  PetscCall(RSANEManifoldGaussian(manifold, seed, stream, draw, V));
  PetscCall(RSANEManifoldProject(manifold, X, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldInner(RSANEManifold manifold, Mat X, Mat U, Mat V, PetscReal *value)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(CheckLayouts(manifold, X, U, V));
  PetscCall(RSANEManifoldLocalInners(manifold, X, 1, &U, &V, &sum));
  PetscCall(RSANESum(RSANEComm(manifold), 1, &sum));
  if (value) *value = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldProject(RSANEManifold manifold, Mat X, Mat V)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  PetscCall(RSANEManifoldCheckLayout(manifold, V));
  PetscCheck(V != X, RSANEComm(manifold), PETSC_ERR_ARG_IDN, "The vector cannot be the point itself");
  PetscCall(PetscLogEventBegin(RSANE_Project, manifold, 0, 0, 0));
  if (manifold->ops->project) RSANECallUntrapped(manifold->ops->project(manifold, X, V));
  PetscCall(PetscLogEventEnd(RSANE_Project, manifold, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldRetract(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  PetscFunctionBegin;
  PetscCall(CheckLayouts(manifold, X, V, Y));
  PetscCheck(Y != X && Y != V, RSANEComm(manifold), PETSC_ERR_ARG_IDN, "A retraction cannot overwrite its arguments");
  PetscCall(PetscLogEventBegin(RSANE_Retract, manifold, 0, 0, 0));
  if (manifold->ops->retract) RSANECallUntrapped(manifold->ops->retract(manifold, X, t, V, Y));
  else {
    RSANECallUntrapped(RSANEManifoldCombine(manifold, t, V, 1, X, Y));
    if (manifold->ops->normalize) RSANECallUntrapped(manifold->ops->normalize(manifold, Y));
  }
  PetscCall(PetscLogEventEnd(RSANE_Retract, manifold, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldTransport(RSANEManifold manifold, Mat X, Mat Y, Mat V)
{
  PetscReal squares[2]; /* of the length before and after */

  PetscFunctionBegin;
  PetscCall(CheckLayouts(manifold, X, Y, V));
  PetscCheck(V != X && V != Y, RSANEComm(manifold), PETSC_ERR_ARG_IDN, "The vector cannot be one of the points");
  if (!manifold->shortens) PetscCall(RSANEManifoldLocalInners(manifold, X, 1, &V, &V, &squares[0]));
  if (manifold->ops->transport) RSANECallUntrapped(manifold->ops->transport(manifold, X, Y, V));
  else PetscCall(RSANEManifoldProject(manifold, Y, V));
  if (manifold->shortens) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEManifoldLocalInners(manifold, Y, 1, &V, &V, &squares[1]));
  PetscCall(RSANESum(RSANEComm(manifold), 2, squares));
  if (squares[1] > squares[0]) PetscCall(RSANEManifoldCombine(manifold, sqrt(squares[0] / squares[1]), V, 0, V, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RSANEManifoldMetricVaries(RSANEManifold manifold)
{
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    if (RSANEManifoldMetricVaries(manifold->factors[i])) return PETSC_TRUE;
  return (PetscBool)(manifold->inners != NULL);
}

/* Infinite if any entry is not finite, since MPI_MAX may drop a NaN. */
static PetscReal Largest(const PetscReal x[], PetscInt count)
{
  PetscReal largest = 0;

  for (PetscInt i = 0; i < count; i++)
    if (!(fabs(x[i]) <= largest)) largest = isnan(x[i]) ? INFINITY : fabs(x[i]);
  return largest;
}

PetscErrorCode RSANEManifoldBalance(RSANEManifold manifold, RSANEBlock X, PetscBool uniform, PetscReal largest[],
                                    PetscBool *finite)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++) largest[j] = Largest(RSANEBlockColumn(X, j), X.rows);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, (PetscMPIInt)X.cols, MPIU_REAL, MPI_MAX, RSANEComm(manifold)));
  const PetscReal overall = Largest(largest, X.cols);
  *finite = isfinite(overall) ? PETSC_TRUE : PETSC_FALSE;
  if (!*finite) RSANEBlockSet(X, NAN);
  for (PetscInt j = 0; *finite && j < X.cols; j++) {
    const PetscReal size = uniform ? overall : largest[j];

    if (size < 0x1p-30 || size > 0x1p30) RSANEBlockScale(RSANEBlockColumns(X, j, 1), 1 / RSANEPowerOfTwo(size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
