#include "io/report.h"

PetscErrorCode RSANEFaultShare(MPI_Comm comm, RSANEFault *fault)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));

  PetscMPIInt root = fault->kind ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &root, 1, MPI_INT, MPI_MIN, comm));
  if (root < size) PetscCallMPI(MPI_Bcast(fault, sizeof *fault, MPI_BYTE, root, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFaultRaise(MPI_Comm comm, const char path[], RSANEFault *fault)
{
  static const PetscErrorCode codes[] = {
      [RSANE_FAULT_OPEN] = PETSC_ERR_FILE_OPEN,   [RSANE_FAULT_READ] = PETSC_ERR_FILE_READ,
      [RSANE_FAULT_WRITE] = PETSC_ERR_FILE_WRITE, [RSANE_FAULT_CONTENT] = PETSC_ERR_FILE_UNEXPECTED,
      [RSANE_FAULT_UNSUPPORTED] = PETSC_ERR_SUP,  [RSANE_FAULT_MEMORY] = PETSC_ERR_FILE_READ,
  };

  PetscFunctionBegin;
  PetscCall(RSANEFaultShare(comm, fault));
  PetscCheck(!fault->kind, comm, codes[fault->kind], "%s: %s", *path ? path : "''", fault->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
