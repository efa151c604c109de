/* Products of an AIJ matrix with many columns at once, which are interleaved on the way. */
#include "kernels/route.h"

typedef struct {
  RSANEHalo    halo; /* NULL for a sequential matrix */
  PetscScalar *lines;
} Lines;

static void Interleave(RSANEBlock X, PetscInt width, PetscScalar lines[])
{
  for (PetscInt first = 0; first < X.rows && X.a; first += RSANE_TILE) {
    const PetscInt rows = PetscMin(RSANE_TILE, X.rows - first);
    PetscScalar   *tile = lines + (size_t)first * (size_t)width;

    if (X.cols < width) memset(tile, 0, (size_t)(rows * width) * sizeof *tile);
    for (PetscInt j = 0; j < X.cols; j++)
      for (PetscInt i = 0; i < rows; i++) tile[i * width + j] = X.a[(size_t)j * (size_t)X.ld + (size_t)(first + i)];
  }
}

static PetscErrorCode Apply_Lines(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  const Lines   *l = op->data;
  RSANELocalRows A;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(op->A, &A));
  for (PetscInt first = 0; first < X.cols; first += RSANE_LINE) {
    const PetscInt count = PetscMin(RSANE_LINE, X.cols - first);

    Interleave(RSANEBlockColumns(X, first, count), RSANELineWidth(count), l->lines);
    PetscCall(RSANELinesShare(l->halo, X.rows, RSANELineWidth(count), sizeof(PetscScalar), l->lines));
    op->kernels->multiplylines(&A, alpha, l->lines, RSANEBlockColumns(Y, first, count));
  }
  PetscCall(RSANELocalRowsRestore(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Lines(RSANEOperator op)
{
  Lines *l = op->data;

  PetscFunctionBegin;
  PetscCall(RSANEHaloDestroy(&l->halo));
  PetscCall(RSANEFree(l->lines));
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
  if (l->halo) PetscCall(RSANEHaloReserve(l->halo, RSANE_LINE * sizeof(PetscScalar)));
  PetscCall(RSANEMalloc(RSANE_LINE * (size_t)(A.own.cols + A.ghost.cols), &l->lines));
  op->flops = 2.0 * (PetscLogDouble)(RSANECsrEntries(A.own) + RSANECsrEntries(A.ghost));
  op->bytes = (size_t)op->flops / 2 * (sizeof(PetscScalar) + sizeof(PetscInt));
  PetscCall(RSANELocalRowsRestore(&A));
  PetscCall(PetscSNPrintf(op->description, sizeof op->description, "%s kernels on interleaved columns",
                          RSANEKernels[op->kernel]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
