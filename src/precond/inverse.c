#include "precond/inverse.h"

PetscErrorCode RSANEInverseProductTime(Mat M, PetscReal *nanoseconds)
{
  MatInfo     info;
  PetscInt    rows;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(RSANEComm(M), &size));
  PetscCall(MatGetSize(M, &rows, NULL));
  PetscCall(MatGetInfo(M, MAT_GLOBAL_SUM, &info));
  *nanoseconds = (0.5 * info.nz_used + 1.0 * (PetscReal)rows) / size + (size > 1 ? RSANE_MESSAGE_TIME : 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseDestroy(RSANEInverse *inverse)
{
  PetscFunctionBegin;
  if (*inverse) PetscCall((*inverse)->destroy(*inverse));
  PetscCall(PetscFree(*inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
