/* In a mesh generator's numbering, a rank needs many times more rows of others than it has. It then costs less to send
   each column to a compact, balanced partition, multiply there, and send the result back. */
#include "kernels/csr.h"
#include "precond/multigrid/reorder.h"
#include "problem/eigen/eigen.h"

static const PetscReal MANY_GHOSTS = 4; /* for each row. The two moves send 2, and the new halo some more. */

static PetscErrorCode HasManyGhosts(const RSANEPencil *p, PetscBool *many)
{
  RSANELocalRows A;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(p->aijA, &A));
  PetscReal ghosts = (PetscReal)A.ghost.cols;

  PetscCall(RSANELocalRowsRestore(&A));
  PetscCall(RSANESum(p->comm, 1, &ghosts));
  *many = (PetscBool)(ghosts > MANY_GHOSTS * (PetscReal)p->n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uses up A, which is the operator's matrix in the new order. */
static PetscErrorCode Move(RSANEOperator op, RSANESparse *A, const PetscInt rows[], PetscInt columns)
{
  Mat copy;

  PetscFunctionBegin;
  PetscCall(RSANESparseToMat(A, &copy));
  PetscCall(RSANESparseDestroy(A));
  PetscCall(RSANEOperatorMove(op, copy, rows, columns));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenRenumber(const RSANEPencil *p)
{
  RSANESparse A, Q, R;
  PetscBool   many = PETSC_FALSE;
  RSANEKernel kernel = p->kernel;

  PetscFunctionBegin;
  PetscCall(RSANEKernelResolve(p->comm, &kernel));
  if (p->aijA == p->A && p->aijB == p->B && kernel != RSANE_KERNEL_MATMULT) PetscCall(HasManyGhosts(p, &many));
  if (!many) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESparseFromMat(p->A, 1, &A));
  PetscCall(RSANEReorder(p->A, 1, &A, &Q));
  if (!Q.start) PetscFunctionReturn(RSANESparseDestroy(&A));
  PetscCall(RSANESparseTranspose(&Q, &R));
  for (PetscInt i = 0; i < R.rows; i++) R.col[i] = RSANESparseGlobal(&R, R.col[i]);
  PetscCall(Move(p->opA, &A, R.col, p->columns));
  if (p->B) {
    PetscCall(RSANESparseFromMat(p->B, 1, &A));
    PetscCall(RSANEReorderMatrix(&Q, &A));
    PetscCall(Move(p->opB, &A, R.col, p->columns));
  }
  PetscCall(RSANESparseDestroy(&Q));
  PetscCall(RSANESparseDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
