/* Products of an AIJ matrix with many columns at once, which are interleaved on the way. */
#include "kernels/route.h"

typedef struct {
  RSANEHalo halo; /* NULL for a sequential matrix */
} Lines;

static PetscErrorCode Apply_Lines(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  const Lines   *l = op->data;
  RSANELocalRows A;
  void          *lines;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(op->A, &A));
  PetscCall(RSANEOperatorGetWork(op, sizeof(PetscScalar) * RSANE_LINE * (size_t)(A.own.cols + A.ghost.cols), &lines));
  for (PetscInt first = 0; first < X.cols; first += RSANE_LINE) {
    const PetscInt count = PetscMin(RSANE_LINE, X.cols - first);

    op->kernels->interleave(RSANEBlockColumns(X, first, count), lines);
    PetscCall(RSANEHaloShare(l->halo, X.rows, RSANELineWidth(count), sizeof(PetscScalar), lines));
    op->kernels->multiplylines(&A, alpha, lines, RSANEBlockColumns(Y, first, count));
  }
  PetscCall(RSANELocalRowsRestore(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Lines(RSANEOperator op)
{
  Lines *l = op->data;

  PetscFunctionBegin;
  PetscCall(RSANEHaloDestroy(&l->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorCreate_Lines(RSANEOperator op)
{
  RSANELocalRows A;
  Lines         *l;

  PetscFunctionBegin;
  PetscCall(PetscNew(&l));
  op->data = l;
  op->apply = Apply_Lines;
  op->destroy = Destroy_Lines;
  PetscCall(RSANELocalRowsGet(op->A, &A));
  if (A.ghost.start) PetscCall(RSANEHaloCreate(op->layout, A.ghost.cols, A.ghosts, &l->halo));
  op->flops = 2.0 * (PetscLogDouble)(RSANECsrEntries(A.own) + RSANECsrEntries(A.ghost));
  op->bytes = (size_t)op->flops / 2 * (sizeof(PetscScalar) + sizeof(PetscInt));
  PetscCall(RSANELocalRowsRestore(&A));
  PetscCall(PetscSNPrintf(op->description, sizeof op->description, "%s kernels on interleaved columns",
                          RSANEKernels[op->kernel]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
