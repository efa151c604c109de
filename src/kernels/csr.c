#include "kernels/csr.h"

PetscErrorCode RSANEMatIsAIJ(Mat A, PetscBool *aij)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Get(Mat part, RSANECsr *csr)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetSize(part, NULL, &csr->cols));
  PetscCall(MatGetRowIJ(part, 0, PETSC_FALSE, PETSC_FALSE, &csr->rows, &csr->start, &csr->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not give its rows");
  PetscCall(MatSeqAIJGetArrayRead(part, &csr->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(Mat part, RSANECsr *csr)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(part, &csr->value));
  PetscCall(MatRestoreRowIJ(part, 0, PETSC_FALSE, PETSC_FALSE, &csr->rows, &csr->start, &csr->column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELocalRowsGet(Mat A, RSANELocalRows *rows)
{
  PetscBool parallel;

  PetscFunctionBegin;
  *rows = (RSANELocalRows){.parts = {A, NULL}};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->parts[0], &rows->parts[1], &rows->ghosts));
  PetscCall(Get(rows->parts[0], &rows->own));
  if (parallel) PetscCall(Get(rows->parts[1], &rows->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELocalRowsRestore(RSANELocalRows *rows)
{
  PetscFunctionBegin;
  PetscCall(Restore(rows->parts[0], &rows->own));
  if (rows->parts[1]) PetscCall(Restore(rows->parts[1], &rows->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
