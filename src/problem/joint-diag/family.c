/* The paper's random matrices for joint diagonalization. */
#include "problem/matrix.h"

enum { PANEL = 64 };

/* This rank's rows of D + B + B', where B is columns `offset` onwards of one wide Gaussian matrix. The rows of B' are
   drawn again as columns of B, which spares a transposition across the ranks. */
static void Fill(RSANEBlock C, PetscInt first, PetscInt seed, PetscInt offset, RSANEBlock panel)
{
  const PetscInt n = C.cols;

  RSANEBlockRandom(C, seed, RSANE_STREAM_FAMILY, first, offset);
  for (PetscInt r = 0; r < C.rows; r += PANEL) {
    panel.cols = PetscMin(PANEL, C.rows - r);
    RSANEBlockRandom(panel, seed, RSANE_STREAM_FAMILY, 0, offset + first + r);
    for (PetscInt j = 0; j < n; j++)
      for (PetscInt i = 0; i < panel.cols; i++) RSANEBlockColumn(C, j)[r + i] += RSANEBlockColumn(panel, i)[j];
  }
  for (PetscInt i = 0; i < C.rows; i++)
    RSANEBlockColumn(C, first + i)[i] += sqrt((PetscReal)n + (PetscReal)(first + i + 1));
}

PetscErrorCode RSANEMatCreateRandomFamily(MPI_Comm comm, PetscInt n, PetscInt count, PetscInt seed, Mat C[])
{
  PetscMPIInt size;
  RSANEBlock  panel;

  PetscFunctionBegin;
  RSANECheckPointer(C);
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCheck(n >= 1 && count >= 1 && n <= INT_MAX / count, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no family of %" PetscInt_FMT " matrices of order %" PetscInt_FMT, count, n);
  PetscCheck((n - 1) / size + 1 <= PETSC_INT_MAX / n, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A dense matrix of order %" PetscInt_FMT " needs more ranks than %d", n, size);
  PetscCall(RSANEBlockAllocate(n, PANEL, &panel));
  for (PetscInt i = 0; i < count; i++) {
    RSANEBlock rows;
    PetscInt   first;

    PetscCall(MatCreateDense(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, NULL, &C[i]));
    PetscCall(MatGetOwnershipRange(C[i], &first, NULL));
    PetscCall(RSANEBlockWrite(C[i], &rows));
    Fill(rows, first, seed, i * n, panel);
    PetscCall(RSANEBlockRestoreWrite(C[i], &rows));
    PetscCall(MatAssemblyBegin(C[i], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(C[i], MAT_FINAL_ASSEMBLY));
    PetscCall(MatSetOption(C[i], MAT_SYMMETRIC, PETSC_TRUE));
  }
  PetscCall(RSANEBlockFree(&panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
