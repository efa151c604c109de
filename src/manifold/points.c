/* How points and tangent vectors are stored, and their linear algebra. The solver never looks inside one. */
#include "block/fused.h"
#include "io/archive.h"
#include "manifold/manifold.h"
#include "sys/memory.h"

static PetscErrorCode FreeArray(RSANEContained contained)
{
  void *array = RSANEContainedPointer(contained);

  return RSANEFree(array);
}

PetscErrorCode RSANEManifoldWrapArray(RSANEManifold manifold, PetscScalar array[], Mat *X)
{
  PetscFunctionBegin;
  PetscCall(
      MatCreateDense(RSANEComm(manifold), manifold->rows->n, PETSC_DECIDE, manifold->rows->N, manifold->p, array, X));
  if (manifold->bs > 1) PetscCall(MatSetBlockSizes(*X, manifold->bs, 1));
  PetscCall(MatAssemblyBegin(*X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*X, MAT_FINAL_ASSEMBLY));
  if (manifold->nfactors > 0) PetscCall(RSANEManifoldGetViews(manifold, *X, &(const Mat *){NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The array is ours and not PETSc's, for its alignment and its huge pages. */
PetscErrorCode RSANEManifoldCreateMat(RSANEManifold manifold, Mat *X)
{
  PetscScalar *array;

  PetscFunctionBegin;
  RSANECheckPointer(X);
  PetscCall(RSANEManifoldSetUp(manifold));
  PetscCall(RSANECalloc((size_t)manifold->rows->n * (size_t)manifold->p, &array));
  PetscCall(RSANEManifoldWrapArray(manifold, array, X));
  PetscCall(RSANEObjectOwn((PetscObject)*X, "RSANEArray", array, FreeArray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldReserveWork(RSANEManifold manifold)
{
  PetscFunctionBegin;
  if (!manifold->point) PetscCall(RSANEManifoldCreateMat(manifold, &manifold->point));
  if (!manifold->vector) PetscCall(RSANEManifoldCreateMat(manifold, &manifold->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperandsGet(RSANEOperands *operands)
{
  PetscFunctionBegin;
  if (operands->X) PetscCall(RSANEBlockRead(operands->X, &operands->x));
  if (operands->U) PetscCall(RSANEBlockRead(operands->U, &operands->u));
  if (operands->V) PetscCall(RSANEBlockRead(operands->V, &operands->v));
  if (operands->W) PetscCall(RSANEBlockWrite(operands->W, &operands->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperandsRestore(RSANEOperands *operands)
{
  PetscFunctionBegin;
  if (operands->W) PetscCall(RSANEBlockRestoreWrite(operands->W, &operands->w));
  if (operands->V) PetscCall(RSANEBlockRestoreRead(operands->V, &operands->v));
  if (operands->U) PetscCall(RSANEBlockRestoreRead(operands->U, &operands->u));
  if (operands->X) PetscCall(RSANEBlockRestoreRead(operands->X, &operands->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank knows all the row ranges, so this needs no message. */
PetscErrorCode RSANEManifoldCheckLayout(RSANEManifold manifold, Mat X)
{
  PetscBool   dense, same;
  PetscInt    n, p;
  PetscLayout rows;
  PetscMPIInt relation;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldSetUp(manifold));
  RSANECheckObject(X, MAT_CLASSID);
  MPI_Comm comm = RSANEComm(manifold);
  PetscCallMPI(MPI_Comm_compare(comm, RSANEComm(X), &relation));
  PetscCheck(relation == MPI_IDENT || relation == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "The matrix is not on the manifold's communicator");
  PetscCall(PetscObjectTypeCompareAny((PetscObject)X, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCheck(dense, comm, PETSC_ERR_ARG_WRONG, "Points and tangent vectors must have the type MATDENSE");
  PetscCall(MatGetSize(X, &n, &p));
  PetscCheck(n == manifold->rows->N && p == manifold->p, comm, PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", but the manifold's are %" PetscInt_FMT
             " x %" PetscInt_FMT,
             n, p, manifold->rows->N, manifold->p);
  PetscCall(MatSetUp(X));
  PetscCall(MatGetLayouts(X, &rows, NULL));
  PetscCall(PetscLayoutCompare(rows, manifold->rows, &same));
  PetscCheck(same, comm, PETSC_ERR_ARG_SIZ,
             "The matrix and the manifold divide their rows differently among the ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These run many times in a step, so they check only what keeps them within the arrays. */
static PetscErrorCode CheckShape(RSANEManifold manifold, Mat X)
{
  PetscInt rows, cols;

  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  RSANECheckObject(X, MAT_CLASSID);
  PetscCall(MatGetLocalSize(X, &rows, NULL));
  PetscCall(MatGetSize(X, NULL, &cols));
  PetscCheck(manifold->rows && rows == manifold->rows->n && cols == manifold->p, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The matrix does not have the manifold's layout");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAll(RSANEManifold manifold, PetscInt count, const Mat V[], RSANEBlock v[])
{
  PetscFunctionBegin;
  PetscCheck(count >= 1 && count <= RSANE_MAX_TERMS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "There must be from 1 to %d terms, not %" PetscInt_FMT, RSANE_MAX_TERMS, count);
  RSANECheckPointer(V);
  for (PetscInt i = 0; i < count; i++) PetscCall(CheckShape(manifold, V[i]));
  for (PetscInt i = 0; i < count; i++) PetscCall(RSANEBlockRead(V[i], &v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreAll(PetscInt count, const Mat V[], RSANEBlock v[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) PetscCall(RSANEBlockRestoreRead(V[i], &v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSum(RSANEManifold manifold, PetscInt count, const PetscReal weights[], const Mat V[], Mat W)
{
  RSANEBlock v[RSANE_MAX_TERMS], w;

  PetscFunctionBegin;
  RSANECheckPointer(weights);
  PetscCall(CheckShape(manifold, W));
  PetscCall(ReadAll(manifold, count, V, v));
  PetscCall(RSANEBlockWrite(W, &w));
  if (count == 1 && weights[0] == 1) RSANEBlockCopy(v[0], w);
  else RSANEBlockSum(count, weights, v, w);
  PetscCall(RSANEBlockRestoreWrite(W, &w));
  PetscCall(RestoreAll(count, V, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCombine(RSANEManifold manifold, PetscReal alpha, Mat U, PetscReal beta, Mat V, Mat W)
{
  return RSANEManifoldSum(manifold, 2, (PetscReal[]){beta, alpha}, (Mat[]){V, U}, W);
}

PetscErrorCode RSANEManifoldCopy(RSANEManifold manifold, Mat X, Mat Y)
{
  return RSANEManifoldSum(manifold, 1, (PetscReal[]){1}, &X, Y);
}

PetscErrorCode RSANEManifoldLocalInners(RSANEManifold manifold, Mat X, PetscInt count, const Mat U[], const Mat V[],
                                        PetscReal shares[])
{
  RSANEBlock x, u[RSANE_MAX_TERMS], v[RSANE_MAX_TERMS];

  PetscFunctionBegin;
  PetscCall(ReadAll(manifold, count, U, u));
  PetscCall(ReadAll(manifold, count, V, v));
  if (manifold->ops->localinner) PetscCall(PetscArrayzero(shares, count));
  else RSANEBlockDots(count, u, v, shares);
  if (manifold->inners) {
    PetscCall(ReadAll(manifold, 1, &X, &x));
    RSANECallUntrapped(manifold->inners(manifold, x, count, u, v, shares));
    PetscCall(RestoreAll(1, &X, &x));
  }
  PetscCall(RestoreAll(count, V, v));
  PetscCall(RestoreAll(count, U, u));
  if (manifold->inners || !manifold->ops->localinner) PetscFunctionReturn(PETSC_SUCCESS);
  if (manifold->product) PetscFunctionReturn(RSANEProductInners(manifold, X, count, U, V, shares));
  for (PetscInt i = 0; i < count; i++) PetscCall(manifold->ops->localinner(manifold, X, U[i], V[i], &shares[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSumAndInners(RSANEManifold manifold, Mat X, const RSANESumAndInners *task,
                                         PetscReal shares[])
{
  RSANEBlock terms[RSANE_MAX_TERMS], left[RSANE_MAX_TERMS], right[RSANE_MAX_TERMS];
  RSANEPass  pass = {task->nterms, task->ninners, task->weights, terms, {0}, left, right, shares};

  PetscFunctionBegin;
  if (manifold->ops->localinner) {
    PetscCall(RSANEManifoldSum(manifold, task->nterms, task->weights, task->terms, task->sum));
    PetscFunctionReturn(RSANEManifoldLocalInners(manifold, X, task->ninners, task->left, task->right, shares));
  }
  PetscCall(CheckShape(manifold, task->sum));
  PetscCall(ReadAll(manifold, task->nterms, task->terms, terms));
  PetscCall(ReadAll(manifold, task->ninners, task->left, left));
  PetscCall(ReadAll(manifold, task->ninners, task->right, right));
  PetscCall(RSANEBlockWrite(task->sum, &pass.sum));
  RSANEBlockPass(&pass);
  PetscCall(RSANEBlockRestoreWrite(task->sum, &pass.sum));
  PetscCall(RestoreAll(task->ninners, task->right, right));
  PetscCall(RestoreAll(task->ninners, task->left, left));
  PetscCall(RestoreAll(task->nterms, task->terms, terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldLocalInner(RSANEManifold manifold, Mat X, Mat U, Mat V, PetscReal *share)
{
  return RSANEManifoldLocalInners(manifold, X, 1, &U, &V, share);
}

PetscErrorCode RSANEManifoldLocalSquare(RSANEManifold manifold, Mat X, PetscReal *share)
{
  RSANEBlock x;

  PetscFunctionBegin;
  PetscCall(ReadAll(manifold, 1, &X, &x));
  *share = RSANEBlockDot(x, x);
  PetscCall(RestoreAll(1, &X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldAmbientNorm(RSANEManifold manifold, Mat X, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldLocalSquare(manifold, X, norm));
  PetscCall(RSANESum(RSANEComm(manifold), 1, norm));
  *norm = sqrt(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldLocalSquareAt(RSANEManifold manifold, Mat X, Mat V, PetscReal *share)
{
  const Mat *x, *v;

  PetscFunctionBegin;
  if (manifold->inners) PetscFunctionReturn(RSANEManifoldLocalInner(manifold, X, V, V, share));
  if (!manifold->product) PetscFunctionReturn(RSANEManifoldLocalSquare(manifold, V, share));
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  PetscCall(RSANEManifoldGetViews(manifold, V, &v));
  *share = 0;
  for (PetscInt i = 0; i < manifold->nfactors; i++) {
    PetscReal term;

    PetscCall(RSANEManifoldLocalSquareAt(manifold->factors[i], x[i], v[i], &term));
    *share += term;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldNormAt(RSANEManifold manifold, Mat X, Mat V, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldLocalSquareAt(manifold, X, V, norm));
  PetscCall(RSANESum(RSANEComm(manifold), 1, norm));
  *norm = sqrt(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order of a point's entries depends on the ranks if it has factors, so random data and checkpoints go by factors.
 */
static void Gaussian(RSANEManifold manifold, PetscInt seed, RSANEStream stream, PetscInt draw, RSANEBlock V)
{
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    Gaussian(manifold->factors[i], RSANEFactorSeed(seed, i), stream, draw, RSANEManifoldFactorBlock(manifold, V, i));
  if (manifold->nfactors == 0)
    RSANEBlockRandom(V, seed, stream, manifold->rows->rstart, draw % (INT_MAX / manifold->p) * manifold->p);
}

PetscErrorCode RSANEManifoldGaussian(RSANEManifold manifold, PetscInt seed, RSANEStream stream, PetscInt draw, Mat V)
{
  RSANEBlock v;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(V, &v));
  Gaussian(manifold, seed, stream, draw, v);
  PetscCall(RSANEBlockRestoreWrite(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldArchive(RSANEManifold manifold, RSANEArchive archive, const char name[], Mat X)
{
  const Mat *x;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  if (manifold->nfactors == 0) PetscFunctionReturn(RSANEArchiveMat(archive, name, X));
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldArchive(manifold->factors[i], archive, name, x[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
