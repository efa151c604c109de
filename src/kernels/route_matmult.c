/* Products with any type of matrix, one column at a time. */
#include "kernels/csr.h"
#include "kernels/route.h"

typedef struct {
  Vec       x, y;
  PetscBool nest; /* such vectors cannot borrow an array */
} Vectors;

static PetscErrorCode MultiplyInPlace(Mat A, const Vectors *v, RSANEBlock x, RSANEBlock y)
{
  PetscFunctionBegin;
  PetscCall(VecPlaceArray(v->x, x.a));
  PetscCall(VecPlaceArray(v->y, y.a));
  /* A shell may fail, and the vectors must not keep the caller's arrays then. */
  const PetscErrorCode status = MatMult(A, v->x, v->y);

  PetscCall(VecResetArray(v->x));
  PetscCall(VecResetArray(v->y));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyCopy(Mat A, const Vectors *v, RSANEBlock x, RSANEBlock y)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v->x, &array));
  RSANEBlockCopy(x, RSANEBlockPacked(array, x.rows, 1));
  PetscCall(VecRestoreArray(v->x, &array));
  PetscCall(MatMult(A, v->x, v->y));
  PetscCall(VecGetArray(v->y, &array));
  RSANEBlockCopy(RSANEBlockPacked(array, y.rows, 1), y);
  PetscCall(VecRestoreArray(v->y, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_MatMult(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  Vectors *v = op->data;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++)
    PetscCall(
        (v->nest ? MultiplyCopy : MultiplyInPlace)(op->A, v, RSANEBlockColumns(X, j, 1), RSANEBlockColumns(Y, j, 1)));
  if (alpha != 1) RSANEBlockScale(Y, alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_MatMult(RSANEOperator op)
{
  Vectors *v = op->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&v->x));
  PetscCall(VecDestroy(&v->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorCreate_MatMult(RSANEOperator op)
{
  Vectors  *v;
  PetscBool aij;

  PetscFunctionBegin;
  PetscCall(PetscNew(&v));
  op->data = v;
  op->apply = Apply_MatMult;
  op->destroy = Destroy_MatMult;
  PetscCall(RSANEMatIsAIJ(op->A, &aij));
  if (aij) { /* any vector will do, so these take no memory */
    PetscCall(VecCreateMPIWithArray(RSANEComm(op->A), 1, op->layout->n, op->layout->N, NULL, &v->x));
    PetscCall(VecCreateMPIWithArray(RSANEComm(op->A), 1, op->layout->n, op->layout->N, NULL, &v->y));
  } else PetscCall(MatCreateVecs(op->A, &v->x, &v->y));
  PetscCall(PetscObjectTypeCompare((PetscObject)v->x, VECNEST, &v->nest));
  PetscCall(PetscStrncpy(op->description, "MatMult", sizeof op->description));
  PetscFunctionReturn(PETSC_SUCCESS);
}
