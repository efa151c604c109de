/* From a point of rank p to one of rank d: signs, or rotations. Each candidate is the nearest such point to X C, for a
   C of d columns, and the one of least energy wins. */
#include "block/dense.h"
#include "problem/sync/sync.h"

enum { HYPERPLANES = 100 };

/* The last d columns of C become the leading right singular vectors of X. */
static PetscErrorCode FindAxes(MPI_Comm comm, RSANEBlock X, RSANEBlock C)
{
  RSANEDense dense;
  PetscReal *values;

  PetscFunctionBegin;
  RSANEBlockGram(X, X, C);
  PetscCall(RSANESum(comm, C.ld * C.cols, C.a));
  PetscCall(PetscMalloc1(C.cols, &values));
  PetscCall(RSANEDenseCreate(comm, C.cols, &dense));
  PetscCall(RSANEDenseEigen(dense, C, values));
  PetscCall(RSANEDenseDestroy(&dense));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the axes come their mirror image for rotations, and for signs the random hyperplanes of Goemans and
   Williamson. */
static PetscErrorCode Search(RSANE solver, RSANEManifold manifold, RSANEBlock axes, Mat best, PetscReal *least)
{
  RSANESync *s = RSANEProblemData(solver);
  RSANEBlock x, y;
  Mat        Y, F;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreateMat(manifold, &Y));
  PetscCall(RSANEManifoldCreateMat(manifold, &F));
  PetscCall(RSANEBlockRead(RSANEStateOf(solver)->X, &x));
  for (PetscInt k = 0; k <= (s->d == 1 ? HYPERPLANES : 1); k++) {
    PetscReal energy;

    if (k > 0 && s->d == 1) RSANEBlockRandom(axes, RSANEStateOf(solver)->seed, RSANE_STREAM_PROBE, 0, k);
    else if (k > 0) RSANEBlockScale(RSANEBlockColumns(axes, 0, 1), -1);
    PetscCall(RSANEBlockWrite(Y, &y));
    RSANEBlockMultiply(1, x, axes, 0, y);
    for (PetscInt i = 0; s->d == 1 && i < y.rows; i++) y.a[i] = y.a[i] < 0 ? -1 : 1;
    PetscCall(RSANEBlockRestoreWrite(Y, &y));
    PetscCall(RSANEManifoldNormalize(manifold, Y));
    PetscCall(RSANESyncEvaluate(s, Y, F, &energy));
    if (k > 0 && !(energy < *least)) continue;
    *least = energy;
    PetscCall(RSANEManifoldCopy(manifold, Y, best));
  }
  PetscCall(RSANEBlockRestoreRead(RSANEStateOf(solver)->X, &x));
  PetscCall(MatDestroy(&Y));
  PetscCall(MatDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Round(RSANE solver, const RSANESync *s, Mat *R, PetscReal *energy)
{
  const RSANEPencil *p = &s->pencil;
  const PetscInt64   products = RSANEResultsOf(solver)->products;
  RSANEManifold      manifold;
  RSANEBlock         x, C;
  PetscReal          least = NAN;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(RSANEStateOf(solver)->X, &x));
  PetscCall(RSANEBlockAllocate(x.cols, x.cols, &C));
  PetscCall(FindAxes(p->comm, x, C));
  PetscCall(RSANEBlockRestoreRead(RSANEStateOf(solver)->X, &x));
  if (s->d == 1) PetscCall(RSANEManifoldCreateOrthonormalBlocks(p->comm, p->rows, p->n, 1, 1, &manifold));
  else PetscCall(RSANEManifoldCreateRotations(p->comm, p->rows, p->n, s->d, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, R));
  PetscCall(Search(solver, manifold, RSANEBlockColumns(C, C.cols - s->d, s->d), *R, &least));
  if (energy) *energy = least / p->alpha;
  RSANEResultsOf(solver)->products = products; /* they belong to no solve */
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(RSANEBlockFree(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncRound(RSANE solver, Mat *R, PetscReal *energy)
{
  const RSANESync *s;

  PetscFunctionBegin;
  PetscCall(RSANEGetProblemData(solver, &RSANESyncOps, &s));
  RSANECheckPointer(R);
  PetscCheck(s->pencil.opA && RSANEResultsOf(solver)->reason && !RSANEStateOf(solver)->solving, RSANEComm(solver),
             PETSC_ERR_ORDER, "There is nothing to round until RSANESolve() has ended");
  RSANECallUntrapped(Round(solver, s, R, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
