#include "kernels/storage.h"

static void FindColumnBounds(RSANECsr A, RSANEChunk chunks[])
{
  for (PetscInt i = 0; i < A.rows; i++) {
    RSANEChunk *chunk = &chunks[i / RSANE_CHUNK];

    if (i % RSANE_CHUNK == 0) *chunk = (RSANEChunk){.low = A.cols, .high = -1};
    if (A.start[i] == A.start[i + 1]) continue;
    chunk->low = PetscMin(chunk->low, A.column[A.start[i]]);
    chunk->high = PetscMax(chunk->high, A.column[A.start[i + 1] - 1]);
  }
}

PetscErrorCode RSANEStorageCreate(RSANECsr A, PetscBool square, RSANEStorage *storage)
{
  RSANECsr rest = {0};

  PetscFunctionBegin;
  *storage = (RSANEStorage){.rows = A.rows, .nchunks = (A.rows + RSANE_CHUNK - 1) / RSANE_CHUNK};
  PetscCall(RSANEMalloc(storage->nchunks + 1, &storage->chunks));
  FindColumnBounds(A, storage->chunks);
  if (square) PetscCall(RSANEDiagonalsCreate(A, &storage->diagonals, &rest));
  PetscCall(RSANESlicesCreate(rest.start ? rest : A, storage));
  PetscCall(RSANEFree(rest.start));
  PetscCall(RSANEFree(rest.column));
  PetscCall(RSANEFree(rest.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEStorageDestroy(RSANEStorage *storage)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&storage->diagonals.values));
  PetscCall(RSANEFree(storage->steps));
  PetscCall(RSANEFree(storage->chunks));
  PetscCall(RSANEFree(storage->slices));
  PetscCall(RSANEFree(storage->index));
  PetscCall(RSANEFree(storage->looserows));
  PetscCall(RSANEFree(storage->looseindex));
  PetscCall(RSANEFree(storage->loose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t RSANEStorageBytes(const RSANEStorage *storage)
{
  const RSANEPlace size = storage->size;
  const size_t     rows = (size_t)storage->rows;
  const size_t     values = rows * (size_t)storage->diagonals.values.cols + RSANE_SLICE * size.step + size.loose;

  return values * sizeof(PetscReal) + (size.index + size.loose) * sizeof(int32_t) +
         size.looserow * sizeof(RSANELooseRow);
}
