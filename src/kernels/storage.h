/* A copy of a rank's rows of a sparse matrix, laid out for vector units. It is the sum of three parts: symmetric
   diagonals, slices and loose entries. docs/kernels.md has the reasons. */
#pragma once

#include <stdint.h>

#include "block/block.h"
#include "kernels/csr.h"
#include "sys/memory.h"

enum {
  RSANE_SLICE = 8,   /* rows that are multiplied together */
  RSANE_CHUNK = 256, /* rows that a kernel takes at a time */
  RSANE_MAX_DIAGONALS = 16
};

/* Column d of `values` holds A(i, i + offset[d]) in row i, and serves for A(i + offset[d], i) too. The first is the
   main diagonal. There may be none. */
typedef struct {
  RSANEBlock values;
  PetscInt   offset[RSANE_MAX_DIAGONALS];
} RSANEDiagonals;

/* A slice is a sequence of steps, each with one value for each row. The kind says which columns they belong to. */
typedef enum {
  RSANE_SLICE_COLUMN,   /* one index c for each step: all are in column c */
  RSANE_SLICE_DIAGONAL, /* one index c: row l of the slice has column c + l */
  RSANE_SLICE_GATHER    /* one index for each value */
} RSANESliceKind;

typedef struct {
  uint32_t kind : 2, steps : 30;
} RSANESlice;

/* What is left of a row that is much longer than its neighbors, or a row after the last whole slice. */
typedef struct {
  int32_t row, length;
} RSANELooseRow;

/* A place in the arrays of a storage. */
typedef struct {
  size_t step, index, looserow, loose;
} RSANEPlace;

static inline void RSANEPlaceAdvance(RSANEPlace *place, RSANESlice slice)
{
  place->step += slice.steps;
  place->index += (size_t)slice.steps * (slice.kind == RSANE_SLICE_GATHER ? RSANE_SLICE : 1);
}

typedef struct {
  RSANEPlace start;
  PetscInt   low, high; /* bounds on the columns of its entries; low > high if it has none */
} RSANEChunk;

typedef struct {
  PetscInt       rows, nchunks;
  RSANEChunk    *chunks; /* and one more, which starts at the end */
  RSANEPlace     size;
  RSANEDiagonals diagonals;
  RSANESlice    *slices;
  PetscReal     *steps;
  int32_t       *index;
  RSANELooseRow *looserows;
  int32_t       *looseindex;
  PetscReal     *loose;
} RSANEStorage;

/* The largest number of rows or columns. */
enum { RSANE_STORAGE_LIMIT = (1 << 30) - 1 };

/* `square` says that the rows and columns have the same numbering, so that there may be symmetry to use. */
PetscErrorCode RSANEStorageCreate(RSANECsr A, PetscBool square, RSANEStorage *storage);
PetscErrorCode RSANEStorageDestroy(RSANEStorage *storage);

/* The bytes that a product reads. */
size_t RSANEStorageBytes(const RSANEStorage *storage);

static inline PetscInt RSANEChunkRows(PetscInt rows, PetscInt chunk)
{
  return PetscMin(RSANE_CHUNK, rows - chunk * RSANE_CHUNK);
}

/* Whether a chunk takes entries from the diagonal at `offset`, which has either sign. It does not if some load from the
   vector would overrun. */
static inline PetscBool RSANEDiagonalReaches(PetscInt rows, PetscInt chunk, PetscInt offset)
{
  const PetscInt first = chunk * RSANE_CHUNK, count = RSANEChunkRows(rows, chunk) / RSANE_SLICE * RSANE_SLICE;

  return (PetscBool)(first + offset >= 0 && first + count + offset <= rows);
}

/* Whether a sample of the rows of a square A fits diagonals. */
PetscErrorCode RSANEDiagonalsSuit(RSANECsr A, PetscBool *suit);

/* The stages of RSANEStorageCreate(). If A suits diagonals, the first puts its other entries in *rest, whose arrays the
   caller frees. Otherwise it makes neither. */
PetscErrorCode RSANEDiagonalsCreate(RSANECsr A, RSANEDiagonals *diagonals, RSANECsr *rest);
PetscErrorCode RSANESlicesCreate(RSANECsr A, RSANEStorage *storage);
