#include "kernels/operator.h"

struct _n_RSANEOperator {
  Mat         A;
  Vec         x, y;
  PetscInt64 *products;
};

PetscErrorCode RSANEOperatorCreate(Mat A, RSANEKernel kernel, PetscInt64 *products, RSANEOperator *op)
{
  PetscFunctionBegin;
  PetscCall(RSANEKernelResolve(RSANEComm(A), &kernel));
  PetscCall(PetscNew(op));
  PetscCall(PetscObjectReference((PetscObject)A));
  (*op)->A = A;
  (*op)->products = products;
  PetscCall(MatCreateVecs(A, &(*op)->x, &(*op)->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorDestroy(RSANEOperator *op)
{
  PetscFunctionBegin;
  if (!*op) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&(*op)->x));
  PetscCall(VecDestroy(&(*op)->y));
  PetscCall(MatDestroy(&(*op)->A));
  PetscCall(PetscFree(*op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorApply(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscCall(VecPlaceArray(op->x, RSANEBlockColumn(X, j)));
    PetscCall(VecPlaceArray(op->y, RSANEBlockColumn(Y, j)));
    PetscCall(MatMult(op->A, op->x, op->y));
    PetscCall(VecScale(op->y, alpha));
    PetscCall(VecResetArray(op->x));
    PetscCall(VecResetArray(op->y));
  }
  if (op->products) *op->products += X.cols;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *RSANEOperatorDescribe(RSANEOperator op)
{
  (void)op;
  return "MatMult";
}
