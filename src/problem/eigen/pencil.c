#include "problem/eigen/pencil.h"
#include "sys/memory.h"

PetscErrorCode RSANEPencilSetUp(RSANEPencil *pencil, PetscBool survey, PetscReal sign, PetscInt64 *products)
{
  PetscFunctionBegin;
  pencil->comm = RSANEComm(pencil->A);
  pencil->alpha = pencil->normB = pencil->meanB = 1;
  PetscCall(MatGetSize(pencil->A, &pencil->n, NULL));
  PetscCall(MatGetLocalSize(pencil->A, &pencil->rows, NULL));
  PetscCall(MatGetOwnershipRange(pencil->A, &pencil->firstrow, NULL));
  PetscCall(RSANEOperatorCreate(pencil->A, pencil->kernel, products, &pencil->opA));
  if (pencil->B) PetscCall(RSANEOperatorCreate(pencil->B, pencil->kernel, products, &pencil->opB));
  if (survey) PetscCall(RSANEPencilSurvey(pencil, sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilReset(RSANEPencil *pencil)
{
  PetscFunctionBegin;
  PetscCall(RSANEOperatorDestroy(&pencil->opA));
  PetscCall(RSANEOperatorDestroy(&pencil->opB));
  PetscCall(MatDestroy(&pencil->aijA));
  PetscCall(MatDestroy(&pencil->aijB));
  PetscCall(RSANEFree(pencil->rowsA));
  PetscCall(RSANEFree(pencil->rowsB));
  *pencil = (RSANEPencil){.A = pencil->A, .B = pencil->B, .kernel = pencil->kernel};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEPencilRescale(RSANEPencil *p, PetscReal factor)
{
  PetscReal *const scaled[] = {&p->alpha, &p->normA, &p->lower, &p->upper, &p->mindiagonal, &p->meanA};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scaled); i++) *scaled[i] *= factor;
  for (PetscInt i = 0; i < p->rows && p->rowsA; i++) p->rowsA[i] *= factor;
}

PetscErrorCode RSANEPencilApplyA(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y)
{
  return RSANEOperatorApply(pencil->opA, pencil->alpha, X, Y);
}

PetscErrorCode RSANEPencilApplyB(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y)
{
  return RSANEOperatorApply(pencil->opB, 1, X, Y);
}
