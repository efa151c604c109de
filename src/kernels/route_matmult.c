/* Products with any type of matrix, one column at a time. */
#include "kernels/route.h"

typedef struct {
  Vec x, y;
} Vectors;

static PetscErrorCode Apply_MatMult(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  Vectors *v = op->data;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscCall(VecPlaceArray(v->x, RSANEBlockColumn(X, j)));
    PetscCall(VecPlaceArray(v->y, RSANEBlockColumn(Y, j)));
    /* A shell may fail, and the vectors must not keep the caller's arrays then. */
    const PetscErrorCode status = MatMult(op->A, v->x, v->y);
    PetscCall(VecResetArray(v->x));
    PetscCall(VecResetArray(v->y));
    PetscCall(status);
  }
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
  Vectors *v;

  PetscFunctionBegin;
  PetscCall(PetscNew(&v));
  op->data = v;
  op->apply = Apply_MatMult;
  op->destroy = Destroy_MatMult;
  PetscCall(MatCreateVecs(op->A, &v->x, &v->y));
  PetscCall(PetscStrncpy(op->description, "MatMult", sizeof op->description));
  PetscFunctionReturn(PETSC_SUCCESS);
}
