/* The Dirichlet Laplacian of a grid, with the first axis varying fastest. */
#include "sys/sys.h"

enum { MAX_ROW = 7 };

/* Writes a row's entries in ascending order, and returns their number. */
static PetscInt Stencil(PetscInt dim, const PetscInt sizes[], PetscInt row, PetscInt columns[], PetscScalar values[])
{
  PetscInt strides[3] = {1, 1, 1}, count = 0;

  for (PetscInt d = 1; d < dim; d++) strides[d] = strides[d - 1] * sizes[d - 1];
  for (PetscInt d = dim - 1; d >= 0; d--)
    if (row / strides[d] % sizes[d] > 0) columns[count++] = row - strides[d];
  columns[count++] = row;
  for (PetscInt d = 0; d < dim; d++)
    if (row / strides[d] % sizes[d] < sizes[d] - 1) columns[count++] = row + strides[d];
  for (PetscInt i = 0; i < count; i++) values[i] = columns[i] == row ? 2 * (PetscReal)dim : -1;
  return count;
}

static PetscErrorCode CountRows(MPI_Comm comm, PetscInt dim, const PetscInt sizes[], PetscInt *n)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCheck(dim >= 1 && dim <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "A grid has 1 to 3 dimensions, not %" PetscInt_FMT,
             dim);
  *n = 1;
  for (PetscInt d = 0; d < dim; d++) {
    PetscCheck(sizes[d] >= 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "A grid's sizes must be positive, not %" PetscInt_FMT,
               sizes[d]);
    PetscCheck(*n <= (PETSC_INT_MAX - 1) / sizes[d], comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The grid has more points than PETSc's %d-bit indices can number", (int)(8 * sizeof(PetscInt)));
    *n *= sizes[d];
  }
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCheck(*n / ranks < PETSC_INT_MAX / (2 * dim + 1), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid has more entries on each rank than PETSc's indices can number: use more ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatCreateLaplacian(MPI_Comm comm, PetscInt dim, const PetscInt sizes[], Mat *L)
{
  PetscInt    n = 0, nlocal = PETSC_DECIDE, last, columns[MAX_ROW], *inside, *outside;
  PetscScalar values[MAX_ROW];

  PetscFunctionBegin;
  RSANECheckPointer(sizes);
  RSANECheckPointer(L);
  PetscCall(CountRows(comm, dim, sizes, &n));
  PetscCall(PetscSplitOwnership(comm, &nlocal, &n));
  PetscCallMPI(MPI_Scan(&nlocal, &last, 1, MPIU_INT, MPI_SUM, comm));
  const PetscInt first = last - nlocal;

  PetscCall(PetscCalloc2(nlocal, &inside, nlocal, &outside));
  for (PetscInt row = first; row < last; row++)
    for (PetscInt i = Stencil(dim, sizes, row, columns, values) - 1; i >= 0; i--)
      (columns[i] >= first && columns[i] < last ? inside : outside)[row - first]++;
  PetscCall(MatCreateAIJ(comm, nlocal, nlocal, n, n, 0, inside, 0, outside, L));
  PetscCall(PetscFree2(inside, outside));

  for (PetscInt row = first; row < last; row++) {
    const PetscInt count = Stencil(dim, sizes, row, columns, values);

    PetscCall(MatSetValues(*L, 1, &row, count, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*L, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
