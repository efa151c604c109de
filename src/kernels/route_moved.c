/* Products through a copy of the matrix whose rows lie on other ranks. The columns go there, and the results return. */
#include "kernels/route.h"

typedef struct {
  RSANEOperator inner;
  RSANEHalo     halo;
  RSANEBlock    work;
} Moved;

static PetscErrorCode Apply_Moved(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  const Moved *m = op->data;

  PetscFunctionBegin;
  RSANEBlockSet(Y, 0);
  for (PetscInt first = 0, count; first < X.cols; first += count) {
    count = PetscMin(RSANE_LINE, X.cols - first);
    const RSANEBlock x = RSANEBlockColumns(m->work, 0, count), y = RSANEBlockColumns(m->work, count, count);

    PetscCall(RSANEHaloBegin(m->halo, RSANEHaloColumns(RSANEBlockColumns(X, first, count))));
    PetscCall(RSANEHaloEnd(m->halo, RSANEHaloColumns(x)));
    PetscCall(m->inner->apply(m->inner, alpha, x, y));
    PetscCall(RSANEHaloAddBegin(m->halo, RSANEHaloColumns(y)));
    PetscCall(RSANEHaloAddEnd(m->halo, RSANEHaloColumns(RSANEBlockColumns(Y, first, count))));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Moved(RSANEOperator op)
{
  Moved *m = op->data;

  PetscFunctionBegin;
  PetscCall(RSANEOperatorDestroy(&m->inner));
  PetscCall(RSANEHaloDestroy(&m->halo));
  PetscCall(RSANEBlockFree(&m->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorMove(RSANEOperator op, Mat copy, const PetscInt rows[], PetscInt columns)
{
  Moved *m;

  PetscFunctionBegin;
  PetscCall(op->destroy(op));
  PetscCall(PetscFree(op->data));
  PetscCall(RSANEFree(op->work));
  PetscCall(PetscNew(&m));
  op->data = m;
  op->apply = Apply_Moved;
  op->sweep = NULL;
  op->destroy = Destroy_Moved;
  PetscCall(RSANEOperatorCreateForBlocks(copy, op->kernel, columns, NULL, &m->inner));
  PetscCall(RSANEHaloCreate(op->layout, m->inner->layout->n, rows, &m->halo));
  PetscCall(RSANEBlockReserve(m->inner->layout->n, 2 * RSANE_LINE, &m->work));
  op->flops = m->inner->flops;
  op->bytes = m->inner->bytes;
  PetscCall(PetscSNPrintf(op->description, sizeof op->description, "%s, renumbered", m->inner->description));
  PetscFunctionReturn(PETSC_SUCCESS);
}
