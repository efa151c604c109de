/* The oblique manifold, whose columns are unit vectors, and the sphere, which is its case of one column.
   The manifold's data is one real for each column. */
#include <float.h>

#include "manifold/manifold.h"

static PetscErrorCode ColumnDots(RSANEManifold manifold, RSANEBlock X, RSANEBlock V, PetscReal dots[])
{
  for (PetscInt j = 0; j < X.cols; j++) dots[j] = RSANEBlockDot(RSANEBlockColumns(X, j, 1), RSANEBlockColumns(V, j, 1));
  return RSANESum(RSANEComm(manifold), X.cols, dots);
}

/* Brings the columns to a size whose square is safe, and gives a zero column a direction. */
static PetscErrorCode Repair(RSANEManifold manifold, RSANEBlock X)
{
  PetscReal *largest = manifold->data;
  PetscBool  finite;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldBalance(manifold, X, PETSC_FALSE, largest, &finite));
  for (PetscInt j = 0; finite && j < X.cols; j++)
    if (largest[j] == 0) RSANEBlockRandom(RSANEBlockColumns(X, j, 1), 0, RSANE_STREAM_START, manifold->rows->rstart, j);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x / |x| */
static PetscErrorCode Normalize_Oblique(RSANEManifold manifold, Mat X)
{
  PetscReal *squares = manifold->data;
  PetscBool  safe = PETSC_TRUE;
  RSANEBlock x;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(X, &x));
  PetscCall(ColumnDots(manifold, x, x, squares));
  for (PetscInt j = 0; j < x.cols; j++)
    if (!isfinite(squares[j]) || squares[j] < DBL_MIN / DBL_EPSILON) safe = PETSC_FALSE;
  if (!safe) {
    PetscCall(Repair(manifold, x));
    PetscCall(ColumnDots(manifold, x, x, squares));
  }
  for (PetscInt j = 0; j < x.cols; j++) RSANEBlockScale(RSANEBlockColumns(x, j, 1), 1 / sqrt(squares[j]));
  PetscCall(PetscLogFlops(3.0 * x.rows * x.cols));
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V = V - X Diag(weights) */
static void SubtractColumns(const PetscReal weights[], RSANEBlock X, RSANEBlock V)
{
  for (PetscInt j = 0; j < X.cols; j++) {
    const RSANEBlock column = RSANEBlockColumns(V, j, 1);

    RSANEBlockCombine(-weights[j], RSANEBlockColumns(X, j, 1), 1, column, column);
  }
}

/* v - x (x'v) */
static PetscErrorCode Project_Oblique(RSANEManifold manifold, Mat X, Mat V)
{
  PetscReal *dots = manifold->data;
  RSANEBlock x, v;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(V, &v));
  PetscCall(ColumnDots(manifold, x, v, dots));
  SubtractColumns(dots, x, v);
  PetscCall(PetscLogFlops(4.0 * x.rows * x.cols));
  PetscCall(RSANEBlockRestoreWrite(V, &v));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projection of h - v (x'g) */
static PetscErrorCode Hessian_Oblique(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  PetscReal    *dots = manifold->data;
  RSANEOperands o = {.X = X, .U = egrad, .V = V, .W = H};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(ColumnDots(manifold, o.x, o.u, dots));
  SubtractColumns(dots, o.v, o.w);
  PetscCall(RSANEOperandsRestore(&o));
  PetscCall(Project_Oblique(manifold, X, H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Oblique(RSANEManifold manifold)
{
  PetscReal *work;
  PetscBool  sphere;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)manifold, RSANEMANIFOLDSPHERE, &sphere));
  PetscCheck(!sphere || manifold->p == 1, RSANEComm(manifold), PETSC_ERR_ARG_SIZ,
             "The sphere has one column, not %" PetscInt_FMT, manifold->p);
  PetscCall(PetscMalloc1(manifold->p, &work));
  manifold->data = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Oblique(RSANEManifold manifold)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(manifold->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreate_Oblique(RSANEManifold manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_Oblique,
                                       .project = Project_Oblique,
                                       .setup = SetUp_Oblique,
                                       .destroy = Destroy_Oblique,
                                       .hessian = Hessian_Oblique};

  manifold->shortens = manifold->spherical = PETSC_TRUE;
  return RSANEManifoldSetOps(manifold, &ops, sizeof(ops), NULL);
}
