/* For bench_read.py: loads -mat_file, and prints the time and the memory above start-up, summed over the ranks. */
#include "sys/sys.h"

#include <sys/resource.h>

static PetscErrorCode Memory(PetscLogDouble bytes[2])
{
  struct rusage usage;

  PetscFunctionBegin;
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  bytes[0] = 1024.0 * (double)usage.ru_maxrss;
  PetscCall(PetscMemoryGetCurrentUsage(&bytes[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char           path[PETSC_MAX_PATH_LEN] = "";
  PetscLogDouble before[2], after[2];
  Mat            A;
  MatInfo        info;
  PetscInt       rows;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_file", path, sizeof path, NULL));
  PetscCall(Memory(before));

  const double start = MPI_Wtime();
  PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, &A));

  const double seconds = MPI_Wtime() - start;
  PetscCall(Memory(after));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(MatGetSize(A, &rows, NULL));

  const double aij = info.nz_used * (double)(sizeof(PetscScalar) + sizeof(PetscInt)) + (double)rows * sizeof(PetscInt);
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "%g %g %g\n", seconds, (after[0] - before[1]) / aij, (after[1] - before[1]) / aij));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
