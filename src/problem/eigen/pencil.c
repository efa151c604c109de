#include "problem/eigen/pencil.h"
#include "kernels/csr.h"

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
  PetscCall(PetscFree(pencil->rowsA));
  PetscCall(PetscFree(pencil->rowsB));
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

/* One pass over a part of A, where MatCopy(), MatScale() and MatShift() would make three slower ones. */
static PetscErrorCode FillPart(const RSANECsr *a, PetscReal alpha, PetscReal diagonal, Mat part)
{
  PetscReal *m;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJGetArray(part, &m));
  for (PetscInt i = 0; i < a->rows; i++)
    for (PetscInt k = a->start[i]; k < a->start[i + 1]; k++)
      m[k] = alpha * a->value[k] + (a->column[k] == i ? diagonal : 0);
  PetscCall(MatSeqAIJRestoreArray(part, &m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftDiagonal(const RSANEPencil *pencil, PetscReal shift, Mat *M)
{
  RSANELocalRows a;
  Mat            own, ghost;

  PetscFunctionBegin;
  if (!*M) PetscCall(MatDuplicate(pencil->aijA, MAT_SHARE_NONZERO_PATTERN, M));
  PetscCall(RSANELocalRowsGet(pencil->aijA, &a));
  own = *M;
  if (a.ghost.start) {
    PetscCall(MatMPIAIJGetSeqAIJ(*M, &own, &ghost, NULL));
    PetscCall(FillPart(&a.ghost, pencil->alpha, 0, ghost));
  }
  PetscCall(FillPart(&a.own, pencil->alpha, -shift, own));
  PetscCall(RSANELocalRowsRestore(&a));
  PetscCall(PetscObjectStateIncrease((PetscObject)*M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftByMatrix(const RSANEPencil *pencil, PetscReal shift, Mat *M)
{
  Mat B = pencil->aijB;

  PetscFunctionBegin;
  if (B) PetscCall(PetscObjectReference((PetscObject)B));
  else {
    PetscCall(MatCreateAIJ(pencil->comm, pencil->rows, pencil->rows, pencil->n, pencil->n, 1, NULL, 0, NULL, &B));
    for (PetscInt i = pencil->firstrow; i < pencil->firstrow + pencil->rows; i++)
      PetscCall(MatSetValue(B, i, i, 1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  }
  if (!*M) {
    PetscCall(MatDuplicate(pencil->aijA, MAT_COPY_VALUES, M));
    PetscCall(MatAXPY(*M, 1, B, DIFFERENT_NONZERO_PATTERN));
  }
  PetscCall(MatZeroEntries(*M));
  PetscCall(MatAXPY(*M, pencil->alpha, pencil->aijA, SUBSET_NONZERO_PATTERN));
  PetscCall(MatAXPY(*M, -shift, B, SUBSET_NONZERO_PATTERN));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilShift(const RSANEPencil *pencil, PetscReal shift, Mat *M)
{
  PetscFunctionBegin;
  if (pencil->fulldiagonal && !pencil->B) PetscCall(ShiftDiagonal(pencil, shift, M));
  else PetscCall(ShiftByMatrix(pencil, shift, M));
  PetscCall(MatSetOption(*M, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(*M, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
