/* Products with a dense matrix, by level-3 BLAS. Older releases of PETSc have no parallel MatMatMult() for these
   without another package. */
#include "kernels/route.h"

typedef struct {
  PetscMPIInt size, *counts, *displacements;
  PetscReal  *packed; /* each rank's rows of X in turn */
  RSANEBlock  whole;  /* all of X */
} Gathered;

static PetscErrorCode Reserve(Gathered *gathered, PetscInt rows, PetscInt cols)
{
  PetscFunctionBegin;
  if (cols <= gathered->whole.cols) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEBlockFree(&gathered->whole));
  PetscCall(RSANEFree(gathered->packed));
  PetscCall(RSANEMalloc((size_t)rows * (size_t)cols, &gathered->packed));
  PetscCall(RSANEBlockAllocate(rows, cols, &gathered->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RSANEBlock Packed(RSANEOperator op, PetscMPIInt rank, PetscInt cols)
{
  const Gathered *gathered = op->data;
  const PetscInt  rows = op->layout->range[rank + 1] - op->layout->range[rank];

  return RSANEBlockPacked(gathered->packed + gathered->displacements[rank], rows, cols);
}

static PetscErrorCode Gather(RSANEOperator op, RSANEBlock X, RSANEBlock *whole)
{
  Gathered       *gathered = op->data;
  const PetscInt *range = op->layout->range;
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCheck((PetscInt64)op->layout->N * X.cols <= PETSC_MPI_INT_MAX, RSANEComm(op->A), PETSC_ERR_SUP,
             "Too many columns for a product with a dense matrix");
  PetscCall(Reserve(gathered, op->layout->N, X.cols));
  for (PetscMPIInt r = 0; r < gathered->size; r++) {
    gathered->counts[r] = (PetscMPIInt)((range[r + 1] - range[r]) * X.cols);
    gathered->displacements[r] = (PetscMPIInt)(range[r] * X.cols);
  }
  PetscCallMPI(MPI_Comm_rank(RSANEComm(op->A), &rank));
  RSANEBlockCopy(X, Packed(op, rank, X.cols));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, gathered->packed, gathered->counts,
                              gathered->displacements, MPIU_REAL, RSANEComm(op->A)));
  *whole = RSANEBlockColumns(gathered->whole, 0, X.cols);
  for (PetscMPIInt r = 0; r < gathered->size; r++)
    RSANEBlockCopy(Packed(op, r, X.cols), RSANEBlockRows(*whole, range[r], range[r + 1] - range[r]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Dense(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  const Gathered *gathered = op->data;
  RSANEBlock      A, whole = X;

  PetscFunctionBegin;
  if (gathered->size > 1) PetscCall(Gather(op, X, &whole));
  PetscCall(RSANEBlockRead(op->A, &A));
  RSANEBlockMultiply(alpha, A, whole, 0, Y);
  PetscCall(RSANEBlockRestoreRead(op->A, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Dense(RSANEOperator op)
{
  Gathered *gathered = op->data;

  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&gathered->whole));
  PetscCall(RSANEFree(gathered->packed));
  PetscCall(PetscFree2(gathered->counts, gathered->displacements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorCreate_Dense(RSANEOperator op)
{
  Gathered *gathered;

  PetscFunctionBegin;
  PetscCall(PetscNew(&gathered));
  op->data = gathered;
  op->apply = Apply_Dense;
  op->destroy = Destroy_Dense;
  op->bytes = (size_t)op->layout->n * (size_t)op->layout->N * sizeof(PetscReal);
  PetscCallMPI(MPI_Comm_size(RSANEComm(op->A), &gathered->size));
  PetscCall(PetscMalloc2(gathered->size, &gathered->counts, gathered->size, &gathered->displacements));
  PetscCall(PetscStrncpy(op->description, "dense BLAS", sizeof op->description));
  PetscFunctionReturn(PETSC_SUCCESS);
}
